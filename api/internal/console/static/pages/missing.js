// What is shown of an object that does not exist.
import { may } from '../api.js';
import { createObject } from '../changes/create.js';
import { h } from '../dom.js';
import { objectLink } from '../labels.js';
import { isPerson } from '../model.js';
import { nearestObjects } from '../objects.js';
import { href } from '../route.js';
import { idOf, typeOf } from '../text/names.js';
import { button, lazy } from '../ui.js';

/** @import {View} from '../types.js' */

/**
 * @param {View} view
 * @param {string} object
 */
export function missingObject({ caller, model }, object) {
  const type = typeOf(object);
  const suggestions = async () => {
    const nearest = (await nearestObjects(model, object)).map((each) => h('li', '', objectLink(each)));
    return nearest.length > 0 && h('ul', 'chips', h('li', 'muted', 'Did you mean'), nearest);
  };
  const history = href('audit', isPerson(model, object) ? { subject: object } : { resource: object });
  return h(
    'section',
    'card missing',
    h('h1', '', h('bdi', '', object), ' does not exist'),
    h('p', 'muted', 'It has no record, and no tuple names it.'),
    lazy(suggestions),
    h(
      'div',
      'actions',
      h('a', { class: 'button', href: href('', { type }) }, `Browse ${type}`),
      may(caller, 'admin') && h('a', { class: 'button', href: history }, 'Look in the audit'),
      may(caller, 'write') && button('Create it', () => createObject(model, { type, id: idOf(object) })),
    ),
  );
}
