// Draws why a check came out as it did.
import { h } from '../dom.js';
import { objectLink } from '../labels.js';
import { pathsOf } from '../text/paths.js';
import { badge, card, empty, denyBadge, terms } from '../ui.js';

/** @import {IconName} from '../dom.js' */
/** @import {Step} from '../types.js' */
/** @import {Tone} from '../ui.js' */

const maxPaths = 8;

/** @type {Record<string, {tone: Tone, mark: IconName, word: string, title: string}>} */
const outcomes = {
  OUTCOME_DENIES: { tone: 'bad', mark: 'denied', word: 'denies', title: 'The deny that won' },
  OUTCOME_BEATEN: { tone: 'plain', mark: 'no', word: 'beaten', title: 'A grant that the deny beats' },
  OUTCOME_OPEN: { tone: 'warn', mark: 'open', word: 'undecided', title: 'Undecided' },
  OUTCOME_FAILS: { tone: 'plain', mark: 'no', word: 'fails', title: 'Not enough' },
  OUTCOME_HOLDS: { tone: 'good', mark: 'allowed', word: 'holds', title: 'Grants it' },
};

/** @param {import('../text/paths.js').Path} path */
function drawPath({ outcome, stops, notes }) {
  const { tone, mark, title } = outcomes[outcome];
  const denial = outcome === 'OUTCOME_DENIES' ? stops.findIndex(({ holds }) => holds?.endsWith('.none')) : -1;
  const items = stops.map(({ object, holds, via }, index) =>
    h(
      'li',
      '',
      via &&
        h(
          'div',
          'hop',
          h(
            'span',
            '',
            index === denial || via.relation.endsWith('.none') ? denyBadge(via.relation) : h('code', '', via.relation),
          ),
          h('span', '', terms(via)),
        ),
      h('div', 'stop', objectLink(object), h('small', 'muted', holds || 'subject')),
    ),
  );
  return h(
    'div',
    `path ${tone}`,
    h('h3', '', badge(tone, mark, title), h('span', 'muted', notes.join('; '))),
    h('ol', '', items),
  );
}

/**
 * @param {Step} step
 * @returns {HTMLElement}
 */
function drawStep({ resource, permission, outcome, note, children = [], truncated }) {
  const { tone, mark, word } = outcomes[outcome];
  const label = [
    badge(tone, mark, word),
    ' ',
    h('code', '', permission ? `${resource}#${permission}` : resource),
    ' ',
    h('span', 'muted', note, truncated && ' (some steps are left out)'),
  ];
  if (children.length === 0) return h('div', 'leaf', label);
  return h('details', { open: true }, h('summary', '', label), h('div', 'below', children.map(drawStep)));
}

/**
 * @param {Step} tree
 * @param {string[]} [tuples]
 */
export function explanation(tree, tuples = []) {
  const paths = pathsOf(tree);
  const more = paths.length > maxPaths && h('p', 'muted', `${maxPaths} of ${paths.length} paths`);
  return [
    card(
      'Why',
      more,
      paths.length > 0
        ? paths.slice(0, maxPaths).map(drawPath)
        : empty(
            'No path leads from the subject to this resource',
            'Neither the subject nor any of its teams has a grant that counts here.',
          ),
    ),
    h(
      'section',
      'card grounds',
      tuples.length > 0 &&
        h(
          'details',
          { open: true },
          h('summary', '', 'The tuples that decide it'),
          h(
            'ul',
            'tuples',
            tuples.map((tuple) => h('li', '', h('code', '', tuple))),
          ),
        ),
      h('details', '', h('summary', '', 'Every step'), h('div', 'steps', drawStep(tree))),
    ),
  ];
}
