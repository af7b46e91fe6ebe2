// Tables of stored tuples, with who wrote each and a button that removes it.
import { may } from '../api.js';
import { changeAccess, otherEnds } from '../changes/access.js';
import { removeButton } from '../changes/removal.js';
import { h, icon } from '../dom.js';
import { callerName, objectLink } from '../labels.js';
import { button, paged, relationName, relativeTime, table, terms } from '../ui.js';

/** @import {Action, FixedEnd} from '../changes/access.js' */
/** @import {Child, IconName} from '../dom.js' */
/** @import {Origin, StoredTuple, View} from '../types.js' */

/** @param {Origin} origin */
function madeBy({ time, actor, caller }) {
  if (!time) return h('span', 'muted', 'No longer in the audit');
  const who = actor ? objectLink(actor) : caller && callerName(caller);
  return [relativeTime(time), who && h('small', 'muted', 'by ', who)];
}

/** @param {string} first */
export const tupleColumns = (first) => [first, 'Relation', 'Made', 'Reason', ''];

/**
 * @param {View} view
 * @param {'resource' | 'subject'} end the end of the tuple that the row names
 * @param {StoredTuple} stored
 * @returns {Child[]}
 */
export const tupleRow = ({ caller, model }, end, { tuple, origin }) => [
  end === 'subject' && tuple.subject.startsWith(`${tuple.resource}#`)
    ? ['Its own ', h('code', '', tuple.subject.slice(tuple.resource.length + 1))]
    : objectLink(tuple[end]),
  [relationName(model, tuple), terms(tuple)],
  madeBy(origin),
  origin.reason && h('p', { class: 'clamped', title: origin.reason }, origin.reason),
  may(caller, 'write') && removeButton(model, tuple),
];

/**
 * @param {View} view
 * @param {'resource' | 'subject'} end
 * @param {() => AsyncIterator<StoredTuple>} open
 * @param {Child} whenEmpty
 */
export function tupleTable(view, end, open, whenEmpty) {
  const columns = tupleColumns(end === 'resource' ? 'Resource' : 'Subject');
  const row = (/** @type {StoredTuple} */ stored) => tupleRow(view, end, stored);
  return paged(open, (page) => table(columns, page.map(row)), whenEmpty, { size: 10 });
}

/** @type {Partial<Record<Action, IconName>>} */
const actionIcons = { grant: 'plus', member: 'plus', deny: 'denied' };

/**
 * A button for a dialog, unless the key may not write or the schema has nothing for the dialog to offer.
 * @param {View} view
 * @param {Action} action
 * @param {FixedEnd} fixed
 * @param {string} text
 */
export function actionButton({ caller, model }, action, fixed, text) {
  if (!may(caller, 'write') || otherEnds(model, action, fixed).length === 0) return null;
  const mark = actionIcons[action];
  const open = () => changeAccess(model, action, fixed);
  // Where there are groups, a membership is the usual way to give access.
  const isUsual = action === 'member' || (action === 'grant' && otherEnds(model, 'member', fixed).length === 0);
  return button([mark && icon(mark), text], open, isUsual ? 'primary' : '');
}
