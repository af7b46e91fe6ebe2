// Draws who gains and who loses by a change.
import { fill, h, icon } from '../dom.js';
import { objectLabel } from '../labels.js';
import { counted } from '../text/names.js';
import { badge, button, relativeTime } from '../ui.js';

/** @import {Access, AccessChange} from '../types.js' */

const firstSubjects = 20;
const firstResources = 3;

/** @param {AccessChange} change */
function changeBadge({ permission, gained, oldLevel, newLevel, conditional, startsAt }) {
  const levelWord = (/** @type {string | undefined} */ level) => (level === 'none' ? 'denied' : level || 'nothing');
  const levels = gained && !oldLevel ? newLevel : `${levelWord(oldLevel)} → ${levelWord(newLevel)}`;
  return badge(
    gained ? 'good' : 'bad',
    null,
    h(
      'span',
      '',
      oldLevel || newLevel ? `${permission}: ${levels}` : permission,
      conditional && ', with a condition',
      startsAt && [', starts ', relativeTime(startsAt)],
    ),
  );
}

/**
 * A list that draws its first few items, and the others on request.
 * @template T
 * @param {T[]} items
 * @param {number} limit
 * @param {string} noun
 * @param {(item: T) => HTMLElement} draw
 */
function shortList(items, limit, noun, draw) {
  const list = h('ul', '', items.slice(0, limit).map(draw));
  if (items.length > limit) {
    const showAll = () => fill(list, items.map(draw));
    list.append(h('li', 'more', button(`Show ${counted(items.length - limit, `more ${noun}`)}`, showAll, 'link')));
  }
  return list;
}

/** @param {[string, AccessChange[]]} ofSubject */
function subjectRow([subject, changes]) {
  const byResource = [...Map.groupBy(changes, ({ resource }) => resource)];
  // The resources on which most changes are the ones that should not hide behind "more".
  byResource.sort(([, a], [, b]) => b.length - a.length);
  const resources = shortList(byResource, firstResources, 'resource', ([resource, onResource]) =>
    h('li', '', objectLabel(resource), h('div', 'badges', onResource.map(changeBadge))),
  );
  return h('li', 'whose', objectLabel(subject), resources);
}

/**
 * @param {Access} access
 * @param {boolean} gained which side to draw
 */
function side(access, gained) {
  const total = (gained ? access.gained : access.lost) ?? 0;
  const listed = (access.changes ?? []).filter((change) => Boolean(change.gained) === gained);
  const bySubject = [...Map.groupBy(listed, ({ subject }) => subject)];
  const verb = gained ? 'gain' : 'lose';
  const atLeast = access.complete ? '' : 'At least ';

  let title = `${atLeast}${counted(bySubject.length, 'subject')} ${verb}${bySubject.length === 1 ? 's' : ''} access`;
  let size = counted(total, 'permission');
  if (total === 0) {
    title = access.complete ? `Nobody ${verb}s access` : `Not known whether anyone ${verb}s access`;
  } else if (listed.length < total) {
    // The listed rows may be those of two subjects in a thousand, so a count of subjects would mislead.
    title = `${atLeast}${counted(total, 'permission')} would be ${gained ? 'gained' : 'lost'}`;
    size = `${listed.length.toLocaleString('en')} listed`;
  }
  const tone = gained ? 'good' : 'bad';
  return h(
    'section',
    `side ${gained ? 'gains' : 'losses'} ${total > 0 ? tone : 'plain'}`,
    h('h3', '', icon(gained ? 'plus' : 'minus'), title, total > 0 && h('span', 'muted', size)),
    listed.length > 0 && shortList(bySubject, firstSubjects, 'subject', subjectRow),
  );
}

/** @param {Access} access */
export const gainsAndLosses = (access) => h('div', 'sides', side(access, true), side(access, false));
