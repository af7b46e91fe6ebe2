// The Browse page: every object that exists, by type, with a search by name or id.
import { may } from '../api.js';
import { createObject } from '../changes/create.js';
import { fill, h, icon } from '../dom.js';
import { form, input } from '../forms.js';
import { labelTags, objectLink, rememberNames } from '../labels.js';
import { childDefinitions, definitionOf, topDown } from '../model.js';
import { countObjects, listObjects, parentLinks } from '../objects.js';
import { go, href } from '../route.js';
import { idOf, typeOf } from '../text/names.js';
import { button, empty, heading, notice, paged, table } from '../ui.js';

/** @import {Described, Model, View} from '../types.js' */

const maxParentsShown = 3;

/**
 * @param {Model} model
 * @param {Described[]} objects
 */
async function objectTable(model, objects) {
  rememberNames(objects);
  const rows = objects.map(async ({ object, description, labels }) => {
    const links = await parentLinks(model, object);
    const parents = links.slice(0, maxParentsShown).map(({ subject }) => objectLink(subject));
    return [
      objectLink(object),
      [parents, links.length > parents.length && h('small', 'muted', 'and more')],
      description && h('p', 'muted clamped', description),
      labelTags(labels),
    ];
  });
  return table(['Object', 'In', 'Description', 'Labels'], await Promise.all(rows));
}

/** @param {Promise<number | undefined>[]} counts */
async function sum(counts) {
  let total = 0;
  for (const count of await Promise.all(counts)) {
    if (count === undefined) return undefined;
    total += count;
  }
  return total;
}

/** @type {(text: string, url: string, isCurrent: boolean, count: Promise<number | undefined>) => HTMLElement} */
function typeLink(text, url, isCurrent, count) {
  const figure = h('span', { class: 'count', 'data-pending': true });
  count.then((value) => fill(figure, value?.toLocaleString('en')).removeAttribute('data-pending'));
  return h('a', { href: url, id: `type-${text}`, 'aria-current': isCurrent && 'page' }, h('span', '', text), figure);
}

/** @param {View} view */
export function browsePage({ caller, model, params }) {
  const { search: typed = '', parent } = params;
  const type = params.type && typeOf(params.type);
  // A whole type:id searches that type alone.
  const searchedType = typed.includes(':') ? definitionOf(model, typed)?.name : undefined;
  const search = searchedType ? idOf(typed) : typed;
  const types = (parent ? childDefinitions(model, parent) : topDown(model))
    .map(({ name }) => name)
    .filter((name) => !searchedType || name === searchedType);
  const listed = type && !searchedType ? [type] : types;
  // A count that fails is left out: the list itself reports the trouble.
  const countOf = (/** @type {string} */ name) =>
    countObjects(model, { type: name, search, parent }).catch(() => undefined);
  const counts = new Map(types.map((name) => [name, countOf(name)]));
  const total = (/** @type {string[]} */ names) => sum(names.flatMap((name) => counts.get(name) ?? []));

  async function* objects() {
    for (const name of listed) yield* listObjects(model, { type: name, search, parent });
  }
  const sidebar = h(
    'nav',
    { class: 'types', 'aria-label': 'Types' },
    typeLink('Everything', href('', { search: typed, parent }), !type, total(types)),
    types.map((name) => typeLink(name, href('', { type: name, search: typed, parent }), name === type, total([name]))),
  );
  const searchForm = form(
    'fields',
    (values) => go('', { type, parent, search: values.search }),
    input('search', typed, { type: 'search', placeholder: 'Search by name or id', 'aria-label': 'Search' }),
    h('button', { id: 'search' }, 'Search'),
  );
  const nothing = typed
    ? empty(`No ${type ?? 'object'} matches “${typed}”`, 'The search looks for a part of the name or of the id.')
    : empty(`There is no ${type ?? 'object'} yet`, 'An object exists once it is created here, or a tuple names it.');
  const create = () => createObject(model, { type, parent });
  return [
    heading(
      'Browse',
      'Open an object to see who has access to it, and what it can reach.',
      may(caller, 'write') && button([icon('plus'), `New ${type ?? 'object'}`], create, 'primary'),
    ),
    parent &&
      notice('info', 'Only what is in ', objectLink(parent), '. ', h('a', { href: href('', { type }) }, 'Show all')),
    h(
      'div',
      'browse',
      sidebar,
      h(
        'section',
        { class: 'card', 'aria-label': 'Objects' },
        searchForm,
        paged(objects, (page) => objectTable(model, page), nothing, { total: total(listed) }),
      ),
    ),
  ];
}
