// The parts that every page is made of.
import { ApiError, isAbandoned, key, take } from './api.js';
import { fill, h, icon } from './dom.js';
import { denies } from './model.js';
import { refresh } from './route.js';
import { meaningOf, parseViolations } from './text/rules.js';

/** @import {Child, IconName} from './dom.js' */
/** @import {Holding, Model} from './types.js' */
/** @typedef {'good' | 'bad' | 'warn' | 'info' | 'plain'} Tone */

/** @type {(title: Child, lead: string, ...actions: Child[]) => HTMLElement} */
export const heading = (title, lead, ...actions) =>
  h('div', 'heading', h('div', '', h('h1', '', title), h('p', 'muted', lead)), h('div', 'actions', ...actions));

/** @type {(title: string, aside: Child, ...body: Child[]) => HTMLElement} */
export const card = (title, aside, ...body) =>
  h('section', { class: 'card', 'aria-label': title }, h('header', '', h('h2', '', title), aside), ...body);

/** @type {(tone: Tone, name: IconName | null, ...text: Child[]) => HTMLElement} */
export const badge = (tone, name, ...text) => h('span', `badge ${tone}`, name && icon(name), ...text);

/** @type {(title: string, ...hint: Child[]) => HTMLElement} */
export const empty = (title, ...hint) => h('div', 'empty', h('strong', '', title), h('p', 'muted', ...hint));

/** @type {Record<Tone, IconName>} */
const noticeIcons = { good: 'allowed', bad: 'warning', warn: 'warning', info: 'info', plain: 'info' };

/** @type {(tone: Tone, ...text: Child[]) => HTMLElement} */
export const notice = (tone, ...text) =>
  h(
    'div',
    { class: `notice ${tone}`, role: tone === 'bad' && 'alert' },
    icon(noticeIcons[tone]),
    h('div', '', ...text),
  );

/** @type {(label: Child, onclick: () => unknown, kind?: string) => HTMLButtonElement} */
export const button = (label, onclick, kind = '') => h('button', { type: 'button', class: kind, onclick }, label);

/**
 * A column in which no row has anything is left out.
 * @param {string[]} allColumns an empty name is a column of buttons
 * @param {Child[][]} allRows
 */
export function table(allColumns, allRows) {
  const isUsed = allColumns.map((_, index) =>
    allRows.some((cells) => /** @type {unknown[]} */ ([cells[index]]).flat(Infinity).some(Boolean)),
  );
  const columns = allColumns.filter((_, index) => isUsed[index]);
  const rows = allRows.map((cells) => cells.filter((_, index) => isUsed[index]));
  const head = h(
    'tr',
    '',
    columns.map((name) => h('th', { scope: 'col' }, name || h('span', 'unseen', 'Actions'))),
  );
  const body = rows.map((cells) =>
    h(
      'tr',
      '',
      cells.map((cell, index) => h('td', { 'data-label': columns[index] }, cell)),
    ),
  );
  return h('div', 'scroll', h('table', '', h('thead', '', head), h('tbody', '', body)));
}

const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
const dayFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });
const relativeFormat = new Intl.RelativeTimeFormat('en');

/** @param {string} instant */
export const timeText = (instant) =>
  h('time', { datetime: instant, title: instant }, dateFormat.format(new Date(instant)));

/** Such as "in 3 days", or the date if it is far off. */
export function relativeTime(/** @type {string} */ instant) {
  const minutes = (Date.parse(instant) - Date.now()) / 60_000;
  /** @type {[Intl.RelativeTimeFormatUnit, number][]} */
  const units = [
    ['day', 1440],
    ['hour', 60],
    ['minute', 1],
  ];
  const [unit, size] = units.find(([, length]) => Math.abs(minutes) >= 1.5 * length) ?? ['minute', 1];
  const date = new Date(instant);
  const text =
    Math.abs(minutes) > 45 * 1440
      ? dayFormat.format(date)
      : relativeFormat.format(Math.round(minutes / size) || 1, unit);
  const isNow = minutes <= 0.1 && minutes > -1;
  return h('time', { datetime: instant, title: dateFormat.format(date) }, isNow ? 'just now' : text);
}

/** A tuple's caveat, start and expiry. */
export function terms(/** @type {Partial<import('./types.js').Tuple>} */ { condition, startsAt, expiresAt }) {
  /** @type {(instant: string, future: string, past: string) => HTMLElement} */
  const when = (instant, future, past) =>
    badge('warn', 'clock', h('span', '', Date.parse(instant) > Date.now() ? future : past, relativeTime(instant)));
  return [
    condition && badge('info', 'open', `if ${condition.name}`),
    startsAt && Date.parse(startsAt) > Date.now() && when(startsAt, 'starts ', 'started '),
    expiresAt && when(expiresAt, 'expires ', 'expired '),
  ];
}

/** @type {(name: string) => HTMLElement} */
export const denyBadge = (name) => badge('bad', 'denied', name);

/**
 * A stored relation, with a deny marked as one.
 * @param {Model} model
 * @param {{resource: string, relation: string}} tuple
 */
export const relationName = (model, { resource, relation }) =>
  denies(model, resource, relation) ? denyBadge(relation) : h('code', '', relation);

/**
 * A capability's level, a deny, or a plain yes.
 * @param {Model} model
 * @param {Holding} holding
 * @param {boolean} [named] whether to name the permission too
 */
