// An object as a subject: its groups, what names it, and everything that it can reach.
import { list, may, read, readStoredTuples } from '../api.js';
import { otherEnds } from '../changes/access.js';
import { offboard } from '../changes/removal.js';
import { fill, h } from '../dom.js';
import { field, form, options } from '../forms.js';
import { objectLink } from '../labels.js';
import {
  definitionOf,
  denies,
  isPerson,
  kindOf,
  memberRelations,
  permissionsOf,
  permissionToCheck,
  usersetsOf,
} from '../model.js';
import { go, href } from '../route.js';
import { objectOf } from '../text/names.js';
import { badge, button, card, empty, holdingBadge, paged, table } from '../ui.js';
import { actionButton, tupleColumns, tupleRow, tupleTable } from './tuples.js';

/** @import {Child} from '../dom.js' */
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
 * The groups that name a subject, and then those that it is in through another.
 * @param {View} view
 * @param {string} subject
 */
function groups(view, subject) {
  const { model } = view;
  /** @returns {AsyncGenerator<Child[]>} */
  async function* rows() {
    const listed = new Set([objectOf(subject)]);
    const groupDefinitions = model.definitions.filter((definition) => memberRelations(model, definition).length > 0);
    for (const definition of groupDefinitions) {
      for (const { name: relation } of memberRelations(model, definition)) {
        for await (const stored of readStoredTuples({ resourceType: definition.name, relation, subject })) {
          if (stored.tuple.resource === objectOf(subject)) continue;
          listed.add(stored.tuple.resource);
          yield tupleRow(view, 'resource', stored);
        }
      }
    }
    for (const { name: type } of groupDefinitions) {
      const [permission] = usersetsOf(model, type);
      for await (const { resource, conditional } of lookupResources(type, permission, subject)) {
        if (listed.has(resource)) continue;
        const how = [badge('plain', 'inherited', 'indirect'), conditional && badge('warn', 'open', 'conditional')];
        const why = h('a', { class: 'button small', href: href('check', { resource, permission, subject }) }, 'Why');
        yield [objectLink(resource), how, null, null, why];
      }
    }
  }
  return paged(rows, (page) => table(tupleColumns('Group'), page), empty('In no group'), { size: 10 });
}

/**
 * Everything held anywhere, gathered by resource.
 * Memberships and denying relations have cards of their own. Beside capabilities, a relation gives nothing by itself.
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
    const isRelation = relations.some(({ name }) => name === holding.permission);
    const kind = kindOf(model, { resource: holding.resource, relation: holding.permission, subject });
    if (isRelation && (capabilities.length > 0 || kind === 'deny' || kind === 'member')) continue;
    // By definition, the members of a team are members of it.
    if (subject.startsWith(`${holding.resource}#`) && (isRelation || subject.endsWith(`#${holding.permission}`)))
      continue;
    if (group.length > 0 && group[0].resource !== holding.resource) {
      yield group;
      group = [];
    }
    group.push(holding);
  }
  if (group.length > 0) yield group;
}

/**
 * @param {View} view
 * @param {string} subject
 */
function reach({ model, params: { holding: only } }, subject) {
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
    const isRelation = definitionOf(model, resource)?.relations.some(({ name }) => name === permission);
    const isPlain = isRelation && !holding.conditional && !denies(model, resource, permission);
    const why = href('check', { resource, permission: permissionToCheck(model, holding), subject });
    return h(
      'a',
      { href: why, title: 'See why' },
      isPlain ? badge('plain', null, permission) : holdingBadge(model, holding, true),
    );
  };
  const draw = (/** @type {Holding[][]} */ page) =>
    table(
      ['Resource', 'Holds'],
      page.map((group) => [objectLink(group[0].resource), h('div', 'badges', group.map(link))]),
    );
  const drawResources = async (/** @type {string[]} */ resources) =>
    draw(
      (
        await Promise.all(
          resources.map((resource) => read('PermissionService/LookupPermissions', { resource, subject })),
        )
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
    only ? 'Not with this permission.' : 'A grant or a membership would change that.',
  );
  return card(
    'Can reach',
    filter,
    only ? paged(holdingOnly, drawResources, nothing) : paged(() => holdingsByResource(model, subject), draw, nothing),
    count,
  );
}

/**
 * @param {View} view
 * @param {string} subject a person, or the members of a group
 */
export function subjectSide(view, subject) {
  const { caller, model } = view;
  const object = objectOf(subject);
  const groupTypes = otherEnds(model, 'member', { subject });
  const forms = [object, ...usersetsOf(model, object).map((userset) => `${object}#${userset}`)];
  async function* grantsAndDenies() {
    for (const each of forms) {
      for await (const stored of readStoredTuples({ subject: each })) {
        const kind = kindOf(model, stored.tuple);
        if (kind === 'grant' || kind === 'deny') yield stored;
      }
    }
  }
  const canOffboard = may(caller, 'write') && isPerson(model, object);
  const actions = h(
    'div',
    'actions',
    canOffboard && button('Offboard', () => offboard(model, object), 'destroys'),
    actionButton(view, 'deny', { subject }, 'Deny'),
    actionButton(view, 'grant', { subject }, 'Grant'),
    actionButton(view, 'member', { subject }, `Add to ${groupTypes.length === 1 ? groupTypes[0] : 'group'}`),
  );
  const scope = subject !== object && ['This is about every ', h('code', '', subject.slice(object.length + 1)), '.'];
  return [
    h('div', 'toolbar', h('p', 'muted', scope), actions),
    groupTypes.length > 0 && card('Member of', null, groups(view, subject)),
    card(
      'Grants and denies',
      null,
      tupleTable(view, 'resource', grantsAndDenies, empty('Nothing is granted or denied directly')),
    ),
    reach(view, subject),
  ];
}
