// The audit's list of logged checks.
import { list } from '../api.js';
import { h } from '../dom.js';
import { field, select } from '../forms.js';
import { callerName, labelTags, objectLink } from '../labels.js';
import { href } from '../route.js';
import { enumWords } from '../text/names.js';
import { badge, empty, paged, table, timeText } from '../ui.js';
import { decisionLogNotes, logFilters } from './filters.js';

/** @import {Tab} from './audit.js' */

const columns = ['Time', 'Result', 'Resource', 'Permission', 'Subject', 'Caller', ''];
const results = [
  ['', 'Any'],
  ['denied', 'Not allowed'],
];

/** @param {any} decision */
const row = ({ time, allowed, reason, resource, permission, subject, caller, labels }) => [
  timeText(time),
  allowed
    ? badge('good', 'allowed', 'allowed')
    : badge('bad', reason === 'REASON_DENIED' ? 'denied' : 'no', enumWords(reason ?? 'not allowed')),
  objectLink(resource),
  h('code', '', permission),
  objectLink(subject),
  [caller && h('small', 'muted', callerName(caller)), labelTags(labels)],
  h('a', { href: href('check', { resource, permission, subject }) }, 'Check now'),
];

/** @type {Tab['records']} */
function records({ params: { resource, subject, result, since, until } }, warn) {
  const request = { resource, subject, deniedOnly: result === 'denied', since, until, descending: true };
  return list('AuditService/ListDecisions', request, (reply) => {
    warn(decisionLogNotes(reply));
    return reply.decisions;
  });
}

/** @type {Tab} */
export const decisionsTab = {
  title: 'Decisions',
  filters: (view) => logFilters(view, field('Result', select('result', results, view.params.result))),
  records,
  draw: (view, warn) =>
    paged(
      () => records(view, warn),
      (page) => table(columns, page.map(row)),
      empty('No decisions match'),
    ),
  csv: ({ time, resource, permission, subject, allowed = false, level, reason = '', caller, ip, labels }) => ({
    time,
    resource,
    permission,
    subject,
    allowed,
    level,
    reason: enumWords(reason),
    caller,
    ip,
    labels: labels && JSON.stringify(labels),
  }),
};
