// What the Resource and Subject pages show before an object is chosen.
import { findObjects, resourceField, resourceTypesOf, subjectField } from '../complete.js';
import { h } from '../dom.js';
import { form } from '../forms.js';
import { subjectTypesOf } from '../model.js';
import { go, href } from '../route.js';
import { typeOf } from '../text/names.js';
import { card, empty, lazy, resourceLink, subjectLink, tabs } from '../ui.js';

/** @import {View} from '../types.js' */

const maxShown = 60;

/**
 * @param {'resource' | 'subject'} page
 * @param {View} view
 */
export function picker(page, { model, params }) {
  const control = (page === 'resource' ? resourceField : subjectField)(model, params[page]);
  return form('card fields', (values) => go(page, values), control, h('button', { id: 'open' }, 'Open'));
}

/**
 * @param {'resource' | 'subject'} page
 * @param {View} view
 */
export function browser(page, { model, params }) {
  const types = page === 'resource' ? resourceTypesOf(model).toReversed() : subjectTypesOf(model);
  const chosen = params.type ?? types[0];
  if (!chosen) return empty('Nothing to browse', 'The schema has no relations yet.');
  const type = typeOf(chosen);
  const link = (/** @type {string} */ object) => (page === 'resource' ? resourceLink(object) : subjectLink(object + chosen.slice(type.length)));
  const sample = async () => {
    const objects = await findObjects(type, '');
    if (objects.length === 0) return empty(`No tuple names any ${type} yet`, 'An object needs no creating: type its name above and open it.');
    return [h('ul', 'chips', objects.slice(0, maxShown).map((object) => h('li', '', link(object)))), h('p', 'legend', 'These are the first ones found. Type a name above for any other.')];
  };
  return card('Browse', null, tabs('Types', types.map((name) => [name, href(page, { type: name }), name === chosen])), lazy(sample));
}
