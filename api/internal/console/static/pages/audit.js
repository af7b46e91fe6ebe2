// The Audit page: changes, decisions and the access review.
import { list, take } from '../api.js';
import { resourceField, subjectField } from '../complete.js';
import { fill, h, icon } from '../dom.js';
import { field, form, input, options } from '../forms.js';
import { go, href } from '../route.js';
import { toCSV } from '../text/csv.js';
import { enumWords } from '../text/names.js';
import {
  badge,
  button,
  empty,
  failure,
  heading,
  notice,
  paged,
  relationName,
  resourceLink,
  subjectLink,
  table,
  tabs,
  terms,
  timeText,
} from '../ui.js';

/** @import {Child, IconName} from '../dom.js' */
/** @import {View} from '../types.js' */
/** @import {Tone} from '../ui.js' */

/**
 * One tab of the page. Its records are the API's messages.
 * @typedef {object} Listing
 * @property {string} title
 * @property {(view: View) => Child[]} filters
 * @property {(params: Record<string, string>, warn: (notes: string[]) => void) => AsyncGenerator<any>} records
 * @property {string[]} columns
 * @property {(record: any) => Child[]} row
 * @property {(record: any) => Record<string, unknown>} csv
 * @property {string} nothing
 */

const maxDownload = 100_000;

/** @type {Record<string, [Tone, IconName]>} */
const marks = {
  ACTION_GRANT: ['good', 'plus'],
  ACTION_REVOKE: ['bad', 'no'],
  ACTION_MODIFY: ['info', 'next'],
  ACTION_EXPIRE: ['warn', 'clock'],
  FINDING_KIND_BEATEN: ['bad', 'denied'],
  FINDING_KIND_EXPIRING: ['warn', 'clock'],
  FINDING_KIND_DENIAL_BURST: ['bad', 'warning'],
};
const enumBadge = (/** @type {string} */ name) => badge(...(marks[name] ?? ['plain', null]), enumWords(name));

/** The URL holds an instant, and the field shows it in the viewer's time zone. */
function timeField(/** @type {string} */ label, /** @type {string | undefined} */ instant) {
  const time = new Date(instant ?? NaN);
  const local = Number.isNaN(time.getTime())
    ? ''
    : new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  return field(label, input(label.toLowerCase(), local, { type: 'datetime-local' }));
}

/** @type {(view: View, own: Child) => Child[]} */
const logFilters = ({ model, params }, own) => [
  resourceField(model, params.resource, false),
  subjectField(model, params.subject, false),
  own,
  timeField('Since', params.since),
  timeField('Until', params.until),
];

/** @type {(label: string, name: string, value: string) => HTMLElement} */
const numberField = (label, name, value) =>
  field(label, input(name, value, { type: 'number', min: 1, max: 10_000, required: true }));

/** @type {Listing} */
const changes = {
  title: 'Changes',
  filters: (view) => logFilters(view, subjectField(view.model, view.params.actor, false, 'Actor')),
  records: ({ resource, subject, actor, since, until }) =>
    list('AuditService/ListChanges', { resource, subject, actor, since, until, descending: true }, (reply) => reply.changes),
  columns: ['Time', 'Action', 'Resource', 'Change', 'Subject', 'By', 'Reason'],
  row: (change) => [
    timeText(change.time),
    change.action === 'ACTION_GRANT' && change.newLevel === 'none' ? badge('bad', 'denied', 'deny') : enumBadge(change.action),
    change.resource && resourceLink(change.resource),
    [
      change.relation ? relationName(change.relation) : change.detail,
      change.oldLevel && change.newLevel && change.oldLevel !== change.newLevel && h('small', 'muted', `was ${change.oldLevel}`),
      ...terms(change.after ?? {}),
    ],
    change.subject && subjectLink(change.subject),
    [
      change.actor && subjectLink(change.actor),
      ...[change.caller, change.ip].map((text) => text && h('small', { class: 'muted', title: change.userAgent }, text)),
    ],
    change.reason,
  ],
  csv: ({
    time,
    action,
    resource,
    relation,
    subject,
    oldLevel,
    newLevel,
    after,
    actor,
    caller,
    reason,
    ip,
    userAgent,
    detail,
    zookie,
  }) => ({
    time,
    action: enumWords(action),
    resource,
    relation,
    subject,
    old_level: oldLevel,
    new_level: newLevel,
    caveat: after?.condition?.name,
    starts_at: after?.startsAt,
    expires_at: after?.expiresAt,
    actor,
    caller,
    reason,
    ip,
    user_agent: userAgent,
    detail,
    zookie,
  }),
  nothing: 'No changes match',
};

