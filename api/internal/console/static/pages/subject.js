// The Subject page: someone's teams, and everything that they can reach.
import { list, read, readTuples, take } from '../api.js';
import { fill, h } from '../dom.js';
import { field, form, options } from '../forms.js';
import { definitionOf, permissionsOf, permissionToCheck, subjectTypesOf } from '../model.js';
import { go, href } from '../route.js';
import { objectOf } from '../text/names.js';
import { badge, card, empty, heading, holdingBadge, objectName, paged, resourceLink, subjectLink, table, terms } from '../ui.js';
import { browse, chosenDefinition } from './browse.js';
import { storedTuples } from './grant.js';

/** @import {Holding, Model, View} from '../types.js' */

/**
 * @param {string} resourceType
 * @param {string} permission
 * @param {string} subject
 * @param {(total: number) => void} [counted]
 * @returns {AsyncGenerator<Holding>}
 */
function lookupResources(resourceType, permission, subject, counted) {
  return list(
    'PermissionService/LookupResources',
    { resourceType, permission, subject, withCount: true },
    ({ resourceIds = [], conditionalIds = [], totalCount = 0 }) => {
      counted?.(totalCount);
      return [...resourceIds, ...conditionalIds].map((id, index) => ({
        resource: `${resourceType}:${id}`,
        permission,
        conditional: index >= resourceIds.length,
      }));
    },
  );
}

/**
 * A team is any userset that the schema lets be granted, such as team#member.
 * @param {Model} model
 * @param {string} subject
 */
function teams(model, subject) {
  async function* memberships() {
    for (const [type, relation] of subjectTypesOf(model).map((name) => name.split('#'))) {
      if (!relation) continue;
      for await (const team of lookupResources(type, relation, subject))
        if (`${team.resource}#${relation}` !== subject) yield team;
    }
  }
  const row = async (/** @type {Holding} */ { resource, permission, conditional }) => {
    const [own] = await take(readTuples({ resource, subject }), 1);
    const how = own
      ? [badge('plain', 'direct', `direct, as ${own.relation}`), ...terms(own)]
      : [badge('plain', 'inherited', 'indirect'), conditional && badge('warn', 'open', 'conditional')];
    return [
      subjectLink(`${resource}#${permission}`),
      how,
      h('a', { href: href('check', { resource, permission, subject }) }, 'Why'),
    ];
  };
  return paged(
    memberships,
    async (page) => table(['Team', 'Membership', ''], await Promise.all(page.map(row))),
    empty('In no team'),
    10,
  );
}

/**
 * Everything held anywhere, gathered by resource. Where there are capabilities, bare relations give nothing by themselves.
 * @param {Model} model
 * @param {string} subject
 */
async function* holdingsByResource(model, subject) {
  /** @type {Holding[]} */
  let group = [];
  /** @type {AsyncGenerator<Holding>} */
  const holdings = list('PermissionService/LookupPermissions', { subject }, (reply) => reply.permissions);
  for await (const holding of holdings) {
    const { capabilities = [], relations = [] } = definitionOf(model, holding.resource) ?? {};
    if (capabilities.length > 0 && relations.some(({ name }) => name === holding.permission)) continue;
    if (group.length > 0 && group[0].resource !== holding.resource) {
      yield group;
      group = [];
    }
    group.push(holding);
  }
  if (group.length > 0) yield group;
}

/** @param {View} view */
function reach({ model, params: { subject, holding: only } }) {
  const count = h('p', 'legend');
  async function* holdingOnly() {
    const [type, permission] = only.split('#');
    for await (const { resource } of lookupResources(type, permission, subject, (total) =>
      fill(count, `${total.toLocaleString('en')} allowed in all`),
    ))
      yield resource;
  }
  const link = (/** @type {Holding} */ holding) => {
    const { resource, permission } = holding;
    // A bare relation may be a ban or a lock, so it is not drawn as something allowed.
    const isRelation = definitionOf(model, resource)?.relations.some(({ name }) => name === permission);
    const why = href('check', { resource, permission: permissionToCheck(model, holding), subject });
    return h(
      'a',
      { href: why, title: 'See why' },
      isRelation && !holding.conditional ? badge('plain', null, permission) : holdingBadge(holding, true),
    );
  };
  const draw = (/** @type {Holding[][]} */ groups) =>
    table(
      ['Resource', 'Holds'],
      groups.map((group) => [resourceLink(group[0].resource), h('div', 'badges', group.map(link))]),
    );
  const drawResources = async (/** @type {string[]} */ resources) =>
    draw(
      (
        await Promise.all(resources.map((resource) => read('PermissionService/LookupPermissions', { resource, subject })))
      ).flatMap(({ permissions }) => (permissions ? [permissions] : [])),
    );

  const choices = model.definitions
    .map((definition) => ({ label: definition.name, names: permissionsOf(model, definition) }))
    .filter(({ names }) => names.length > 0)
    .map(({ label, names }) =>
      h(
        'optgroup',
        { label },
        options(
          names.map((name) => [`${label}#${name}`, `${label}: ${name}`]),
          only,
        ),
      ),
    );
  const filter = form(
    'inline',
    ({ holding }) => go('subject', { subject, holding }),
    field('Holding', h('select', { name: 'holding' }, options([['', 'Anything']]), choices)),
    h('button', { id: 'filter' }, 'Filter'),
  );
  const nothing = empty(
    'Nothing is within reach',
    only ? 'Not with this permission.' : 'Grant access from a resource’s page, or add the subject to a team.',
  );
  return card(
    'Can reach',
    filter,
    only ? paged(holdingOnly, drawResources, nothing) : paged(() => holdingsByResource(model, subject), draw, nothing),
    count,
  );
}

/** @param {View} view */
export function subjectPage(view) {
  const {
    model,
    params: { subject },
  } = view;
  const definition = chosenDefinition(model, subject);
  if (!definition) return browse('subject', view, heading('Subject', 'Someone’s teams, and everything that they can reach.'));
  const members =
    definition.relations.length > 0 &&
    h('a', { class: 'button', href: href('resource', { resource: objectOf(subject) }) }, 'Open as a resource');
  return [
    heading(objectName(subject), 'Their teams, and everything that they can reach.', members),
    card('Teams', null, teams(model, subject)),
    reach(view),
    card('Stored for this subject', null, storedTuples(view, { subject }, empty('No tuple names this subject'))),
  ];
}
