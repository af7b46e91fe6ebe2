// The dialog that creates an object, with the tuples that the schema's rules demand of it.
import { call } from '../api.js';
import { objectField } from '../complete.js';
import { fill, h } from '../dom.js';
import { checkbox, field, input, select } from '../forms.js';
import { objectURL } from '../labels.js';
import { accepts, definitionOf, isLink, leastTuples, linksOf, topDown } from '../model.js';
import { getObjects } from '../objects.js';
import { visit } from '../route.js';
import { idOf, isObject, isWildcard, objectOf, slug, typeOf } from '../text/names.js';
import { changeDialog } from './dialog.js';
import { detailFields, recordOf } from './record.js';

/** @import {Values} from '../forms.js' */
/** @import {Definition, Model, Tuple} from '../types.js' */

// A field's name says which relation it fills, as in "link.project.0" and "own.member.maintainer".
const subjectFieldMark = 'link';
const ownUsersetMark = 'own';

/**
 * A field for each parent, and for each other tuple that a rule demands.
 * @param {Model} model
 * @param {Definition} definition
 * @param {string} [parent]
 */
function subjectFields(model, definition, parent) {
  const parentLink = linksOf(model, definition).find((link) => parent && accepts(link, parent));
  return definition.relations.flatMap((relation) => {
    const least = leastTuples(definition, relation.name);
    const count = Math.max(least, Number(isLink(model, relation)));
    return Array.from({ length: count }, (_, index) =>
      objectField(least > 0 ? relation.name : `${relation.name} (optional)`, relation.subjectTypes, {
        name: `${subjectFieldMark}.${relation.name}.${index}`,
        value: relation === parentLink && index === 0 ? parent : '',
        required: least > 0,
      }),
    );
  });
}

/**
 * A schema may let one relation include another of the same object, as in team:x#member@team:x#maintainer.
 * @param {Definition} definition
 */
function ownUsersetFields({ name: type, relations }) {
  return relations.flatMap(({ name, subjectTypes }) =>
    subjectTypes
      .filter((form) => form.startsWith(`${type}#`) && form !== `${type}#${name}`)
      .map((form) => form.slice(type.length + 1))
      .map((userset) => checkbox(`${ownUsersetMark}.${name}.${userset}`, `Count each ${userset} as ${name} too`)),
  );
}

/**
 * @param {string} object
 * @param {Values} values
 * @returns {Tuple[]}
 */
function tuplesOf(object, values) {
  return Object.entries(values).flatMap(([name, value]) => {
    const [mark, relation, userset] = name.split('.');
    if (mark === ownUsersetMark) return { resource: object, relation, subject: `${object}#${userset}` };
    return mark === subjectFieldMark && value ? { resource: object, relation, subject: value } : [];
  });
}

/**
 * An organization may need a team, while that team needs an organization. Then only one write can create both.
 * @param {Model} model
 * @param {string} object
 * @param {string[]} subjects
 * @returns {Promise<Tuple[]>}
 */
async function linksOfNewSubjects(model, object, subjects) {
  const described = await getObjects([...new Set(subjects.filter((each) => !isWildcard(each)).map(objectOf))]);
  return described.flatMap(({ object: resource, exists }) => {
    const definition = definitionOf(model, resource);
    if (exists || !definition) return [];
    return linksOf(model, definition)
      .filter((link) => leastTuples(definition, link.name) > 0 && accepts(link, object))
      .filter(() => typeOf(resource) !== typeOf(object))
      .map((link) => ({ resource, relation: link.name, subject: object }));
  });
}

/**
 * @param {Model} model
 * @param {{type?: string, id?: string, parent?: string}} given
 */
export function createObject(model, { type, id, parent }) {
  const types = topDown(model).map(({ name }) => [name]);
  const typePicker = select('type', type ? [[type]] : [['', 'Choose…'], ...types]);
  const nameInput = input('name');
  const idInput = input('id', id, { required: true });
  const tupleFields = h('div', 'stack');
  let created = '';

  const offerTupleFields = () => {
    const definition = definitionOf(model, typePicker.value);
    const fields = definition ? subjectFields(model, definition, parent) : [];
    fill(tupleFields, fields.length > 0 && h('div', 'pair', fields), definition && ownUsersetFields(definition));
  };
  typePicker.addEventListener('change', offerTupleFields);
  offerTupleFields();

  // The id follows the name until the user gives one.
  let suggestedId = '';
  nameInput.addEventListener('input', () => {
    if (idInput.value !== suggestedId) return;
    suggestedId = slug(nameInput.value);
    idInput.value = suggestedId;
  });

  /** @param {Values} values */
  const plan = async (values) => {
    if (!values.type || !values.id) return undefined;
    const object = `${values.type}:${values.id}`;
    const own = tuplesOf(object, values);
    const lacksSubject = tupleFields.querySelector(':invalid') || own.some(({ subject }) => !isObject(subject));
    if (lacksSubject) return undefined;
    const [{ exists }] = await getObjects([object]);
    if (exists) throw new Error(`There is a ${values.type} with the id "${idOf(object)}" already. Choose another id.`);
    const typed = own.map(({ subject }) => subject).filter((subject) => objectOf(subject) !== object);
    const writes = [...own, ...(await linksOfNewSubjects(model, object, typed))];
    created = object;
    return {
      // PutObject has no dry run. Its tuples alone have the same effect on access.
      method: 'TupleService/WriteTuples',
      request: { writes },
      typed,
      commit: (/** @type {string} */ reason) =>
        call('ObjectService/PutObject', { object, ...recordOf(values), writes, mustBeNew: true, reason }),
      done: ['Created ', h('code', '', object)],
    };
  };
  const typeField = field('Type', typePicker);
  typeField.hidden = Boolean(type);
  const then = () => visit(objectURL(created));
  changeDialog(
    { model, title: `New ${type ?? 'object'}`, action: 'Create', intent: 'give', plan, then },
    h('div', 'pair', typeField, field('Name', nameInput), field('Id', idInput)),
    tupleFields,
    detailFields({}),
  );
}
