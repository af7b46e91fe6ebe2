// The matrix of subjects by capabilities. Every level in it is the server's answer; none is worked out here.
import { list, read, readTuples, take } from '../api.js';
import { subjectField } from '../complete.js';
import { h, icon } from '../dom.js';
import { form } from '../forms.js';
import { linksParent, permissionToCheck, subjectTypesOf } from '../model.js';
import { go, href } from '../route.js';
import { isWildcard, objectOf, parseTuple, typeOf } from '../text/names.js';
import { card, empty, holdingBadge, paged, subjectLink, table, terms } from '../ui.js';

/** @import {Definition, Explanation, Holding, Model, Tuple, View} from '../types.js' */
/** @typedef {{subject: string, asked: string, holdings: Holding[]}} Row `asked` stands in for a wildcard */

const pageSize = 15;
// How many subjects named on each object above are tried. Whoever else has access is found by lookup.
const maxNamedAbove = 100;

/**
 * @param {string} resource
 * @param {string} permission
 * @param {string} subjectType such as "user" or "team#member"
 * @returns {AsyncGenerator<string>}
 */
function lookupSubjects(resource, permission, subjectType) {
  const type = typeOf(subjectType);
  return list(
    'PermissionService/LookupSubjects',
    { resource, permission, subjectType },
    ({ subjectIds = [], conditionalIds = [], excludedIds = [] }) =>
      [...subjectIds, ...conditionalIds, ...excludedIds].map((id) => `${type}:${id}${subjectType.slice(type.length)}`),
  );
}

/**
 * Whoever may belong in the matrix, with repeats: those named here, those named above, then everyone else.
 * @param {Model} model
 * @param {string} resource
 * @param {string[]} ancestors
 * @param {string[]} permissions
 */
async function* candidates(model, resource, ancestors, permissions) {
  const deniedTeams = new Set();
  for (const object of [resource, ...ancestors]) {
    const tuples = readTuples({ resource: object });
    for await (const tuple of object === resource ? tuples : await take(tuples, maxNamedAbove)) {
      if (!linksParent(model, tuple)) yield tuple.subject;
      if (tuple.relation.endsWith('.none') && tuple.subject.includes('#')) deniedTeams.add(tuple.subject);
    }
  }
  for (const type of subjectTypesOf(model).sort((a, b) => Number(a.includes('#')) - Number(b.includes('#')))) {
    for (const permission of permissions) yield* lookupSubjects(resource, permission, type);
    // A lookup lists only the allowed, and the members of a denied team should be seen too.
    for (const team of deniedTeams) yield* lookupSubjects(objectOf(team), team.split('#')[1], type);
  }
}

/**
 * @param {string} resource
 * @param {string} subject
 * @returns {Promise<Row>}
 */
async function rowOf(resource, subject) {
  // A wildcard cannot be asked about, but an id that no tuple names holds exactly what it gives.
  const asked = isWildcard(subject) ? `${typeOf(subject)}:anyone-${crypto.getRandomValues(new Uint32Array(1))[0]}` : subject;
  const { permissions = [] } = await read('PermissionService/LookupPermissions', { resource, subject: asked });
  return { subject, asked, holdings: permissions };
}

/**
 * @param {AsyncIterator<string>} subjects
 * @param {string} resource
 * @param {string[]} columns
 */
async function* rowsWithAccess(subjects, resource, columns) {
  const seen = new Set();
  for (let batch; (batch = await take(subjects, pageSize + 1)).length > 0;) {
    const fresh = batch.filter((subject) => !seen.has(subject) && seen.add(subject));
    const rows = await Promise.all(fresh.map((subject) => rowOf(resource, subject)));
    yield* rows.filter(({ holdings }) => holdings.some(({ permission }) => columns.includes(permission)));
  }
}

/**
 * Says where a level comes from, by the tuples that prove it.
 * @param {Model} model
 * @param {string} resource
 * @param {string} subject
 * @param {Tuple[]} proof
 * @param {string[]} ancestors
 */
function origin(model, resource, subject, proof, ancestors) {
  const grants = proof.filter((tuple) => !linksParent(model, tuple));
  const grant =
    grants.find(({ relation }) => relation.includes('.')) ??
    grants.find((tuple) => tuple.resource === resource || ancestors.includes(tuple.resource)) ??
    grants[0];
  if (!grant) return [];
  const expiresAt = proof.flatMap((tuple) => tuple.expiresAt ?? []).sort((a, b) => Date.parse(a) - Date.parse(b))[0];
  return [
    grant.resource !== resource && h('small', '', icon('inherited'), `inherited from ${grant.resource}`),
    grant.subject !== subject && h('small', '', icon('team'), `through ${objectOf(grant.subject)}`),
    grant.resource === resource && grant.subject === subject && h('small', '', icon('direct'), 'direct'),
    ...terms({ expiresAt }),
  ];
}

/**
 * @param {View} view
 * @param {Definition} definition
 * @param {string[]} ancestors
 */
export function matrix({ model, params: { resource, subject: only } }, { capabilities, permissions, relations }, ancestors) {
  const graded = capabilities.map(({ name }) => name);
  const columns = [
    ...graded,
    ...permissions,
    ...(graded.length > 0 ? [] : relations.filter(({ parent }) => !parent).map(({ name }) => name)),
  ];
  const lowest = columns.map((permission) => permissionToCheck(model, { resource, permission }));

  /** @type {(row: Row, column: string) => Promise<HTMLElement>} */
  const cell = async ({ subject, asked, holdings }, column) => {
    const holding = holdings.find(({ permission }) => permission === column);
    const question = {
      resource,
      permission: permissionToCheck(model, holding ?? { resource, permission: column }),
      subject: asked,
    };
    const link = { class: 'cell', href: href('check', question), title: 'See why' };
    if (!holding)
      return h('a', link, h('span', { class: 'muted', 'aria-hidden': 'true' }, '—'), h('span', 'unseen', 'no access'));
    /** @type {Partial<Explanation>} */
    const { tuples = [] } =
      holding.conditional || (graded.length > 0 && !graded.includes(column))
        ? {}
        : await read('PermissionService/Explain', question);
    return h('a', link, holdingBadge(holding), origin(model, resource, subject, tuples.map(parseTuple), ancestors));
  };
  const draw = async (/** @type {Row[]} */ rows) => {
    const cells = await Promise.all(
      rows.map(async (row) => [subjectLink(row.subject), ...(await Promise.all(columns.map((column) => cell(row, column))))]),
    );
    return h('div', 'matrix', table(['Subject', ...columns], cells));
  };
  const rows = only
    ? async function* () {
        yield await rowOf(resource, only);
      }
    : () => rowsWithAccess(candidates(model, resource, ancestors, lowest), resource, columns);

  const filter = form(
    'inline',
    ({ subject }) => go('resource', { resource, subject }),
    subjectField(model, only, false),
    h('button', { id: 'filter' }, 'Filter'),
  );
  return card(
    'Effective access',
    filter,
    paged(rows, draw, empty('Nobody has access', 'Grant a level here, or on something above.'), pageSize),
  );
}