export function holdingBadge(model, { resource, permission, level, conditional }, named = false) {
  const prefix = named && `${permission}: `;
  if (level === 'none') return badge('bad', 'denied', prefix, 'denied');
  if (conditional) return badge('warn', 'open', prefix, 'conditional');
  if (denies(model, resource, permission)) return denyBadge(permission);
  return level ? badge('good', null, prefix, level) : badge('good', 'allowed', named ? permission : 'yes');
}

/** Says what each broken rule means, and what breaks it. */
function brokenRules(/** @type {string} */ message) {
  const { violations, count } = parseViolations(message);
  if (violations.length === 0) return h('p', '', message);
  const rules = [...Map.groupBy(violations, ({ line }) => line).values()].map((ofRule) => {
    const [{ rule, line }] = ofRule;
    return h(
      'div',
      'rule',
      h('strong', '', meaningOf(ofRule[0])),
      ofRule.map(({ detail }) => h('p', '', `With this change, ${detail.replace(/, but \S+ still names it$/, '')}.`)),
      h('small', 'muted', `Line ${line} of the schema: `, h('code', '', rule)),
    );
  });
  return [rules, count > violations.length && h('p', '', `There are ${count.toLocaleString('en')} cases in all.`)];
}

/** @param {unknown} error */
function explain(error) {
  const reason = error instanceof ApiError && error.reason;
  const message = error instanceof Error ? error.message : String(error);
  if (reason === 'RULE_VIOLATED') return brokenRules(message);
  // The console's only preconditions are that what a page shows is still stored.
  return h('p', '', reason === 'PRECONDITION_FAILED' ? 'That is no longer stored. Load the page again.' : message);
}

const lastingCodes = ['invalid_argument', 'permission_denied', 'not_found', 'failed_precondition', 'already_exists'];

/**
 * @param {unknown} error
 * @param {() => unknown} [retry] offered unless trying again cannot help
 */
export function failure(error, retry) {
  const mayPass = error instanceof ApiError && !lastingCodes.includes(error.code);
  return notice('bad', explain(error), retry && mayPass && button('Try again', retry));
}

export const spinner = () => h('div', { class: 'loading', role: 'status' }, 'Loading…');

/**
 * Shows a spinner, and then what `load` gives or why it failed.
 * @param {() => Promise<Child>} load
 */
export function lazy(load) {
  const box = h('div', 'lazy');
  const run = async () => {
    fill(box, spinner());
    try {
      fill(box, await load());
    } catch (error) {
      if (isAbandoned(error)) return;
      // The key has expired or been revoked: drawing the view again asks for another.
      if (error instanceof ApiError && error.code === 'unauthenticated' && key.get()) refresh();
      fill(box, failure(error, run));
    }
  };
  run();
  return box;
}

/**
 * Shows a list of any length a page at a time, and reads no further than the page shown.
 * @template T
 * @param {() => AsyncIterator<T>} open
 * @param {(items: T[]) => Child | Promise<Child>} draw
 * @param {Child} whenEmpty
 * @param {{size?: number, total?: Promise<number | undefined>}} [options] `total` is the length of the list
 */
export function paged(open, draw, whenEmpty, { size = 25, total } = {}) {
  const outOf = h('span');
  total?.then((count) => fill(outOf, count !== undefined && ` of ${count.toLocaleString('en')}`));
  return lazy(async () => {
    const source = open();
    const items = await take(source, size + 1);
    if (items.length === 0) return whenEmpty;
    const box = h('div');
    /** @type {(start: number, pressed?: string) => Promise<void>} */
    const show = async (start, pressed) => {
      box.setAttribute('aria-busy', 'true');
      try {
        items.push(...(await take(source, start + size + 1 - items.length)));
        const page = items.slice(start, start + size);
        /** @type {(label: string, to: number) => HTMLButtonElement} */
        const turn = (label, to) =>
          h(
            'button',
            { type: 'button', disabled: to < 0 || to >= items.length, onclick: () => box.ariaBusy || show(to, label) },
            label,
          );
        const turns = [turn('Previous', start - size), turn('Next', start + size)];
        fill(
          box,
          await draw(page),
          items.length > size &&
            h('div', 'pager', h('span', 'muted', `${start + 1}–${start + page.length}`, outOf), turns),
        );
        const enabled = turns.filter(({ disabled }) => !disabled);
        if (pressed) (enabled.find(({ textContent }) => textContent === pressed) ?? enabled[0])?.focus();
      } catch (error) {
        if (!pressed) throw error;
        if (!isAbandoned(error)) fill(box, failure(error), button('Start again', refresh));
      } finally {
        box.removeAttribute('aria-busy');
      }
    };
    await show(0);
    return box;
  });
}

/**
 * @param {string} label
 * @param {[text: string, url: string, current: boolean][]} links
 */
export const tabs = (label, links) =>
  h(
    'nav',
    { class: 'tabs', 'aria-label': label },
    links.map(([text, url, current]) =>
      h('a', { href: url, id: `tab-${text}`, 'aria-current': current && 'page' }, text),
    ),
  );

/** Confirms, for a few seconds, something that was done. */
export function toast(/** @type {Child} */ text) {
  const message = notice('good', text);
  document.getElementById('toast')?.replaceChildren(message);
  setTimeout(() => message.remove(), 6000);
}
