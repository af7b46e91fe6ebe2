// Questions about a schema's outline. Which types are people and groups, and which relations are links and
// denies, is worked out from how the schema uses them.
import { objectOf, typeOf } from './text/names.js';

/** @import {Definition, Holding, Model, Relation, Tuple} from './types.js' */

/**
 * Fills in the lists that JSON leaves out when they are empty.
 * @param {{levels?: string[], caveats?: string[], definitions?: (Partial<Definition> & {name: string})[]}} [model]
 * @returns {Model}
 */
export function completeModel({ levels = [], definitions = [], caveats = [] } = {}) {
  const empty = { relations: [], capabilities: [], permissions: [], denyingPermissions: [], presets: [], rules: [] };
  return { levels, caveats, definitions: definitions.map((definition) => ({ ...empty, ...definition })) };
}

/**
 * @param {Model} model
 * @param {string} object a type, an object or a subject
 */
export function definitionOf(model, object) {
  return model.definitions.find(({ name }) => name === typeOf(object));
}

/**
 * Everything that can be checked on a definition.
 * @param {Model} model
 * @param {Definition} definition
 */
export function permissionsOf(model, { capabilities, permissions, relations }) {
  return [
    ...capabilities.flatMap(({ name }) => model.levels.map((level) => `${name}.${level}`)),
    ...permissions,
    ...relations.map(({ name }) => name),
  ];
}

/**
 * Whether a definition has anything to hold.
 * @param {Definition} definition
 */
export const isResource = ({ relations, capabilities, permissions }) =>
  relations.length + capabilities.length + permissions.length > 0;

/** @param {Definition} definition */
const storedRelations = ({ relations, capabilities }) => [...relations, ...capabilities];

/** @param {Relation} relation */
const looksLikeLink = ({ parent, cascade, onSubject }) => Boolean(parent || cascade || onSubject);

/**
 * Whether objects of a type are people, or act like them: they are given access, and hold none of it for others.
 * @param {Model} model
 * @param {string} object a type or an object
 */
export function isPerson(model, object) {
  const definition = definitionOf(model, object);
  if (!definition || definition.capabilities.length > 0) return false;
  if (!isResource(definition)) return true;
  const relations = model.definitions.flatMap(storedRelations);
  if (relations.some(({ subjectTypes }) => subjectTypes.some((type) => type.startsWith(`${definition.name}#`)))) {
    return false;
  }
  const uses = relations.filter(({ subjectTypes }) => subjectTypes.includes(definition.name));
  const links = uses.filter(looksLikeLink);
  return uses.length > 2 * links.length;
}

/**
 * Whether a relation places an object beneath another.
 * @param {Model} model
 * @param {Relation} relation
 */
export const isLink = (model, relation) =>
  looksLikeLink(relation) && !relation.subjectTypes.some((type) => isPerson(model, type));

/** @type {(model: Model, definition: Definition) => Relation[]} */
export const linksOf = (model, { relations }) => relations.filter((relation) => isLink(model, relation));

/**
 * The definitions whose objects can sit directly beneath an object.
 * @param {Model} model
 * @param {string} object a type or an object
 */
export function childDefinitions(model, object) {
  return model.definitions.filter((definition) =>
    linksOf(model, definition).some(({ subjectTypes }) => subjectTypes.map(typeOf).includes(typeOf(object))),
  );
}

/**
 * The definitions with parents before their children, and people last.
 * @param {Model} model
 */
export function topDown(model) {
  /** @type {Set<Definition>} */
  const ordered = new Set();
  /** @param {Definition} definition */
  const visit = (definition) => {
    if (ordered.has(definition)) return;
    ordered.add(definition);
    childDefinitions(model, definition.name).forEach(visit);
  };
  const things = model.definitions.filter(({ name }) => !isPerson(model, name));
  const roots = things.filter((definition) =>
    linksOf(model, definition).every(({ subjectTypes }) => subjectTypes.every((type) => type === definition.name)),
  );
  const containers = roots.filter(({ name }) => childDefinitions(model, name).length > 0);
  [...containers, ...things, ...model.definitions].forEach(visit);
  return [...ordered];
}

/**
 * What access can be given to, such as "user" and "team#member". Parents do not count.
 * @param {Model} model
 */
export function subjectTypesOf(model) {
  const granting = model.definitions.flatMap(storedRelations).filter((relation) => !isLink(model, relation));
  return [...new Set(granting.flatMap(({ subjectTypes }) => subjectTypes.map((type) => type.replace(':*', ''))))];
}

