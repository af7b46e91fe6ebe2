// The dialogs that change access, and the table of stored tuples that opens them.
import { call, may, readTuples } from '../api.js';
import { subjectField } from '../complete.js';
import { h } from '../dom.js';
import { dialog, field, input, options } from '../forms.js';
import { linksParent } from '../model.js';
import { refresh } from '../route.js';
import { button, notice, paged, relationName, resourceLink, subjectLink, table, terms, toast } from '../ui.js';

/** @import {Definition, Model, Tuple, View} from '../types.js' */
/** @typedef {'Grant' | 'Deny' | 'Revoke'} Action */

const presetMark = 'preset ';
const done = { Grant: 'Granted', Deny: 'Denied', Revoke: 'Revoked' };
const reasonField = () => field('Reason', input('reason', '', { placeholder: 'Kept in the audit', spellcheck: 'true' }));

/**
 * @param {Action} action
 * @param {{resource: string, subject: string, access: string, reason: string, expiresAt?: string}} change `access` is a level, a relation or a marked preset
 */
async function apply(action, { resource, subject, access, reason, expiresAt }) {
  const isPreset = access.startsWith(presetMark);
  let changed = 1;
  if (isPreset || access.includes('.')) {
    const what = isPreset ? { preset: access.slice(presetMark.length) } : { permission: access };
    ({ changed = 0 } = await call(`TupleService/${action === 'Revoke' ? 'Revoke' : 'Grant'}`, {
      resource,
      subject,
      ...what,
      reason,
      expiresAt,
    }));
  } else {
    await call('TupleService/WriteTuples', {
      [action === 'Revoke' ? 'deletes' : 'writes']: [{ resource, relation: access, subject, expiresAt }],
      reason,
    });
  }
  if (changed === 0 && action === 'Revoke')
    throw new Error(
      `Nothing was revoked: ${subject} has no ${access} stored on ${resource}. It may come from a team or from above.`,
    );
  toast(
    changed === 0
      ? 'Nothing changed: that was already so.'
      : `${done[action]} ${action === 'Deny' ? access.split('.')[0] : access} for ${subject}.`,
  );
  refresh();
}

function expiryFields() {
  const instant = input('until', '', { type: 'datetime-local', required: true, disabled: true });
  const instantField = field('Expires at', instant);
  const hours = [
    ['', 'Never'],
    ['1', 'In 1 hour'],
    ['24', 'In 1 day'],
    ['72', 'In 3 days'],
    ['168', 'In 7 days'],
    ['720', 'In 30 days'],
    ['at', 'At a set time'],
  ];
  const period = h('select', { name: 'hours' }, options(hours));
  period.addEventListener('change', () => (instantField.hidden = instant.disabled = period.value !== 'at'));
  instantField.hidden = true;
  return h('div', 'pair', field('Expires', period), instantField);
}

/** @param {Record<string, string>} values */
function expiryOf({ hours, until }) {
  if (!hours) return undefined;
  const instant = until ? new Date(until) : new Date(Date.now() + Number(hours) * 3_600_000);
  if (!(instant.getTime() > Date.now())) throw new Error('The expiry must be in the future.');
  return instant.toISOString();
}

/**
 * @param {Action} action
 * @param {Model} model
 * @param {Definition} definition
 */
function accessChoices(action, model, { capabilities, presets, relations }) {
  if (action === 'Deny') return options(capabilities.map(({ name }) => [`${name}.none`, name]));
  const levels = action === 'Revoke' ? [...model.levels, 'none'] : model.levels;
  /** @type {(label: string, choices: string[][]) => HTMLElement | false} */
  const group = (label, choices) => choices.length > 0 && h('optgroup', { label }, options(choices));
  return [
    ...capabilities.map(({ name }) =>
      group(
        name,
        levels.map((level) => [`${name}.${level}`]),
      ),
    ),
    group(
      'Presets',
      presets.map(({ name, permissions }) => [presetMark + name, `preset ${name}: ${permissions.join(' + ')}`]),
    ),
    // A plain tuple is revoked from its row, where it is known to exist.
    action === 'Grant' &&
      group(
        'Relations',
        relations.map(({ name }) => [name]),
      ),
  ];
}

/**
 * @param {Action} action
 * @param {View} view of a resource
 * @param {Definition} definition
 */
export function changeAccess(action, { model, params: { resource, subject } }, definition) {
  const hints = {
    Grant:
      'A level without an expiry replaces the subject’s other levels of that capability here. One with an expiry is added beside them.',
    Deny: 'A deny beats every grant, here and on everything that inherits from here. The grants stay, and count again when it ends.',
    Revoke: 'Removes only what is stored here for this subject, not what comes from a team or from above.',
  };
  const submit = (/** @type {Record<string, string>} */ values) =>
    apply(action, {
      resource,
      subject: values.subject,
      access: values.access,
      reason: values.reason,
      expiresAt: expiryOf(values),
    });
  dialog(
    { title: `${action} on ${resource}`, action, kind: action === 'Grant' ? 'primary' : 'danger', submit },
    h('p', 'muted', hints[action]),
    subjectField(model, subject),
    field(action === 'Deny' ? 'Capability' : 'Access', h('select', { name: 'access' }, accessChoices(action, model, definition))),
    action !== 'Revoke' && expiryFields(),
    reasonField(),
  );
}

/**
 * @param {Tuple} tuple
 * @param {boolean} isParentLink
 */
function revokeButton({ resource, relation, subject }, isParentLink) {
  const action = isParentLink ? 'Detach' : relation.endsWith('.none') ? 'Lift deny' : 'Revoke';
  const warning = isParentLink && notice('warn', 'It will stop inheriting from there, denies as well as grants.');
  const submit = (/** @type {Record<string, string>} */ { reason }) =>
    apply('Revoke', { resource, subject, access: relation, reason });
  const what = () =>
    h('p', '', 'Removes ', relationName(relation), ' of ', h('code', '', subject), ' on ', h('code', '', resource), '.');
  const open = button(
    action,
    () => dialog({ title: action, action, kind: 'danger', submit }, what(), warning, reasonField()),
    'small',
  );
  open.ariaLabel = `${action} ${relation} of ${subject} on ${resource}`;
  return open;
}

/**
 * The tuples stored on one resource, or for one subject.
 * @param {View} view
 * @param {{resource: string} | {subject: string}} filter
 * @param {HTMLElement} whenEmpty
 */
export function storedTuples({ caller, model }, filter, whenEmpty) {
  const ofResource = 'resource' in filter;
  const row = (/** @type {Tuple} */ tuple) => [
    ofResource ? (linksParent(model, tuple) ? resourceLink : subjectLink)(tuple.subject) : resourceLink(tuple.resource),
    relationName(tuple.relation),
    terms(tuple).some(Boolean) ? terms(tuple) : h('span', 'muted', 'permanent'),
    may(caller, 'write') && revokeButton(tuple, linksParent(model, tuple)),
  ];
  return paged(
    () => readTuples(filter),
    (tuples) => table([ofResource ? 'Subject' : 'Resource', 'Relation', 'Terms', ''], tuples.map(row)),
    whenEmpty,
  );
}
