// Fields that complete the names of objects, from the schema and the stored tuples.
import { read } from './api.js';
import { combobox, input } from './forms.js';
import { isResource, subjectTypesOf } from './model.js';
import { isWildcard, objectOf, typeOf } from './text/names.js';

/** @import {Model, Tuple} from './types.js' */

/**
 * Some of the objects of a type whose ids start with a prefix: two short reads, however many there are.
 * @param {string} type
 * @param {string} prefix
 * @param {AbortSignal} [signal]
 */
export async function findObjects(type, prefix, signal) {
  const found = await Promise.all(
    /** @type {const} */ (['resource', 'subject']).map(async (side) => {
      const filter = { [`${side}Type`]: type, [`${side}IdPrefix`]: prefix || undefined };
      /** @type {{tuples?: Tuple[]}} */
      const { tuples = [] } = await read('TupleService/ReadTuples', { filter, pageSize: 200 }, signal);
      return tuples.map((tuple) => objectOf(tuple[side]));
    }),
  );
  return [...new Set(found.flat())].filter((object) => !isWildcard(object)).sort();
}

/**
 * @param {string[]} types such as "user" and "team#member"
 * @param {string} text
 * @param {AbortSignal} signal
 */
async function suggest(types, text, signal) {
  const names = [...new Set(types.map(typeOf))];
  /** @type {(type: string, prefix: string) => Promise<string[]>} */
  const objects = async (type, prefix) => {
    const suffixes = types.filter((form) => typeOf(form) === type).map((form) => form.slice(type.length));
    return suffixes.length === 0
      ? []
      : (await findObjects(type, prefix, signal)).flatMap((object) => suffixes.map((suffix) => object + suffix));
  };
  if (text.includes(':')) {
    const found = await objects(typeOf(text), objectOf(text).slice(text.indexOf(':') + 1));
    return found.filter((name) => name.startsWith(text));
  }
  const matching = names.filter((name) => name.startsWith(text));
  if (matching.length > 0) return matching.map((name) => `${name}:`);
  // No type starts so: it may be the start of an id.
  return (await Promise.all(names.slice(0, 6).map((name) => objects(name, text)))).flat();
}

/** @type {(model: Model) => string[]} */
export const resourceTypesOf = (model) => model.definitions.filter(isResource).map(({ name }) => name);

/** @type {(label: string, types: string[], value?: string, required?: boolean) => HTMLElement} */
const objectField = (label, types, value, required = true) =>
  combobox(label, input(label.toLowerCase(), value, { required, placeholder: 'type:id' }), (text, signal) =>
    suggest(types, text, signal),
  );

/** @type {(model: Model, value?: string, required?: boolean) => HTMLElement} */
export const resourceField = (model, value, required) => objectField('Resource', resourceTypesOf(model), value, required);

/** @type {(model: Model, value?: string, required?: boolean, label?: string) => HTMLElement} */
export const subjectField = (model, value, required, label = 'Subject') =>
  objectField(label, subjectTypesOf(model), value, required);
