// The Resource page: where an object sits, and who has access to it.
import { may, readTuples, take } from '../api.js';
import { h, icon } from '../dom.js';
import { definitionOf } from '../model.js';
import { objectOf, typeOf } from '../text/names.js';
import { button, card, empty, heading, lazy, objectName, paged, resourceLink } from '../ui.js';
import { browse, chosenDefinition } from './browse.js';
import { changeAccess, storedTuples } from './grant.js';
import { matrix } from './matrix.js';

/** @import {Model, View} from '../types.js' */

const maxAncestors = 40;

/**
 * The objects above a resource, a generation at a time, nearest first.
 * @param {Model} model
 * @param {string} resource
 */
async function ancestorsOf(model, resource) {
  const seen = new Set([resource]);
  /** @type {string[][]} */
  const generations = [];
  for (let objects = [resource]; objects.length > 0;) {
    const reads = objects.flatMap((object) =>
      (definitionOf(model, object)?.relations ?? [])
        .filter(({ parent }) => parent)
        .map(({ name }) => take(readTuples({ resource: object, relation: name }), maxAncestors + 1)),
    );
    const parents = [...new Set((await Promise.all(reads)).flat().map(({ subject }) => objectOf(subject)))].filter(
      (parent) => !seen.has(parent),
    );
    objects = parents.slice(0, maxAncestors + 1 - seen.size);
    for (const object of objects) seen.add(object);
    if (objects.length > 0) generations.push(objects);
    if (objects.length < parents.length) return { generations, cut: true };
  }
  return { generations, cut: false };
}

/**
 * @param {Model} model
 * @param {string} resource
 */
async function* childrenOf({ definitions }, resource) {
  for (const { name: resourceType, relations } of definitions) {
    for (const { name: relation, subjectTypes } of relations.filter(({ parent }) => parent)) {
      for (const type of subjectTypes.filter((each) => typeOf(each) === typeOf(resource))) {
        for await (const tuple of readTuples({ resourceType, relation, subject: resource + type.slice(typeOf(type).length) }))
          yield tuple.resource;
      }
    }
  }
}

/**
 * @param {Model} model
 * @param {string} resource
 * @param {{generations: string[][], cut: boolean}} ancestors
 */
function hierarchy(model, resource, { generations, cut }) {
  const above = generations
    .toReversed()
    .map((objects) => h('li', '', h('span', 'generation', objects.map(resourceLink)), icon('next')));
  const chips = (/** @type {string[]} */ objects) =>
    h(
      'ul',
      { class: 'chips', 'aria-label': 'Directly below' },
      h('li', 'muted', 'Contains'),
      objects.map((object) => h('li', '', resourceLink(object))),
    );
  return [
    h(
      'ol',
      'trail',
      cut && h('li', 'muted', 'more above, not shown', icon('next')),
      above,
      h('li', '', h('strong', { class: 'object', 'aria-current': 'true' }, objectName(resource))),
    ),
    paged(() => childrenOf(model, resource), chips, null, 24),
  ];
}

/** @param {View} view */
export function resourcePage(view) {
  const {
    caller,
    model,
    params: { resource },
  } = view;
  const definition = chosenDefinition(model, resource);
  if (!definition)
    return browse('resource', view, heading('Resource', 'Who has access to an object, and where that comes from.'));
  const actions = may(caller, 'write') && [
    definition.capabilities.length > 0 && button('Revoke', () => changeAccess('Revoke', view, definition)),
    definition.capabilities.length > 0 && button([icon('denied'), 'Deny'], () => changeAccess('Deny', view, definition)),
    definition.capabilities.length + definition.relations.length > 0 &&
      button([icon('plus'), 'Grant'], () => changeAccess('Grant', view, definition), 'primary'),
  ];
  return [
    heading(objectName(resource), 'Who has access, and where that comes from.', actions),
    lazy(async () => {
      const ancestors = await ancestorsOf(model, resource);
      return [
        card('Hierarchy', null, ...hierarchy(model, resource, ancestors)),
        matrix(view, definition, ancestors.generations.flat()),
        card('Stored on this resource', null, storedTuples(view, { resource }, empty('Nothing is stored on this resource'))),
      ];
    }),
  ];
}