/** @type {Listing} */
const decisions = {
  title: 'Decisions',
  filters: (view) =>
    logFilters(
      view,
      field(
        'Result',
        h(
          'select',
          { name: 'result' },
          options(
            [
              ['', 'Any'],
              ['denied', 'Not allowed'],
            ],
            view.params.result,
          ),
        ),
      ),
    ),
  records: ({ resource, subject, result, since, until }, warn) =>
    list(
      'AuditService/ListDecisions',
      { resource, subject, deniedOnly: result === 'denied', since, until, descending: true },
      (reply) => {
        warn([
          ...(reply.mode === 'off' ? ['This server logs no decisions. Start it with --decision-log denied or all.'] : []),
          ...(reply.mode === 'denied' ? ['This server logs only the checks that it refuses.'] : []),
          ...(reply.dropped ? [`This server has dropped ${reply.dropped} decisions since it started, so the log has gaps.`] : []),
        ]);
        return reply.decisions;
      },
    ),
  columns: ['Time', 'Result', 'Resource', 'Permission', 'Subject', 'Caller', ''],
  row: ({ time, allowed, reason, resource, permission, subject, caller }) => [
    timeText(time),
    allowed
      ? badge('good', 'allowed', 'allowed')
      : badge('bad', reason === 'REASON_DENIED' ? 'denied' : 'no', enumWords(reason ?? 'not allowed')),
    resourceLink(resource),
    h('code', '', permission),
    subjectLink(subject),
    h('small', 'muted', caller),
    h('a', { href: href('check', { resource, permission, subject }) }, 'Check now'),
  ],
  csv: ({ time, resource, permission, subject, allowed = false, level, reason = '', caller, ip }) => ({
    time,
    resource,
    permission,
    subject,
    allowed,
    level,
    reason: enumWords(reason),
    caller,
    ip,
  }),
  nothing: 'No decisions match',
};

const findingKinds = ['redundant', 'beaten', 'expiring', 'unused', 'denial burst'];

/** @type {Listing} */
const review = {
  title: 'Access review',
  filters: ({ params: { kind, expiring = '7', unused = '30', burst = '10' } }) => [
    field('Finding', h('select', { name: 'kind' }, options([['', 'Any'], ...findingKinds.map((name) => [name])], kind))),
    numberField('Expiring within (days)', 'expiring', expiring),
    numberField('Unused for (days)', 'unused', unused),
    numberField('Burst (denials a minute)', 'burst', burst),
  ],
  records({ kind, expiring, unused, burst }, warn) {
    const days = (/** @type {string | undefined} */ count) => count && `${Number(count) * 86_400}s`;
    // Each page costs a whole review.
    const request = { expiringWithin: days(expiring), unusedFor: days(unused), burstSize: burst, pageSize: 10_000 };
    return list('AuditService/ReviewAccess', request, ({ findings = [], notes = [], truncated }) => {
      warn(truncated ? [...notes, 'There are more findings than are listed.'] : notes);
      return findings.filter((/** @type {{kind: string}} */ finding) => !kind || enumWords(finding.kind) === kind);
    });
  },
  columns: ['Finding', 'Subject', 'Resource', 'Relation', 'Detail', 'Time'],
  row: ({ kind, resource, relation, subject, detail, time }) => [
    enumBadge(kind),
    subjectLink(subject),
    resource && resourceLink(resource),
    relation && relationName(relation),
    detail,
    time && timeText(time),
  ],
  csv: ({ kind, resource, relation, subject, detail, time, count }) => ({
    kind: enumWords(kind),
    resource,
    relation,
    subject,
    detail,
    time,
    count,
  }),
  nothing: 'The review found nothing',
};

const listings = new Map(Object.entries({ changes, decisions, review }));

/**
 * Downloads every record that matches, not just the page shown.
 * @param {string} name
 * @param {Listing} listing
 * @param {Record<string, string>} params
 * @returns {Promise<Child>} what the user should know about the file
 */
async function download(name, listing, params) {
  const records = await take(
    listing.records(params, () => {}),
    maxDownload + 1,
  );
  if (records.length === 0) return notice('warn', 'There is nothing to download.');
  const rows = records.slice(0, maxDownload).map(listing.csv);
  const text = toCSV([Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map((value) => String(value ?? '')))]);
  const url = URL.createObjectURL(new Blob([text], { type: 'text/csv;charset=utf-8' }));
  h('a', { href: url, download: `veto-${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
  return (
    records.length > maxDownload &&
    notice(
      'warn',
      `The file holds only the newest ${maxDownload.toLocaleString('en')} records. Narrow the filter, or use veto audit ${name}.`,
    )
  );
}

/** @param {View} view */
export function auditPage(view) {
  const params = Object.fromEntries(Object.entries(view.params).filter(([, value]) => value));
  const tab = listings.has(params.tab) ? params.tab : 'changes';
  const listing = listings.get(tab) ?? changes;
  const [warnings, downloadNote] = [h('div'), h('div')];
  const warn = (/** @type {string[]} */ notes) =>
    void fill(
      warnings,
      notes.length > 0 &&
        notice(
          'warn',
          notes.map((note) => h('p', '', note)),
        ),
    );
  const instant = (/** @type {string | undefined} */ local) => local && new Date(local).toISOString();
  const save = button([icon('download'), 'Download CSV'], async () => {
    if (save.ariaBusy) return;
    save.ariaBusy = 'true';
    fill(downloadNote, await download(tab, listing, params).catch((error) => failure(error)));
    save.ariaBusy = null;
  });
  return [
    heading('Audit', 'Who changed what, who was refused, and what deserves a look.', save),
    h(
      'section',
      'card',
      tabs(
        'Records',
        [...listings].map(([name, { title }]) => [title, href('audit', { tab: name }), name === tab]),
      ),
      form(
        'fields',
        (values) => go('audit', { tab, ...values, since: instant(values.since), until: instant(values.until) }),
        listing.filters(view),
        h('button', { id: 'filter' }, 'Filter'),
      ),
      downloadNote,
      warnings,
      paged(
        () => listing.records(params, warn),
        (records) => table(listing.columns, records.map(listing.row)),
        empty(listing.nothing),
      ),
    ),
  ];
}
