// Edits the schema: the server checks it as it is typed, and the diff is shown before it is saved.
import { ApiError, call } from '../api.js';
import { changeDialog, previewTimeoutMs } from '../changes/dialog.js';
import { fill, h } from '../dom.js';
import { go, refresh } from '../route.js';
import { diffLines, hunks } from '../text/diff.js';
import { enumWords } from '../text/names.js';
import { possibleRenames } from '../text/renames.js';
import { tokenize } from '../text/tokens.js';
import { badge, button, failure, heading, notice } from '../ui.js';
import { orphanChoices } from './orphans.js';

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

/** @param {Change[]} changes */
function impacts(changes) {
  const items = changes.map(({ impact, message }) => {
    const tone = impact === 'IMPACT_BREAKING' ? 'bad' : 'warn';
    const mark =
      impact === 'IMPACT_SAFE' ? badge('good', 'allowed', 'safe') : badge(tone, 'warning', enumWords(impact));
    return h('li', '', mark, h('span', '', message));
  });
  return items.length > 0 && h('ul', 'impacts', items);
}

/**
 * @param {string} before
 * @param {string} after
 */
function changedLines(before, after) {
  const tags = /** @type {const} */ ({ '+': 'ins', '-': 'del', ' ': 'div' });
  const groups = hunks(diffLines(before, after)).map((lines) =>
    h(
      'pre',
      '',
      lines.map(({ sign, text, line }) => h(tags[sign], { class: 'line', 'data-line': line }, `${sign} ${text}`)),
    ),
  );
  return h('div', { class: 'source diff', tabindex: 0, 'aria-label': 'Changed lines' }, groups);
}

/** @param {View} view */
export function editor({ caller, model, source, zookie }) {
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

  /** @param {string} statement */
  const addStatement = (statement) => {
    text.value = `${text.value.trimEnd()}\n\n${statement}\n`;
    edited();
    moveTo({ line: text.value.split('\n').length - 1, message: '' });
  };

  /** @param {unknown} error why the schema cannot be saved */
  const refusal = (error) => {
    if (!(error instanceof ApiError)) return failure(error);
    if (error.code === 'deadline_exceeded')
      return notice('warn', 'The stored tuples take too long to check as you type.');
    if (error.reason === 'SCHEMA_CHANGED') return notice('bad', h('p', '', error.message), button('Load it', refresh));
    if (error.reason === 'ORPHANED_TUPLES') {
      const dropOrphans = () => openReview(true);
      return orphanChoices(error.message, possibleRenames(base, text.value), { addStatement, dropOrphans });
    }
    const links = error.schemaErrors.map((fault) => {
      const place = button(`Line ${fault.line ?? 1}:${fault.column ?? 1}`, () => moveTo(fault), 'link');
      return h('p', '', place, ' ', fault.message);
    });
    return links.length > 0 ? notice('bad', links) : failure(error, check);
  };

  const check = async () => {
    checking.abort();
    checking = new AbortController();
    const { signal } = checking;
    try {
      const request = { schema: text.value, expectedZookie: zookie, dryRun: true };
      await call('SchemaService/WriteSchema', request, { signal, timeoutMs: previewTimeoutMs });
      fill(status, notice('good', text.value === base ? 'No changes yet.' : 'This schema can be saved.'));
    } catch (error) {
      if (signal.aborted) return;
      review.disabled ||= error instanceof ApiError && ['invalid_argument', 'failed_precondition'].includes(error.code);
      fill(backdrop, highlighted(text.value, error instanceof ApiError ? error.schemaErrors : []));
      fill(status, refusal(error));
    }
  };

  const leave = () => {
    drafts.delete(caller.tenant);
    go('model');
  };
  /** @param {boolean} dropOrphans */
  const openReview = (dropOrphans) => {
    const schema = text.value;
    const plan = () => ({
      method: 'SchemaService/WriteSchema',
      request: { schema, expectedZookie: zookie, dropOrphans },
      describe: (/** @type {{changes?: Change[]}} */ { changes = [] }) => impacts(changes),
      done: 'The schema is saved.',
    });
    const action = dropOrphans ? 'Save schema and delete tuples' : 'Save schema';
    changeDialog(
      { model, title: 'Review changes', action, intent: dropOrphans ? 'take' : 'rearrange', plan, then: leave },
      changedLines(base, schema),
    );
  };
  const review = button('Review changes', () => openReview(false), 'primary');

  let pause = 0;
  const edited = () => {
    review.disabled = text.value === base;
    if (review.disabled) drafts.delete(caller.tenant);
    else drafts.set(caller.tenant, { base, text: text.value });
    fill(backdrop, highlighted(text.value));
    fill(status, h('p', 'checking muted', 'Checking…'));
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
      notice(
        'warn',
        'Someone changed the schema after you began. Saving your text would undo that: read the diff with care.',
      ),
    h('section', 'card', h('div', 'source editor', h('div', 'sheet', backdrop, text)), status),
  ];
}
