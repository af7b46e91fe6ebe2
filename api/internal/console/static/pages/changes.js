// The audit's list of changes.
import { list } from '../api.js';
import { subjectField } from '../complete.js';
import { h } from '../dom.js';
import { field, select } from '../forms.js';
import { callerName, labelTags, objectLink } from '../labels.js';
import { kindOf } from '../model.js';
import { enumWords } from '../text/names.js';
import { badge, empty, paged, relationName, table, terms, timeText } from '../ui.js';
import { logFilters } from './filters.js';

/** @import {IconName} from '../dom.js' */
/** @import {Model, View} from '../types.js' */
/** @import {Tone} from '../ui.js' */
/** @typedef {[Tone, IconName | null, string]} Mark */

/** @type {Record<string, Record<string, Mark>>} what an action does depends on the kind of its tuple */
const marks = {
  ACTION_GRANT: {
    grant: ['good', 'plus', 'grant'],
    deny: ['bad', 'denied', 'deny'],
    member: ['good', 'plus', 'add member'],
    link: ['info', 'inherited', 'attach'],
  },
  ACTION_REVOKE: {
    grant: ['bad', 'minus', 'revoke'],
    deny: ['warn', 'unlock', 'lift deny'],
    member: ['bad', 'minus', 'remove member'],
    link: ['info', 'no', 'detach'],
  },
  ACTION_EXPIRE: { deny: ['warn', 'unlock', 'deny expired'], other: ['plain', 'clock', 'expired'] },
  ACTION_MODIFY: { deny: ['warn', 'denied', 'change deny'], other: ['info', 'next', 'change'] },
  ACTION_REFUSED: { other: ['bad', 'warning', 'refused'] },
};

const actionChoices = [
  ['', 'Any'],
  ['ACTION_GRANT', 'Tuple added'],
  ['ACTION_REVOKE', 'Tuple removed'],
  ['ACTION_MODIFY', 'Tuple changed'],
  ['ACTION_EXPIRE', 'Tuple expired'],
  ['ACTION_OBJECT', 'Object'],
  ['ACTION_SCHEMA', 'Schema'],
  ['ACTION_KEY', 'Key'],
  ['ACTION_TENANT', 'Tenant'],
  ['ACTION_REFUSED', 'Refused to an actor'],
];

/** @type {(model: Model, change: any) => Mark} */
function markOf(model, change) {
  const byKind = marks[change.action] ?? {};
  const kind = change.relation ? kindOf(model, change) : 'other';
  return byKind[kind] ?? byKind.other ?? ['plain', null, enumWords(change.action)];
}

/** @type {(model: Model, change: any) => import('../dom.js').Child[]} */
function row(model, change) {
  const { oldLevel, newLevel, caller, ip, userAgent } = change;
  return [
    timeText(change.time),
    badge(...markOf(model, change)),
    change.resource && objectLink(change.resource),
    [
      change.relation && relationName(model, change),
      oldLevel && newLevel && oldLevel !== newLevel && h('small', 'muted', `was ${oldLevel}`),
      terms(change.after ?? {}),
      change.detail && h('p', { class: 'clamped', title: change.detail }, change.detail),
    ],
    change.subject && objectLink(change.subject),
    [
      change.actor && objectLink(change.actor),
      caller && h('small', { class: 'muted', title: userAgent }, callerName(caller)),
      ip && h('small', 'muted', ip),
      labelTags(change.labels),
    ],
    change.reason,
  ];
}

/** @param {View} view */
function records({ params: { resource, subject, actor, action, since, until } }) {
  const request = { resource, subject, actor, actions: action && [action], since, until, descending: true };
  return list('AuditService/ListChanges', request, (reply) => reply.changes);
}

const columns = ['Time', 'Action', 'Resource', 'Change', 'Subject', 'By', 'Reason'];

/** @type {import('./audit.js').Tab} */
export const changesTab = {
  title: 'Changes',
  filters: (view) =>
    logFilters(view, [
      subjectField(view.model, view.params.actor, false, 'Actor'),
      field('Action', select('action', actionChoices, view.params.action)),
    ]),
  records,
  draw(view) {
    const rowOf = (/** @type {unknown} */ change) => row(view.model, change);
    return paged(
      () => records(view),
      (page) => table(columns, page.map(rowOf)),
      empty('No changes match'),
    );
  },
  csv: (change) => ({
    time: change.time,
    action: enumWords(change.action),
    resource: change.resource,
    relation: change.relation,
    subject: change.subject,
    old_level: change.oldLevel,
    new_level: change.newLevel,
    caveat: change.after?.condition?.name,
    starts_at: change.after?.startsAt,
    expires_at: change.after?.expiresAt,
    actor: change.actor,
    caller: change.caller,
    reason: change.reason,
    ip: change.ip,
    user_agent: change.userAgent,
    detail: change.detail,
    zookie: change.zookie,
    labels: change.labels && JSON.stringify(change.labels),
  }),
};
