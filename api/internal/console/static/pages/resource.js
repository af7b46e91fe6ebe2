// An object as a resource: what it contains, its members, and who has access to it.
import { may, read, readStoredTuples, take } from '../api.js';
import { createObject } from '../changes/create.js';
import { subjectField } from '../complete.js';
import { h, icon } from '../dom.js';
import { form } from '../forms.js';
import { objectLink, rememberNames } from '../labels.js';
import { accepts, childDefinitions, isPerson, linksOf, memberRelations, subjectTypesOf, usersetsOf } from '../model.js';
import { countObjects, listObjects } from '../objects.js';
import { go, href } from '../route.js';
import { counted, objectOf, typeOf } from '../text/names.js';
import { button, card, empty, lazy } from '../ui.js';
import { matrix } from './matrix.js';
import { actionButton, tupleTable } from './tuples.js';

/** @import {Definition, View} from '../types.js' */

const maxChildrenShown = 8;

/**
 * @param {View} view
 * @param {string} parent
 */
function contents({ caller, model }, parent) {
  const rows = childDefinitions(model, parent).map((definition) => {
    const type = definition.name;
    const children = async () => {
      const objects = await take(listObjects(model, { type, parent }), maxChildrenShown);
      const totalCount =
        objects.length < maxChildrenShown ? objects.length : await countObjects(model, { type, parent });
      rememberNames(objects);
      const all = h('a', { href: href('', { type, parent }) }, `All ${totalCount.toLocaleString('en')}`);
      return h(
        'ul',
        'chips',
        objects.map(({ object }) => h('li', '', objectLink(object))),
        h('li', 'muted', totalCount > 0 ? all : 'None yet'),
      );
    };
    const create = button([icon('plus'), `New ${type}`], () => createObject(model, { type, parent }), 'small');
    // A link with a name of its own, such as "requires", may not mean that the object is inside this one.
    const links = linksOf(model, definition).filter(
      (link) => accepts(link, parent) && !['parent', typeOf(parent)].includes(link.name),
    );
    const through = links.map(({ name }) => h('small', 'muted', `through ${name}`));
    return h('div', 'children', h('h3', '', type, through), lazy(children), may(caller, 'write') && create);
  });
  return rows.length > 0 && card('Contains', null, rows);
}

/**
 * How many people a group has, with those of the groups in it.
 * @param {View} view
 * @param {string} resource
 */
async function headcount({ model }, resource) {
  const [permission] = usersetsOf(model, resource);
  const counts = subjectTypesOf(model)
    .filter((type) => isPerson(model, type))
    .map(async (subjectType) => {
      const question = { resource, permission, subjectType, pageSize: 1 };
      const {
        totalCount = 0,
        subjectIds = [],
        excludedIds,
      } = await read('PermissionService/LookupSubjects', {
        ...question,
        withCount: true,
      });
      if (excludedIds || subjectIds.includes('*')) return `every ${subjectType}`;
      return totalCount > 0 && counted(totalCount, subjectType);
    });
  const parts = (await Promise.all(counts)).filter(Boolean);
  return parts.length > 0 && h('p', 'legend', `In all, with the groups that are in it: ${parts.join(', ')}`);
}

/**
 * The tuples of a resource in two lists: its members, if it is a group, and all the others.
 * @param {View} view
 * @param {Definition} definition
 * @param {string} resource
 */
function tupleLists({ model, params: { subject } }, definition, resource) {
  const memberNames = memberRelations(model, definition).map(({ name }) => name);
  async function* members() {
    // The rarer kinds of member, such as maintainers, come first.
    for (const relation of memberNames.toReversed()) {
      for await (const stored of readStoredTuples({ resource, relation, subject })) {
        if (objectOf(stored.tuple.subject) !== resource) yield stored;
      }
    }
  }
  async function* others() {
    if (memberNames.length === 0) return yield* readStoredTuples({ resource, subject });
    // Reading a relation at a time spares a large group's members a second reading.
    const levels = definition.capabilities.flatMap(({ name }) =>
      ['none', ...model.levels].map((level) => `${name}.${level}`),
    );
    const ownUsersets = usersetsOf(model, resource).map((userset) => `${resource}#${userset}`);
    for (const relation of [...definition.relations.map(({ name }) => name), ...levels]) {
      const subjects = memberNames.includes(relation)
        ? ownUsersets.filter((own) => !subject || own === subject)
        : [subject];
      for (const each of subjects) yield* readStoredTuples({ resource, relation, subject: each });
    }
  }
  return { members: memberNames.length > 0 && members, others };
}

/**
 * @param {View} view
 * @param {Definition} definition
 * @param {string} resource
 * @param {string[]} ancestors
 */
export function resourceSide(view, definition, resource, ancestors) {
  const only = view.params.subject;
  const { members, others } = tupleLists(view, definition, resource);
  const filter = form(
    'inline',
    ({ subject }) => go('resource', { resource, subject }),
    subjectField(view.model, only, false, 'Subject'),
    h('button', { id: 'filter' }, 'Filter'),
    only && h('a', { class: 'button', href: href('resource', { resource }) }, 'Show everyone'),
  );
  const actions = h(
    'div',
    'actions',
    actionButton(view, 'revoke', { resource }, 'Revoke'),
    actionButton(view, 'deny', { resource }, 'Deny'),
    actionButton(view, 'grant', { resource }, 'Grant'),
    actionButton(view, 'member', { resource }, 'Add member'),
  );
  const noMembers = empty(only ? `${only} is not a direct member` : 'No members yet');
  const nothingStored = empty(`Nothing ${members ? 'else ' : ''}is stored here${only ? ` for ${only}` : ''}`);
  return [
    contents(view, resource),
    h('div', 'toolbar', filter, actions),
    members &&
      card(
        'Members',
        null,
        tupleTable(view, 'subject', members, noMembers),
        !only && lazy(() => headcount(view, resource)),
      ),
    card('Stored here', null, tupleTable(view, 'subject', others, nothingStored)),
    card(
      'Effective access',
      h('p', 'muted', 'With groups, inheritance and denies'),
      matrix(view, definition, resource, ancestors),
    ),
  ];
}
