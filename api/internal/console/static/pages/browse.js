// What the Resource and Subject pages show before an object is chosen.
import { findObjects, resourceField, resourceTypesOf, subjectField } from '../complete.js';
import { h } from '../dom.js';
import { form } from '../forms.js';
import { definitionOf, subjectTypesOf } from '../model.js';
import { go, href } from '../route.js';
import { typeOf } from '../text/names.js';
import { card, empty, lazy, notice, resourceLink, subjectLink, tabs } from '../ui.js';

/** @import {Model, View} from '../types.js' */

const maxShown = 60;

/**
 * The definition of the object that the URL names, if it names one properly.
 * @param {Model} model
 * @param {string} [object]
 */
export const chosenDefinition = (model, object = '') => (/^[^:]+:./.test(object) ? definitionOf(model, object) : undefined);

/**
 * @param {'resource' | 'subject'} page
 * @param {View} view
 * @param {HTMLElement} heading
 */
export function browse(page, view, heading) {
  const {
    model,
    params: { [page]: typed },
  } = view;
  const control = (page === 'resource' ? resourceField : subjectField)(model, typed);
  return [
    heading,
    form('card fields', (values) => go(page, values), control, h('button', { id: 'open' }, 'Open')),
    typed &&
      notice('bad', /^[^:]+:./.test(typed) ? `The schema has no type "${typeOf(typed)}".` : `Write "${typed}" as type:id.`),
    samples(page, view),
  ];
}

/**
 * @param {'resource' | 'subject'} page
 * @param {View} view
 */
function samples(page, { model, params }) {
  const types = page === 'resource' ? resourceTypesOf(model).toReversed() : subjectTypesOf(model);
  const chosen = params.type ?? types[0];
  if (!chosen) return empty('Nothing to browse', 'The schema has no relations yet.');
  const type = typeOf(chosen);
  const link = (/** @type {string} */ object) =>
    page === 'resource' ? resourceLink(object) : subjectLink(object + chosen.slice(type.length));
  const sample = async () => {
    const objects = await findObjects(type, '');
    if (objects.length === 0)
      return empty(`No tuple names any ${type} yet`, 'An object needs no creating: type its name above and open it.');
    return [
      h(
        'ul',
        'chips',
        objects.slice(0, maxShown).map((object) => h('li', '', link(object))),
      ),
      h('p', 'legend', 'Only the first ones found are listed. Type a name above for any other.'),
    ];
  };
  return card(
    'Browse',
    null,
    tabs(
      'Types',
      types.map((name) => [name, href(page, { type: name }), name === chosen]),
    ),
    lazy(sample),
  );
}