/**
 * The names by which the schema refers to a type's members, as "member" in team#member. The usual one comes first.
 * @param {Model} model
 * @param {string} object a type or an object
 */
export function usersetsOf(model, object) {
  const prefix = `${typeOf(object)}#`;
  const uses = model.definitions
    .flatMap(storedRelations)
    .flatMap(({ subjectTypes }) => subjectTypes.filter((type) => type.startsWith(prefix)))
    .map((type) => type.slice(prefix.length));
  const count = (/** @type {string} */ name) => uses.filter((use) => use === name).length;
  return [...new Set(uses)].sort((a, b) => Number(b === 'member') - Number(a === 'member') || count(b) - count(a));
}

/**
 * The relations that make someone a member of a group. There are none if the type is not a group.
 * @param {Model} model
 * @param {Definition} definition
 */
export function memberRelations(model, definition) {
  const candidates = definition.relations.filter((relation) => !isLink(model, relation));
  const members = usersetsOf(model, definition.name).flatMap((userset) =>
    // The outline does not say what a permission is made of, so each relation that does not deny may be in it.
    definition.permissions.includes(userset)
      ? candidates.filter((relation) => !relation.denies)
      : candidates.filter(({ name }) => name === userset),
  );
  return [...new Set(members)];
}

/**
 * The relation that "add a member" surely means, if there is one. Any other may be a maintainer or an owner.
 * @param {Model} model
 * @param {Definition} definition
 */
export function plainMembership(model, definition) {
  const granting = definition.relations.filter((relation) => !relation.denies && !isLink(model, relation));
  return memberRelations(model, definition).find(({ name }) => name === 'member' || granting.length === 1)?.name;
}

/**
 * Whether to hold a relation, a permission or a level is to be denied.
 * @param {Model} model
 * @param {string} resource a type or an object
 * @param {string} name
 */
export function denies(model, resource, name) {
  const { relations = [], denyingPermissions = [] } = definitionOf(model, resource) ?? {};
  const relation = relations.find((each) => each.name === name);
  return name.endsWith('.none') || denyingPermissions.includes(name) || Boolean(relation?.denies);
}

/** @typedef {'link' | 'deny' | 'member' | 'grant'} TupleKind */

/**
 * What a tuple does.
 * @param {Model} model
 * @param {Tuple} tuple
 * @returns {TupleKind}
 */
export function kindOf(model, { resource, relation }) {
  const definition = definitionOf(model, resource);
  const isThis = (/** @type {Relation} */ { name }) => name === relation;
  if (definition && linksOf(model, definition).some(isThis)) return 'link';
  if (denies(model, resource, relation)) return 'deny';
  if (definition && memberRelations(model, definition).some(isThis)) return 'member';
  return 'grant';
}

/**
 * Whether a relation takes a subject.
 * @param {Relation} relation
 * @param {string} subject such as "user:ann", "user:*" or "team:ml#member"
 */
export function accepts({ subjectTypes }, subject) {
  const wildcard = `${typeOf(subject)}:*`;
  const userset = subject.slice(objectOf(subject).length);
  return subjectTypes.includes(subject === wildcard ? wildcard : typeOf(subject) + userset);
}

/**
 * How many tuples of a relation the rules demand of every object.
 * @param {Definition} definition
 * @param {string} relation
 */
export function leastTuples({ rules }, relation) {
  const bounds = rules
    .filter(({ relations }) => relations.includes(relation))
    .map(({ text }) => (text.startsWith('require one ') ? 1 : Number(/^require at least (\d+)/.exec(text)?.[1] ?? 0)));
  return Math.max(0, ...bounds);
}

/**
 * The permission whose check explains a holding: for a capability, the level held or else the lowest.
 * @param {Model} model
 * @param {Holding} holding
 */
export function permissionToCheck(model, { resource, permission, level }) {
  if (!definitionOf(model, resource)?.capabilities.some(({ name }) => name === permission)) return permission;
  return `${permission}.${level && level !== 'none' ? level : model.levels[0]}`;
}

/**
 * The grant or deny in a proof, as against the links and memberships that lead to it.
 * @param {Model} model
 * @param {Tuple[]} proof
 * @returns {Tuple | undefined}
 */
export function decidingTuple(model, proof) {
  const ofKind = (/** @type {TupleKind} */ kind) => proof.find((tuple) => kindOf(model, tuple) === kind);
  const level = proof.find(({ relation }) => relation.includes('.'));
  return ofKind('deny') ?? level ?? ofKind('grant') ?? ofKind('member');
}
