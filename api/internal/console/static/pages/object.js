// An object's page: what it is and where it sits, above either who has access to it or what it can reach.
import { may } from '../api.js';
import { deleteObject, moveObject } from '../changes/placement.js';
import { editRecord } from '../changes/record.js';
import { h, icon } from '../dom.js';
import { callerName, labelTags, objectLink, rememberNames } from '../labels.js';
import { definitionOf, isPerson, isResource, linksOf, subjectTypesOf, usersetsOf } from '../model.js';
import { ancestorsOf, getObjects, parentLinks } from '../objects.js';
import { href } from '../route.js';
import { isObject, objectOf, typeOf } from '../text/names.js';
import { button, notice, relativeTime, tabs } from '../ui.js';
import { browsePage } from './browse.js';
import { missingObject } from './missing.js';
import { resourceSide } from './resource.js';
import { subjectSide } from './subject.js';

/** @import {Definition, Described, Tuple, View} from '../types.js' */

/**
 * @param {string} type
 * @param {{generations: string[][], cut: boolean}} ancestors
 */
function trail(type, { generations, cut }) {
  const steps = [
    h('a', { href: href('', { type }) }, 'Browse'),
    ...(cut ? [h('span', 'muted', 'more above, not shown')] : []),
    ...generations.toReversed().map((objects) => h('span', 'generation', objects.map(objectLink))),
  ];
  const items = steps.map((step) => h('li', '', step, icon('next')));
  return h('ol', { class: 'trail', 'aria-label': 'Above' }, items);
}

/**
 * @param {View} view
 * @param {Definition} definition
 * @param {Described} described
 * @param {Tuple[]} links
 */
function header({ caller, model }, definition, described, links) {
  const { object, name, description, labels, createdAt, createdBy } = described;
  const actions = may(caller, 'write') && [
    button('Edit', () => editRecord(described)),
    linksOf(model, definition).length > 0 && button('Move', () => moveObject(model, definition, object, links)),
    button('Delete', () => deleteObject(model, object, links[0]?.subject), 'destroys'),
  ];
  const creator = createdBy && (definitionOf(model, createdBy) ? objectLink(createdBy) : callerName(createdBy));
  const facts = [
    name && h('bdi', 'id', object),
    createdAt && h('span', '', 'Recorded ', relativeTime(createdAt), creator && [' by ', creator]),
  ].filter(Boolean);
  return h(
    'div',
    'heading',
    h(
      'div',
      'identity',
      h('h1', '', h('bdi', '', name || object)),
      facts.length > 0 && h('div', 'facts muted', facts),
      description && h('p', 'description', description),
      labelTags(labels),
    ),
    h('div', 'actions', actions),
  );
}

/**
 * @param {'resource' | 'subject'} page the side that the URL asks for
 * @param {View} view
 */
export async function objectPage(page, view) {
  const { caller, model, params } = view;
  const asked = params[page];
  if (!asked) return browsePage(view);
  const object = objectOf(asked);
  const definition = isObject(object) && definitionOf(model, object);
  if (!definition) {
    const fault = isObject(object) ? `The schema has no type "${typeOf(object)}".` : `Write "${asked}" as type:id.`;
    return [notice('bad', fault), browsePage({ ...view, params: {} })];
  }
  const [[described], ancestors, links] = await Promise.all([
    getObjects([object]),
    ancestorsOf(model, object),
    parentLinks(model, object),
  ]);
  if (!described.exists) return missingObject(view, object);
  rememberNames([described]);

  const canHold = isPerson(model, object) || subjectTypesOf(model).some((form) => typeOf(form) === definition.name);
  const isSubject = canHold && (page === 'subject' || !isResource(definition));
  // What is granted to a team is stored for its members, as team:ml#member.
  const [userset] = usersetsOf(model, object);
  const mainSubject = userset ? `${object}#${userset}` : object;
  const subject = asked === object ? mainSubject : asked;
  /** @type {[text: string, url: string, current: boolean][]} */
  const sides = [];
  if (isResource(definition)) sides.push(['Who has access', href('resource', { resource: object }), !isSubject]);
  const reach = isPerson(model, object) ? 'What they can reach' : 'What it can reach';
  if (canHold) sides.push([reach, href('subject', { subject: object }), isSubject]);
  if (may(caller, 'admin')) {
    sides.push(['History', href('audit', isSubject ? { subject } : { resource: object }), false]);
  }
  return [
    h('div', 'object-head', trail(definition.name, ancestors), header(view, definition, described, links)),
    sides.length > 1 && tabs('Sides', sides),
    isSubject ? subjectSide(view, subject) : resourceSide(view, definition, object, ancestors.generations.flat()),
  ];
}
