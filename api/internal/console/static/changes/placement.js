// The dialogs that move an object and delete it.
import { objectField } from '../complete.js';
import { h } from '../dom.js';
import { field, select } from '../forms.js';
import { objectLabel, objectURL } from '../labels.js';
import { accepts, linksOf } from '../model.js';
import { href, visit } from '../route.js';
import { counted, isObject } from '../text/names.js';
import { notice } from '../ui.js';
import { changeDialog } from './dialog.js';

/** @import {Definition, Model, Tuple} from '../types.js' */

/**
 * @param {Model} model
 * @param {Definition} definition
 * @param {string} object
 * @param {Tuple[]} links its stored links to its parents
 */
export function moveObject(model, definition, object, links) {
  const relations = linksOf(model, definition);
  // The user picks a link to replace, or a relation in which to add one.
  const starts = [
    ...links.map((link) => ({ text: `${link.subject} (${link.relation})`, relation: link.relation, link })),
    ...relations
      .filter(({ name }) => !definition.rules.some(({ text }) => text === `require one ${name}`))
      .map(({ name }) => ({ text: `Nowhere: add a new ${name}`, relation: name, link: undefined })),
  ];
  const plan = (/** @type {Record<string, string>} */ { from, to }) => {
    if (!isObject(to)) return undefined;
    const { relation, link } = starts[Number(from)];
    if (link?.subject === to) throw new Error('It is there already.');
    // A move may cross relations, as from a folder to a drive.
    const takers = relations.filter((each) => accepts(each, to)).map(({ name }) => name);
    const newRelation = takers.length === 1 ? takers[0] : relation;
    const old = link ? [{ resource: object, relation, subject: link.subject }] : [];
    return {
      method: 'TupleService/WriteTuples',
      request: {
        writes: [{ ...link, resource: object, relation: newRelation, subject: to }],
        deletes: old,
        preconditions: old.map((mustExist) => ({ mustExist })),
      },
      typed: [to],
      done: ['Moved to ', objectLabel(to)],
    };
  };
  const destination = objectField(
    'To',
    relations.flatMap(({ subjectTypes }) => subjectTypes),
  );
  destination.querySelector('input')?.setAttribute('autofocus', '');
  const origins = starts.map(({ text }, index) => [String(index), text]);
  changeDialog(
    { model, title: 'Move', about: objectLabel(object), action: 'Move', intent: 'rearrange', plan },
    h(
      'p',
      'muted',
      'It keeps what is stored on it. What it inherits, grants and denies, will come from the new place.',
    ),
    h('div', 'pair', field('From', select('from', origins)), destination),
  );
}

/**
 * @param {Model} model
 * @param {string} object
 * @param {string} [parent] whose page to show afterwards
 */
export function deleteObject(model, object, parent) {
  /** @param {{deletedObjects?: number, deletedTuples?: number}} reply */
  const describe = ({ deletedObjects = 0, deletedTuples = 0 }) => {
    const tuples = counted(deletedTuples, 'tuple');
    if (deletedObjects <= 1) return h('p', '', `This deletes it, with ${tuples}.`);
    const others = h('strong', '', counted(deletedObjects - 1, 'object'), ' beneath it');
    return notice('warn', 'This deletes it and ', others, `, with ${tuples}.`);
  };
  const plan = () => ({
    method: 'ObjectService/DeleteObject',
    request: { object },
    describe,
    done: ['Deleted ', h('code', '', object)],
  });
  const then = () => visit(parent ? objectURL(parent) : href(''));
  changeDialog(
    { model, title: 'Delete', about: objectLabel(object), action: 'Delete', intent: 'take', plan, then },
    h('p', 'muted', 'Every tuple that names it goes too, denies included. This cannot be undone.'),
  );
}
