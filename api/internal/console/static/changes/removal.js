// The dialogs that act on what is stored already: they remove a tuple, change its expiry, or offboard its subject.
import { readTuples, take } from '../api.js';
import { h } from '../dom.js';
import { objectLabel } from '../labels.js';
import { kindOf } from '../model.js';
import { counted } from '../text/names.js';
import { button, notice, relationName } from '../ui.js';
import { changeDialog } from './dialog.js';
import { expiryFields, expiryOf } from './terms.js';

/** @import {Access, Model, Tuple} from '../types.js' */

/** Removing a deny gives access, so it must never look like a revocation. */
const removals = /** @type {const} */ ({
  grant: { title: 'Revoke', action: 'Revoke', intent: 'take', done: 'Revoked' },
  member: { title: 'Remove', action: 'Remove member', intent: 'take', done: 'Removed' },
  link: { title: 'Detach', action: 'Detach', intent: 'take', done: 'Detached' },
  deny: { title: 'Lift deny', action: 'Lift deny and give access back', intent: 'lift', done: 'Lifted' },
});

/** @type {(model: Model, tuple: Tuple) => import('../dom.js').Child} */
const inWords = (model, { resource, relation, subject }) => [
  relationName(model, { resource, relation }),
  ' of ',
  objectLabel(subject),
  ' on ',
  objectLabel(resource),
];

/**
 * @param {Model} model
 * @param {Tuple} tuple
 */
export function removeButton(model, { resource, relation, subject }) {
  const tuple = { resource, relation, subject };
  const kind = kindOf(model, tuple);
  const { title, action, intent, done } = removals[kind];
  const describe = (/** @type {{access?: Access}} */ { access = {} }) => {
    const isKept = intent === 'take' && kind !== 'link' && access.complete && !access.lost;
    return isKept && notice('info', 'This takes nothing away. What it gave is held in another way, or is denied.');
  };
  const plan = () => ({
    method: 'TupleService/WriteTuples',
    request: { deletes: [tuple], preconditions: [{ mustExist: tuple }] },
    describe,
    done: [`${done}: `, inWords(model, tuple)],
  });
  const open = () =>
    changeDialog(
      { model, title, about: inWords(model, tuple), action, intent, plan },
      kind === 'deny' && notice('warn', 'This is a deny. Without it, every grant that it beats counts again.'),
      kind === 'link' && notice('warn', 'It will stop inheriting from there, denies as well as grants.'),
    );
  const element = button(title, open, kind === 'deny' ? 'small lift' : 'small');
  element.ariaLabel = `${title} ${relation} of ${subject} on ${resource}`;
  return element;
}

/**
 * @param {Model} model
 * @param {Tuple} tuple
 */
export function extendButton(model, { resource, relation, subject }) {
  const identity = { resource, relation, subject };
  const plan = async (/** @type {Record<string, string>} */ values) => {
    // The stored tuple is read for its condition and its start, which must stay.
    const [stored] = await take(readTuples(identity), 1);
    return {
      method: 'TupleService/WriteTuples',
      request: {
        writes: [{ ...identity, ...stored, expiresAt: expiryOf(values) }],
        preconditions: [{ mustExist: identity }],
      },
      done: ['Changed the expiry: ', inWords(model, identity)],
    };
  };
  const intent = kindOf(model, identity) === 'deny' ? 'take' : 'give';
  const open = () =>
    changeDialog(
      { model, title: 'Extend', about: inWords(model, identity), action: 'Change expiry', intent, plan },
      h('div', 'pair', expiryFields('720')),
    );
  return button('Extend', open, 'small');
}

/**
 * @param {Model} model
 * @param {string} subject
 */
export function offboard(model, subject) {
  const describe = (/** @type {{deleted?: number}} */ { deleted }) => {
    if (!deleted) throw new Error('There is nothing to remove: they have no grant and no membership.');
    return h('p', '', `This removes ${counted(deleted, 'tuple')}.`);
  };
  const plan = () => ({
    method: 'TupleService/DeleteTuples',
    request: { filter: { object: subject }, keepDenies: true, inBatches: true },
    describe,
    done: ['Offboarded ', objectLabel(subject)],
  });
  const hint =
    'Removes all of their grants and memberships. The denies that name them stay. ' +
    'What is granted to everyone still reaches them, unless you deny it.';
  changeDialog(
    { model, title: 'Offboard', about: objectLabel(subject), action: 'Remove all access', intent: 'take', plan },
    h('p', 'muted', hint),
  );
}
