// The access review: what deserves a look, and what can be done about each finding.
import { read, take } from '../api.js';
import { changeAccess, otherEnds } from '../changes/access.js';
import { extendButton, offboard, removeButton } from '../changes/removal.js';
import { h } from '../dom.js';
import { field, input, select } from '../forms.js';
import { objectLink } from '../labels.js';
import { decidingTuple, kindOf } from '../model.js';
import { href } from '../route.js';
import { enumWords, parseTuple } from '../text/names.js';
import { badge, button, empty, lazy, paged, relationName, relativeTime, table } from '../ui.js';

/** @import {Child, IconName} from '../dom.js' */
/** @import {Model, Tuple} from '../types.js' */
/** @import {Tone} from '../ui.js' */
/** @import {Tab} from './audit.js' */
/** @typedef {Tuple & {kind: string, detail: string, time?: string, count?: number}} Finding */

/**
 * @typedef {object} Kind
 * @property {[Tone, IconName]} mark
 * @property {(model: Model, finding: Finding) => Child} says
 * @property {(model: Model, finding: Finding) => Child[]} actions
 */

/** @type {(text: string, url: string) => HTMLElement} */
const linkButton = (text, url) => h('a', { class: 'button small', href: url }, text);

/** @type {(model: Model, tuple: Tuple) => Child} */
const grantOn = (model, tuple) => [relationName(model, tuple), ' on ', objectLink(tuple.resource)];

/**
 * A finding's detail ends with the tuples that prove it. One of them is the grant or the deny that matters.
 * @type {(lead: string) => Kind['says']}
 */
const withCause = (lead) => (model, finding) => {
  const proof = finding.detail.replace(/^.*? by /, '').split(', ');
  const cause = decidingTuple(
    model,
    proof.map(parseTuple).filter(({ relation }) => relation),
  );
  const through = cause && cause.subject !== finding.subject && [', for ', objectLink(cause.subject)];
  const why = cause ? [lead, grantOn(model, cause), through] : finding.detail;
  return [h('p', '', grantOn(model, finding)), h('p', 'muted', why)];
};

/** @type {Kind['actions']} */
const explainOrRemove = (model, { resource, relation, subject }) => [
  linkButton('Why', href('check', { resource, permission: relation, subject })),
  removeButton(model, { resource, relation, subject }),
];

/** @type {Record<string, Kind>} */
const kinds = {
  redundant: { mark: ['plain', 'info'], says: withCause('Already given by '), actions: explainOrRemove },
  beaten: { mark: ['bad', 'denied'], says: withCause('Denied by '), actions: explainOrRemove },
  expiring: {
    mark: ['warn', 'clock'],
    says(model, finding) {
      const consequence = kindOf(model, finding) === 'deny' && ', and what it blocks will then be allowed';
      const when = finding.time && relativeTime(finding.time);
      return [h('p', '', grantOn(model, finding)), h('p', 'muted', 'Expires ', when, consequence)];
    },
    actions: (model, finding) => [extendButton(model, finding), removeButton(model, finding)],
  },
  unused: {
    mark: ['plain', 'clock'],
    says: (_, { time }) => (time ? ['Last allowed ', relativeTime(time)] : 'The decision log has no allowed check'),
    actions: (model, { subject }) => [button('Offboard', () => offboard(model, subject), 'small')],
  },
  'denial burst': {
    mark: ['bad', 'warning'],
    says: (_, { detail, time }) => [detail, time && [', ', relativeTime(time)]],
    actions: (model, { subject }) => [
      linkButton('See them', href('audit', { tab: 'decisions', subject, result: 'denied' })),
      otherEnds(model, 'deny', { subject }).length > 0 &&
        button('Deny', () => changeAccess(model, 'deny', { subject }), 'small'),
    ],
  },
};

/** @type {(model: Model, finding: Finding) => Child[]} */
function row(model, finding) {
  const name = enumWords(finding.kind);
  const { mark, says, actions } = kinds[name];
  return [
    badge(...mark, name),
    objectLink(finding.subject),
    says(model, finding),
    h('div', 'actions', actions(model, finding)),
  ];
}

/** @type {Tab['records']} */
async function* records({ params: { kind, expiring, unused, burst, minutes } }, warn) {
  const days = (/** @type {string | undefined} */ count) => count && `${Number(count) * 86_400}s`;
  // One page holds the most findings that a review reports.
  const request = { expiringWithin: days(expiring), unusedFor: days(unused), burstSize: burst, pageSize: 10_000 };
  const timeoutMs = Number(minutes) * 60_000 || undefined;
  const { findings = [], notes = [], truncated } = await read('AuditService/ReviewAccess', request, { timeoutMs });
  const saysSo = notes.some((/** @type {string} */ note) => note.includes('may be more'));
  warn(truncated && !saysSo ? [...notes, 'There are more findings than are listed.'] : notes);
  yield* findings.filter((/** @type {Finding} */ finding) => !kind || enumWords(finding.kind) === kind);
}

const timeLimits = [
  ['', 'A few seconds'],
  ['1', '1 minute'],
  ['5', '5 minutes'],
];

/** @type {(label: string, name: string, value: string) => HTMLElement} */
const numberField = (label, name, value) =>
  field(label, input(name, value, { type: 'number', min: 1, max: 10_000, required: true }));

/** @type {Tab} */
export const reviewTab = {
  title: 'Access review',
  filters: ({ params: { kind, expiring = '7', unused = '30', burst = '10', minutes } }) => [
    field('Finding', select('kind', [['', 'Any'], ...Object.keys(kinds).map((name) => [name])], kind)),
    numberField('Expiring within (days)', 'expiring', expiring),
    numberField('Unused for (days)', 'unused', unused),
    numberField('Burst (denials a minute)', 'burst', burst),
    field('Search for up to', select('minutes', timeLimits, minutes)),
  ],
  records,
  draw: (view, warn) =>
    lazy(async () => {
      /** @type {Finding[]} */
      const findings = await take(records(view, warn), Infinity);
      const tally = [...Map.groupBy(findings, ({ kind }) => enumWords(kind))].map(([name, ofKind]) =>
        badge(...kinds[name].mark, `${ofKind.length.toLocaleString('en')} ${name}`),
      );
      const rowOf = (/** @type {Finding} */ finding) => row(view.model, finding);
      const draw = (/** @type {Finding[]} */ page) => table(['Finding', 'Subject', 'Detail', ''], page.map(rowOf));
      async function* each() {
        yield* findings;
      }
      return [
        tally.length > 0 && h('div', 'badges tally', tally),
        paged(each, draw, empty('The review found nothing'), { total: Promise.resolve(findings.length) }),
      ];
    }),
  csv: ({ kind, resource, relation, subject, detail, time, count }) => ({
    kind: enumWords(kind),
    resource,
    relation,
    subject,
    detail,
    time,
    count,
  }),
};
