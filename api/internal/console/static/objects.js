// Reads about objects: which exist, what they are called, and where they sit.
import { list, read, readTuples, take } from './api.js';
import { definitionOf, linksOf } from './model.js';
import { idOf, isWildcard, objectOf, typeOf } from './text/names.js';
import { closest, respellings } from './text/spelling.js';

/** @import {Described, Model} from './types.js' */
/** @typedef {{type: string, search?: string, parent?: string}} ObjectQuery */

const maxAncestors = 40;

/**
 * @param {string[]} objects at most 1,000
 * @param {AbortSignal} [signal]
 * @returns {Promise<Described[]>}
 */
export async function getObjects(objects, signal) {
  if (objects.length === 0) return [];
  const reply = await read('ObjectService/GetObjects', { objects }, { signal });
  return reply.objects;
}

/**
 * The first few objects that match, and with `withCount` how many match in all.
 * @param {ObjectQuery & {pageSize: number, withCount?: boolean}} query
 * @param {AbortSignal} [signal]
 * @returns {Promise<{objects: Described[], totalCount: number}>}
 */
export async function firstObjects(query, signal) {
  return { objects: [], totalCount: 0, ...(await read('ObjectService/ListObjects', query, { signal })) };
}

/**
 * To ListObjects, a parent is any object that a tuple points to: a department is the parent of all that it is granted.
 * Where the schema allows such tuples, this reads the links to tell which objects really sit beneath the parent.
 * @param {Model} model
 * @param {ObjectQuery} query
 * @returns {Promise<Set<string> | undefined>} undefined if ListObjects is right as it is
 */
async function linkedChildren(model, { type, parent }) {
  const definition = definitionOf(model, type);
  if (!parent || !definition) return undefined;
  /** @type {(relation: import('./types.js').Relation) => string[]} */
  const formsOfParent = ({ subjectTypes }) => subjectTypes.filter((form) => typeOf(form) === typeOf(parent));
  const links = linksOf(model, definition);
  const others = [...definition.relations, ...definition.capabilities].filter((each) => !links.includes(each));
  if (others.flatMap(formsOfParent).length === 0) return undefined;

  const children = new Set();
  for (const link of links) {
    for (const form of formsOfParent(link).filter((each) => !isWildcard(each))) {
      const filter = { resourceType: type, relation: link.name, subject: parent + form.slice(typeOf(form).length) };
      for await (const { resource } of readTuples(filter, 10_000)) children.add(resource);
    }
  }
  return children;
}

/**
 * @param {Model} model
 * @param {ObjectQuery} query
 * @returns {AsyncGenerator<Described>}
 */
export async function* listObjects(model, query) {
  const children = await linkedChildren(model, query);
  if (children?.size === 0) return;
  /** @type {AsyncGenerator<Described>} */
  const objects = list('ObjectService/ListObjects', query, (reply) => reply.objects);
  for await (const described of objects) {
    if (!children || children.has(described.object)) yield described;
  }
}

/**
 * @param {Model} model
 * @param {ObjectQuery} query
 */
export async function countObjects(model, query) {
  const children = await linkedChildren(model, query);
  if (!children) return (await firstObjects({ ...query, pageSize: 1, withCount: true })).totalCount;
  return query.search ? (await take(listObjects(model, query), Infinity)).length : children.size;
}

/**
 * The existing objects that a misspelt one was most likely meant to be.
 * @param {Model} model
 * @param {string} object
 * @param {AbortSignal} [signal]
 */
export async function nearestObjects(model, object, signal) {
  const type = typeOf(object);
  const letters = [...idOf(object)];
  const middle = Math.floor(letters.length / 2);
  // One slip leaves a half of the id as it should be, so searching for the halves finds the object among millions.
  const halves = [letters.slice(0, middle).join(''), letters.slice(middle + 1).join('')];
  const searches = [...new Set([idOf(object), ...halves])].map((search) =>
    firstObjects({ type, search, pageSize: 1000 }, signal),
  );
  const guesses = [
    ...respellings(idOf(object)).map((id) => `${type}:${id}`),
    ...model.definitions.map(({ name }) => `${name}:${idOf(object)}`),
  ].filter((guess) => idOf(guess) !== '*');
  const [guessed, ...found] = await Promise.all([getObjects(guesses.slice(0, 1000), signal), ...searches]);
  const candidates = [...guessed.filter(({ exists }) => exists), ...found.flatMap(({ objects }) => objects)];
  const spellings = new Map(candidates.map((each) => [each.object, [idOf(each.object), each.name ?? '']]));
  return closest(idOf(object), spellings).slice(0, 5);
}

/**
 * The stored tuples that place an object beneath others.
 * @param {Model} model
 * @param {string} object
 */
export async function parentLinks(model, object) {
  const definition = definitionOf(model, object);
  const reads = (definition ? linksOf(model, definition) : []).map(({ name }) =>
    take(readTuples({ resource: object, relation: name }), maxAncestors + 1),
  );
  return (await Promise.all(reads)).flat();
}

/**
 * The objects above an object, a generation at a time, nearest first.
 * @param {Model} model
 * @param {string} object
 */
export async function ancestorsOf(model, object) {
  const seen = new Set([object]);
  /** @type {string[][]} */
  const generations = [];
  for (let objects = [object]; objects.length > 0;) {
    const links = (await Promise.all(objects.map((each) => parentLinks(model, each)))).flat();
    const parents = [...new Set(links.map(({ subject }) => objectOf(subject)))].filter((parent) => !seen.has(parent));
    objects = parents.slice(0, maxAncestors + 1 - seen.size);
    for (const parent of objects) seen.add(parent);
    if (objects.length > 0) generations.push(objects);
    if (objects.length < parents.length) return { generations, cut: true };
  }
  return { generations, cut: false };
}
