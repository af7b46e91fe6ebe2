// Fields that complete objects from a part of their name or id.
import { combobox, input } from './forms.js';
import { objectLabel, rememberNames } from './labels.js';
import { isResource, subjectTypesOf } from './model.js';
import { firstObjects } from './objects.js';
import { idOf, objectOf, typeOf } from './text/names.js';

/** @import {Model} from './types.js' */

const maxTypesSearched = 8;

/**
 * @param {string[]} forms such as "user", "user:*" and "team#member"
 * @param {string} text
 * @param {AbortSignal} signal
 */
async function suggest(forms, text, signal) {
  const namesType = text.includes(':') && forms.some((form) => typeOf(form) === typeOf(text));
  const search = namesType ? idOf(objectOf(text)) : text;
  const wanted = namesType ? forms.filter((form) => typeOf(form) === typeOf(text)) : forms;
  const wildcards = wanted.filter((form) => form.endsWith(':*') && form.startsWith(text));
  const named = wanted.filter((form) => !form.endsWith(':*'));
  const types = [...new Set(named.map(typeOf))];
  const prefixes = types.length > 1 ? types.filter((type) => type.startsWith(text)).map((type) => `${type}:`) : [];
  if (text === '' && types.length > 1) return [...prefixes, ...wildcards];

  const found = await Promise.all(
    types.slice(0, maxTypesSearched).map(async (type) => {
      const { objects } = await firstObjects({ type, search, pageSize: 20 }, signal);
      rememberNames(objects);
      const usersets = named.filter((form) => typeOf(form) === type).map((form) => form.slice(type.length));
      return objects.flatMap(({ object }) => usersets.map((userset) => object + userset));
    }),
  );
  const matches = found.flat().filter((subject) => !text.includes('#') || subject.startsWith(text));
  // Once an id is typed whole, a list of longer ones would only cover what is beneath the field.
  return matches.includes(text) ? [] : [...prefixes, ...wildcards, ...matches];
}

/**
 * @param {string} label
 * @param {string[]} forms what the field takes, such as "user", "user:*" and "team#member"
 * @param {{name?: string, value?: string, required?: boolean}} [options] the name is the label's by default
 */
export function objectField(label, forms, { name = label.toLowerCase(), value, required = true } = {}) {
  const control = input(name, value, { required, placeholder: 'Name or type:id' });
  const draw = (/** @type {string} */ choice) => (choice.endsWith(':') ? choice : objectLabel(choice));
  return combobox(label, control, (text, signal) => suggest([...new Set(forms)], text, signal), draw);
}

/** @type {(model: Model, value?: string, required?: boolean) => HTMLElement} */
export function resourceField(model, value, required) {
  const types = model.definitions.filter(isResource).map(({ name }) => name);
  return objectField('Resource', types, { value, required });
}

/** @type {(model: Model, value?: string, required?: boolean, label?: string) => HTMLElement} */
export const subjectField = (model, value, required, label = 'Subject') =>
  objectField(label, subjectTypesOf(model), { value, required });
