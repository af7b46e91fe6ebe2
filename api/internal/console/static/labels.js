// Shows objects by name. The names of all that a view draws at once are fetched together, and filled in as they come.
import { fill, h } from './dom.js';
import { completeModel, definitionOf, isPerson } from './model.js';
import { getObjects } from './objects.js';
import { href } from './route.js';
import { isObject, isWildcard, objectOf, typeOf } from './text/names.js';

/** @import {Described, Model} from './types.js' */

const maxBatch = 1000;

let model = completeModel();
/** @type {Map<string, string>} the name of each object that the current view has asked about, or "" */
let names = new Map();
/** @type {Map<string, HTMLElement[]>} the elements that wait for an object's name */
let waiting = new Map();

/**
 * Begins a view. Names are fetched again for each, so that none outlives a change or a switch of tenant.
 * @param {Model} viewModel
 */
export function resetLabels(viewModel) {
  model = viewModel;
  names = new Map();
}

/** Saves fetching the names of objects that have been read with their records. */
export function rememberNames(/** @type {Described[]} */ objects) {
  for (const { object, name = '' } of objects) names.set(object, name);
}

async function fetchNames() {
  const batch = [...waiting];
  const known = names;
  waiting = new Map();
  for (let start = 0; start < batch.length; start += maxBatch) {
    const some = batch.slice(start, start + maxBatch);
    // Without a name the id still shows, and the view's own reads report any real trouble.
    const described = await getObjects(some.map(([object]) => object)).catch(() => undefined);
    some.forEach(([object, elements], index) => {
      const name = described?.[index].name ?? '';
      if (described) known.set(object, name);
      for (const element of elements) fill(element, name).removeAttribute('data-pending');
    });
  }
}

/** @param {string} subject */
function nameOf(subject) {
  if (isWildcard(subject)) return h('bdi', 'name', `Every ${typeOf(subject)}`);
  const object = objectOf(subject);
  const element = h('bdi', 'name', names.get(object));
  // The audit may hold types that the schema no longer has.
  if (names.has(object) || !isObject(object) || !definitionOf(model, object)) return element;
  if (waiting.size === 0) setTimeout(fetchNames);
  waiting.set(object, waiting.get(object) ?? []);
  waiting.get(object)?.push(element);
  element.setAttribute('data-pending', '');
  return element;
}

/**
 * The name, if there is one, and always the id: names need not be unique, and anyone who may write can choose one.
 * @param {string} subject
 */
function nameAndId(subject) {
  const type = `${typeOf(subject)}:`;
  const id = subject.startsWith(type) ? [h('span', 'type', type), subject.slice(type.length)] : subject;
  return [nameOf(subject), ' ', h('bdi', 'id', id)];
}

/** @param {string} subject an object, a userset or a wildcard */
export const objectLabel = (subject) => h('span', { class: 'object', title: subject }, nameAndId(subject));

/** The address of an object's page. */
export function objectURL(/** @type {string} */ subject) {
  const object = objectOf(subject);
  return isPerson(model, object) ? href('subject', { subject: object }) : href('resource', { resource: object });
}

/** @param {string} subject an object, a userset or a wildcard */
export const objectLink = (subject) =>
  isWildcard(subject)
    ? objectLabel(subject)
    : h('a', { class: 'object', href: objectURL(subject) }, nameAndId(subject));

/**
 * A record's labels, or those of a call.
 * @param {Record<string, string>} [labels]
 */
export function labelTags(labels = {}) {
  const tags = Object.entries(labels).map(([key, value]) =>
    h('span', 'tag', h('bdi', 'muted', key), value && ' ', h('bdi', '', value)),
  );
  return tags.length > 0 && h('div', 'badges', tags);
}

/** @param {string} caller who made a call, as the audit has it */
export function callerName(caller) {
  if (caller === 'admin-key') return 'the admin key';
  return caller === 'loopback' ? 'a local caller' : caller;
}
