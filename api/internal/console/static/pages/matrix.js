// The matrix of subjects by capabilities. Every level in it is the server's answer; none is worked out here.
import { list, read, readTuples, take } from '../api.js';
import { h, icon } from '../dom.js';
import { objectLabel, objectLink } from '../labels.js';
import { decidingTuple, isLink, kindOf, permissionToCheck, subjectTypesOf, usersetsOf } from '../model.js';
import { href } from '../route.js';
import { isWildcard, objectOf, parseTuple, typeOf } from '../text/names.js';
import { empty, holdingBadge, paged, table, terms } from '../ui.js';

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
      const kind = kindOf(model, tuple);
      if (kind !== 'link') yield tuple.subject;
      if (kind === 'deny' && tuple.subject.includes('#')) deniedTeams.add(tuple.subject);
    }
  }
  const forms = subjectTypesOf(model);
  const plain = forms.filter((form) => !form.includes('#'));
  // One row for a group is enough: team:ml#maintainer would only repeat team:ml#member.
  const groups = forms.filter((form) => form === `${typeOf(form)}#${usersetsOf(model, form)[0]}`);
  for (const type of [...plain, ...groups]) {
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
  const asked = isWildcard(subject)
    ? `${typeOf(subject)}:anyone-${crypto.getRandomValues(new Uint32Array(1))[0]}`
    : subject;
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
    const fresh = [...new Set(batch)].filter((subject) => !seen.has(subject) && !subject.startsWith(`${resource}#`));
    for (const subject of fresh) seen.add(subject);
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
 */
function origin(model, resource, subject, proof) {
  const grant = decidingTuple(model, proof);
  if (!grant) return [];
  const expiresAt = proof.flatMap((tuple) => tuple.expiresAt ?? []).sort((a, b) => Date.parse(a) - Date.parse(b))[0];
  const isOwnUserset = grant.subject.startsWith(`${grant.resource}#`);
  const through = isOwnUserset ? grant.subject.split('#')[1] : objectLabel(objectOf(grant.subject));
  return [
    grant.resource !== resource &&
      h('small', '', icon('inherited'), h('span', '', 'inherited from ', objectLabel(grant.resource))),
    grant.subject !== subject && h('small', '', icon('team'), h('span', '', 'through ', through)),
    grant.resource === resource && grant.subject === subject && h('small', '', icon('direct'), 'direct'),
    ...terms({ expiresAt }),
  ];
}

/**
 * @param {View} view
 * @param {Definition} definition
 * @param {string} resource
 * @param {string[]} ancestors
 */
export function matrix(
  { model, params: { subject: only } },
  { capabilities, permissions, relations },
  resource,
  ancestors,
) {
  const graded = capabilities.map(({ name }) => name);
  const columns = [
    ...graded,
    ...permissions,
    ...(graded.length > 0 ? [] : relations.filter((relation) => !isLink(model, relation)).map(({ name }) => name)),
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
    return h('a', link, holdingBadge(model, holding), origin(model, resource, subject, tuples.map(parseTuple)));
  };
  const draw = async (/** @type {Row[]} */ rows) => {
    // Beside permissions, a relation earns its column only if someone on the page holds it.
    const held = rows.flatMap(({ holdings }) => holdings.map(({ permission }) => permission));
    const shown = columns.filter(
      (column) =>
        permissions.length === 0 || graded.includes(column) || permissions.includes(column) || held.includes(column),
    );
    const cells = await Promise.all(
      rows.map(async (row) => [
        objectLink(row.subject),
        ...(await Promise.all(shown.map((column) => cell(row, column)))),
      ]),
    );
    return h('div', 'matrix', table(['Subject', ...shown], cells));
  };
  const rows = only
    ? async function* () {
        yield await rowOf(resource, only);
      }
    : () => rowsWithAccess(candidates(model, resource, ancestors, lowest), resource, columns);

  return paged(rows, draw, empty('Nobody has access', 'Grant something here, or above.'), { size: pageSize });
}
