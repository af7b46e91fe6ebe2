// Questions about a schema's outline.
import { typeOf } from './text/names.js';

/** @import {Definition, Holding, Model, Tuple} from './types.js' */

/**
 * Fills in the lists that JSON leaves out when they are empty.
 * @param {Partial<Model>} [model]
 * @returns {Model}
 */
export function completeModel({ levels = [], definitions = [], caveats = [] } = {}) {
  const empty = { relations: [], capabilities: [], permissions: [], presets: [] };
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
 * What access can be given to, such as "user" and "team#member". Parents do not count.
 * @param {Model} model
 */
export function subjectTypesOf(model) {
  const granting = model.definitions
    .flatMap(({ relations, capabilities }) => [...relations, ...capabilities])
    .filter(({ parent }) => !parent);
  return [...new Set(granting.flatMap(({ subjectTypes }) => subjectTypes.map((type) => type.replace(':*', ''))))];
}

/**
 * Whether a definition has anything to hold.
 * @param {Definition} definition
 */
export const isResource = ({ relations, capabilities, permissions }) =>
  relations.length + capabilities.length + permissions.length > 0;

/**
 * Whether a tuple places its resource beneath its subject.
 * @param {Model} model
 * @param {Tuple} tuple
 */
export function linksParent(model, { resource, relation }) {
  return definitionOf(model, resource)?.relations.some(({ name, parent }) => name === relation && parent) ?? false;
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
