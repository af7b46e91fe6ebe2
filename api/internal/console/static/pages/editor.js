// Edits the schema: the server checks it as it is typed, and the diff is shown before it is saved.
import { ApiError, call } from '../api.js';
import { fill, h } from '../dom.js';
import { dialog, field, input } from '../forms.js';
import { go, refresh } from '../route.js';
import { diffLines, hunks } from '../text/diff.js';
import { enumWords } from '../text/names.js';
import { tokenize } from '../text/tokens.js';
import { badge, button, failure, heading, notice, toast } from '../ui.js';

/** @import {SchemaError, View} from '../types.js' */
/** @typedef {{impact: string, message: string}} Change */

const starter = `levels read < write < admin

definition user {}

definition team {
  relation member: user | team#member
}

definition document {
  capability content: user | team#member
}
`;

/** @type {Map<string, {base: string, text: string}>} unsaved edits by tenant, which outlive a visit to another page */
const drafts = new Map();
addEventListener('beforeunload', (event) => drafts.size > 0 && event.preventDefault());

/**
 * @param {string} source
 * @param {SchemaError[]} [errors] each is marked at its line and column
 */
export function highlighted(source, errors = []) {
  return h(
    'pre',
    '',
    tokenize(source).map((tokens, index) => {
      const faults = errors.filter(({ line }) => line === index + 1);
      let end = 1;
      const spans = tokens.map(({ kind, text }) => {
        const start = end;
        end += [...text].length;
        if (faults.some(({ column = 1 }) => column >= start && column < end)) return h('mark', '', text);
        return kind ? h('span', kind, text) : text;
      });
      return h('div', { class: faults.length > 0 ? 'line faulty' : 'line', 'data-fault': faults[0]?.message }, spans);
    }),
  );
}

/**
 * @param {string} before
 * @param {string} after
 * @param {Change[]} changes
 */
function preview(before, after, changes) {
  const impacts = changes.map(({ impact, message }) => {
    const safe = impact === 'IMPACT_SAFE';
    return h(
      'li',
      '',
      badge(safe ? 'good' : impact === 'IMPACT_BREAKING' ? 'bad' : 'warn', safe ? 'allowed' : 'warning', enumWords(impact)),
      h('span', '', message),
    );
  });
  const tags = /** @type {const} */ ({ '+': 'ins', '-': 'del', ' ': 'div' });
  const groups = hunks(diffLines(before, after)).map((lines) =>
    h(
      'pre',
      '',
      lines.map(({ sign, text, line }) => h(tags[sign], { class: 'line', 'data-line': line }, `${sign} ${text}`)),
    ),
  );
  return [h('ul', 'impacts', impacts), h('div', { class: 'source diff', tabindex: 0, 'aria-label': 'Changed lines' }, groups)];
}

/** @param {View} view */
export function editor({ caller, source, zookie }) {
  const base = source.replace(/\r\n?/g, '\n'); // as a textarea holds it
  const draft = drafts.get(caller.tenant);
  const text = h('textarea', {
    name: 'schema',
    'aria-label': 'Schema source',
    spellcheck: 'false',
    autocapitalize: 'off',
    wrap: 'off',
    autofocus: true,
  });
  const backdrop = h('div', { 'aria-hidden': 'true' });
  const status = h('div', { class: 'verdict-line', role: 'status' });
  let checking = new AbortController();
  text.value = draft?.text ?? (base || starter);
  text.setSelectionRange(0, 0);

  const moveTo = (/** @type {SchemaError} */ { line = 1, column = 1 }) => {
    const offset = text.value
      .split('\n')
      .slice(0, line - 1)
      .reduce((sum, { length }) => sum + length + 1, column - 1);
    text.setSelectionRange(offset, offset);
    text.focus({ preventScroll: true });
    backdrop.firstElementChild?.children[line - 1]?.scrollIntoView({ block: 'nearest' });
  };

  /** @returns {Promise<Change[] | undefined>} what saving would change, if it can be saved */
  const check = async () => {
    checking.abort();
    const { signal } = (checking = new AbortController());
    try {
      const { changes = [] } = await call(
        'SchemaService/WriteSchema',
        { schema: text.value, expectedZookie: zookie, dryRun: true },
        signal,
      );
      fill(status, notice('good', text.value === base ? 'No changes yet.' : 'This schema can be saved.'));
      return changes;
    } catch (error) {
      if (signal.aborted) return undefined;
      const faults = error instanceof ApiError ? error.schemaErrors : [];
      const links = faults.map((fault) =>
        h(
          'p',
          '',
          button(`Line ${fault.line ?? 1}:${fault.column ?? 1}`, () => moveTo(fault), 'link'),
          ' ',
          fault.message,
        ),
      );
      const outdated = error instanceof ApiError && error.reason === 'SCHEMA_CHANGED';
      fill(backdrop, highlighted(text.value, faults));
      fill(status, links.length > 0 ? notice('bad', links) : failure(error, outdated ? refresh : check));
      return undefined;
    }
  };

  const leave = () => {
    drafts.delete(caller.tenant);
    go('');
  };
  const review = button(
    'Review changes',
    async () => {
      clearTimeout(pause);
      const schema = text.value;
      const changes = await check();
      if (!changes) return;
      const submit = async (/** @type {Record<string, string>} */ { reason }) => {
        await call('SchemaService/WriteSchema', { schema, expectedZookie: zookie, reason });
        toast('The schema is saved.');
        leave();
      };
      dialog(
        { title: 'Review changes', action: 'Save schema', submit },
        preview(base, schema, changes),
        field('Reason', input('reason', '', { autofocus: true })),
      );
    },
    'primary',
  );

  let pause = 0;
  const edited = () => {
    review.disabled = text.value === base;
    if (review.disabled) drafts.delete(caller.tenant);
    else drafts.set(caller.tenant, { base, text: text.value });
    fill(backdrop, highlighted(text.value));
    text.scrollTo(0, 0); // the frame scrolls, never the textarea, or it would slide off its backdrop
    checking.abort();
    clearTimeout(pause);
    pause = window.setTimeout(() => text.isConnected && check(), 400);
  };
  text.addEventListener('input', edited);
  edited();

  return [
    heading(
      'Edit schema',
      'Checked as you type, against the stored tuples too. Nothing changes until you save.',
      button('Discard', leave),
      review,
    ),
    draft &&
      draft.base !== base &&
      notice('warn', 'Someone changed the schema after you began. Saving your text would undo that: read the diff with care.'),
    h('section', 'card', h('div', 'source editor', h('div', 'sheet', backdrop, text)), status),
  ];
}
