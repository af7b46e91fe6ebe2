// Draws definitions as boxes in columns, parents to the left of their children.
import { fill, h, svg } from '../dom.js';
import { href } from '../route.js';
import { typeOf } from '../text/names.js';

/** @import {Definition, Model} from '../types.js' */
/**
 * `to`'s relation takes subjects of `from`.
 * @typedef {{from: string, to: string, relation: string, parent: boolean}} Edge
 */

/**
 * One edge for each parent relation, and one for each other pair of definitions.
 * @param {Model} model
 */
function edgesOf({ definitions }) {
  /** @type {Map<string, Edge>} */
  const edges = new Map();
  for (const { name: to, relations, capabilities } of definitions) {
    for (const { name: relation, subjectTypes, parent = false } of [...relations, ...capabilities]) {
      for (const from of subjectTypes.map(typeOf)) {
        const pair = `${from} ${to} ${parent ? relation : ''}`;
        if (from !== to && !edges.has(pair)) edges.set(pair, { from, to, relation, parent });
      }
    }
  }
  return [...edges.values()];
}

/**
 * Puts each definition one column to the right of its parents. One without any goes right of its subjects.
 * @param {Model} model
 * @param {Edge[]} edges
 */
function columnsOf({ definitions }, edges) {
  const parents = new Set(edges.filter(({ parent }) => parent).flatMap(({ from, to }) => [from, to]));
  const subjects = new Set(edges.map(({ from }) => from).filter((name) => !parents.has(name)));
  /** @type {Map<string, number>} */
  const columns = new Map();
  /** @type {(name: string) => number} */
  const place = (name) => {
    if (!columns.has(name)) {
      columns.set(name, 0); // ends a cycle
      const incoming = subjects.has(name)
        ? []
        : edges.filter(({ from, to, parent }) => to === name && (parent || subjects.has(from)));
      columns.set(name, Math.max(-1, ...incoming.map(({ from }) => place(from))) + 1);
    }
    return columns.get(name) ?? 0;
  };
  for (const { name } of definitions) place(name);
  return columns;
}

/** @param {Definition} definition */
function box(definition) {
  const { name, relations, capabilities, permissions, presets, rules } = definition;
  /** @type {(title: string, rows: [string, string][]) => import('../dom.js').Child[]} */
  const part = (title, rows) =>
    rows.length === 0
      ? []
      : [
          h('h4', '', title),
          h(
            'ul',
            '',
            rows.map(([member, detail]) =>
              h(
                'li',
                { 'data-member': title !== 'Presets' && member },
                h('code', '', member),
                h('span', 'muted', detail),
              ),
            ),
          ),
        ];
  const takes = (/** @type {string[]} */ types) => types.join(' | ');
  const bundle = (/** @type {string[]} */ levels) => levels.join(' + ');
  return h(
    'article',
    { class: 'definition', 'data-name': name, title: definition.doc },
    h('h3', '', h('a', { href: href('', { type: name }) }, name)),
    part(
      'Relations',
      relations.map((relation) => [
        relation.name,
        `${relation.denies ? 'denies ' : ''}${takes(relation.subjectTypes)}`,
      ]),
    ),
    part(
      'Capabilities',
      capabilities.map((capability) => [capability.name, capability.overrides ? 'overrides' : '']),
    ),
    part(
      'Permissions',
      permissions.map((permission) => [permission, '']),
    ),
    part(
      'Presets',
      presets.map((preset) => [preset.name, bundle(preset.permissions)]),
    ),
    part(
      'Rules',
      rules.map(({ text }) => [text.replace(/^require /, ''), '']),
    ),
  );
}

/**
 * A line from a box's title to a relation's row. One that skips a column goes over the top of the boxes.
 * @param {DOMRect} from
 * @param {DOMRect} to
 * @param {DOMRect} origin
 * @param {number} lane
 */
function line(from, to, origin, lane) {
  const [x1, y1] = [from.right - origin.left, from.top + from.height / 2 - origin.top];
  const [x2, y2] = [to.left - origin.left - 3, to.top + Math.min(to.height / 2, 12) - origin.top];
  const turn = 12 + lane * 5;
  const middle = (x1 + x2) / 2;
  const route =
    x2 > x1 && x2 - x1 < 120
      ? `C${middle},${y1} ${middle},${y2} ${x2 - 6},${y2}`
      : `H${x1 + turn}V${turn - 4}H${x2 - turn}V${y2}`;
  return [
    svg('path', { d: `M${x1},${y1}${route}H${x2}` }),
    svg('path', { class: 'tip', d: `M${x2 - 6},${y2 - 4}l6,4l-6,4` }),
  ];
}

/** @param {Model} model */
export function diagram(model) {
  const edges = edgesOf(model);
  const columns = columnsOf(model, edges);
  const boxes = new Map(model.definitions.map((definition) => [definition.name, box(definition)]));
  const stacks = [...new Set(columns.values())]
    .sort((a, b) => a - b)
    .map((column) =>
      h(
        'div',
        'column',
        [...boxes].filter(([name]) => columns.get(name) === column).map(([, element]) => element),
      ),
    );
  const lines = svg('svg', { class: 'edges', 'aria-hidden': 'true' });
  const canvas = h('div', 'diagram', lines, stacks);

  /** Far subject edges would cover the picture, so they show only for the box in focus. */
  const drawLines = (/** @type {string} */ focus = '') => {
    const origin = canvas.getBoundingClientRect();
    const shown = edges.filter(
      ({ from, to, parent }) =>
        parent || from === focus || to === focus || (columns.get(to) ?? 0) - (columns.get(from) ?? 0) === 1,
    );
    fill(
      lines,
      shown.map(({ from, to, relation, parent }, index) => {
        const [title, row] = [
          boxes.get(from)?.firstElementChild,
          boxes.get(to)?.querySelector(`[data-member="${CSS.escape(relation)}"]`),
        ];
        if (!title || !row) return null;
        return svg(
          'g',
          parent ? 'parent' : 'subject',
          line(title.getBoundingClientRect(), row.getBoundingClientRect(), origin, index % 4),
        );
      }),
    );
  };
  for (const [name, element] of boxes) {
    for (const event of ['mouseenter', 'focusin']) element.addEventListener(event, () => drawLines(name));
    for (const event of ['mouseleave', 'focusout']) element.addEventListener(event, () => drawLines());
  }
  new ResizeObserver(() => drawLines()).observe(canvas);
  const legend = h(
    'p',
    'legend',
    h('span', 'sample parent', 'parent: access flows down'),
    h('span', 'sample subject', 'can be given access; point at a box to see all'),
  );
  return [h('div', 'scroll', canvas), edges.length > 0 && legend];
}
