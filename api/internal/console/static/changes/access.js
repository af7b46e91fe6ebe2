// The dialogs that grant, deny, revoke and add members.
import { objectField } from '../complete.js';
import { fill, h } from '../dom.js';
import { field, options } from '../forms.js';
import { objectLabel } from '../labels.js';
import { accepts, definitionOf, isLink, memberRelations, plainMembership } from '../model.js';
import { isObject, typeOf } from '../text/names.js';
import { changeDialog } from './dialog.js';
import { termsFields, termsOf } from './terms.js';

/** @import {Values} from '../forms.js' */
/** @import {Definition, Model, Relation} from '../types.js' */
/** @import {Change} from './dialog.js' */
/** @typedef {{resource: string, subject?: undefined} | {subject: string, resource?: undefined}} FixedEnd */

/**
 * Something that a dialog offers: a level, a preset, or tuples of one or more relations.
 * @typedef {object} Choice
 * @property {string} value
 * @property {string} [text]
 * @property {string} group
 * @property {Relation} relation says what subjects it takes, and has the comment from the schema
 * @property {{permission: string} | {preset: string}} [grant] what to ask Grant or Revoke for
 * @property {string[]} [relations] what to write, if there is no `grant`
 */

/** @type {(group: string, relation: Relation) => Choice} */
const relationChoice = (group, relation) => ({ value: relation.name, group, relation, relations: [relation.name] });

/**
 * @param {Model} model
 * @param {Definition} definition
 * @returns {Choice[]}
 */
function levelsAndPresets(model, { capabilities, presets }) {
  const presetChoices = presets.flatMap(({ name, permissions, doc }) => {
    const parts = capabilities.filter((capability) =>
      permissions.some((each) => each.startsWith(`${capability.name}.`)),
    );
    const subjectTypes = parts[0].subjectTypes.filter((type) =>
      parts.every((each) => each.subjectTypes.includes(type)),
    );
    return {
      value: `preset ${name}`,
      text: `preset ${name}: ${permissions.join(' + ')}`,
      group: 'Presets',
      relation: { name, subjectTypes, doc },
      grant: { preset: name },
    };
  });
  const levelChoices = capabilities.flatMap((relation) =>
    model.levels.map((level) => {
      const permission = `${relation.name}.${level}`;
      return { value: permission, group: relation.name, relation, grant: { permission } };
    }),
  );
  return [...presetChoices, ...levelChoices];
}

/** @type {(model: Model, definition: Definition) => Choice[]} */
function grantChoices(model, definition) {
  const members = memberRelations(model, definition);
  const plain = definition.relations.filter((each) => !each.denies && !isLink(model, each));
  const choices = [...levelsAndPresets(model, definition), ...plain.map((each) => relationChoice('Relations', each))];
  // A group with nothing else to give has "Add member" alone.
  return choices.every(({ relation }) => members.includes(relation)) ? [] : choices;
}

/** @type {(model: Model, definition: Definition) => Choice[]} */
function denyChoices(model, { capabilities, relations }) {
  const group = 'Capabilities';
  /** @type {Choice[]} */
  const choices = capabilities.map((relation) => {
    const permission = `${relation.name}.none`;
    return { value: permission, text: relation.name, group, relation, grant: { permission } };
  });
  if (capabilities.length > 1) {
    const subjectTypes = capabilities[0].subjectTypes.filter((type) =>
      capabilities.every((each) => each.subjectTypes.includes(type)),
    );
    const value = 'every capability';
    choices.unshift({ value, group, relation: { name: value, subjectTypes }, relations: choices.map((c) => c.value) });
  }
  const denying = relations.filter((relation) => relation.denies && !isLink(model, relation));
  return [...choices, ...denying.map((relation) => relationChoice('Relations that deny', relation))];
}

/** @type {(model: Model, definition: Definition) => Choice[]} */
const memberChoices = (model, definition) =>
  memberRelations(model, definition).map((relation) => relationChoice('Relations', relation));

/** What differs between the dialogs. */
const actions = /** @type {const} */ ({
  grant: { title: 'Grant', intent: 'give', label: 'Access', done: 'Granted', choices: grantChoices },
  deny: { title: 'Deny', intent: 'take', label: 'What to deny', done: 'Denied', choices: denyChoices },
  revoke: { title: 'Revoke', intent: 'take', label: 'Access', done: 'Revoked', choices: levelsAndPresets },
  member: { title: 'Add member', intent: 'give', label: 'As', done: 'Added', choices: memberChoices },
});

const hints = {
  grant: 'A level without an expiry replaces the subject’s other levels of that capability there.',
  deny: 'A deny beats every grant, there and beneath. The grants stay, and count again when the deny ends.',
  revoke: 'Removes only what is stored here for this subject, and not what comes from a group or from above.',
  member: 'A member gets all that the group is granted, and all that it is denied.',
};

/** @typedef {keyof typeof actions} Action */

/**
 * @param {Model} model
 * @param {Action} action
 * @param {string} resource a type or an object
 * @param {string} [subject] keeps the choices that take it
 */
function choicesOf(model, action, resource, subject) {
  const definition = definitionOf(model, resource);
  const choices = definition ? actions[action].choices(model, definition) : [];
  return choices.filter(({ relation }) => !subject || accepts(relation, subject));
}

/**
 * What the end of the tuple that is not fixed can be. If nothing, the action makes no sense here.
 * @param {Model} model
 * @param {Action} action
 * @param {FixedEnd} fixed
 */
export function otherEnds(model, action, { resource, subject }) {
  if (resource) return choicesOf(model, action, resource).flatMap(({ relation }) => relation.subjectTypes);
  return model.definitions.map(({ name }) => name).filter((type) => choicesOf(model, action, type, subject).length > 0);
}

/**
 * @param {Action} action
 * @param {Choice} choice
 * @param {{resource: string, subject: string}} ends
 * @param {Values} values
 * @returns {Pick<Change, 'method' | 'request' | 'describe'>}
 */
function callFor(action, { grant, relations = [] }, ends, values) {
  if (action === 'revoke') {
    const describe = (/** @type {{changed?: number}} */ { changed }) => {
      if (changed) return null;
      throw new Error('That is not stored here for this subject. It may come from a group or from above.');
    };
    return { method: 'TupleService/Revoke', request: { ...ends, ...grant }, describe };
  }
  const terms = termsOf(values);
  if (grant) return { method: 'TupleService/Grant', request: { ...ends, ...grant, ...terms } };
  const writes = relations.map((relation) => ({ ...ends, relation, ...terms }));
  return { method: 'TupleService/WriteTuples', request: { writes } };
}

/**
 * Opens the dialog of an action, on a resource's page or on a subject's.
 * @param {Model} model
 * @param {Action} action
 * @param {FixedEnd} fixed
 */
export function changeAccess(model, action, fixed) {
  const { title, intent, label, done } = actions[action];
  const resourceLabel = action === 'member' ? 'Group' : 'Resource';
  const otherEnd = fixed.resource
    ? objectField(action === 'member' ? 'Member' : 'Subject', otherEnds(model, action, fixed), { name: 'subject' })
    : objectField(resourceLabel, otherEnds(model, action, fixed), { name: 'resource' });
  const picker = h('select', { name: 'access', required: true });
  const comment = h('small', 'muted');
  /** @type {Choice[]} */
  let choices = [];

  const showComment = () => fill(comment, choices.find(({ value }) => value === picker.value)?.relation.doc);
  /** @type {string | undefined} */
  let offeredType;
  const offer = (/** @type {string} */ resource) => {
    if (typeOf(resource) === offeredType) return;
    offeredType = typeOf(resource);
    choices = choicesOf(model, action, resource, fixed.subject);
    // Nothing is chosen for the user, except plain membership or the only choice there is.
    const definition = definitionOf(model, resource);
    const onlyChoice = choices.length === 1 ? choices[0].value : undefined;
    const chosen = action === 'member' ? definition && plainMembership(model, definition) : onlyChoice;
    const groups = [...Map.groupBy(choices, ({ group }) => group)].map(([group, members]) => {
      const texts = members.map(({ value, text = value }) => [value, text]);
      return h('optgroup', { label: group }, options(texts, chosen));
    });
    fill(
      picker,
      options([['', choices.length > 0 ? 'Choose…' : `Choose the ${resourceLabel.toLowerCase()} first`]]),
      groups,
    );
    showComment();
  };
  picker.addEventListener('change', showComment);
  offer(fixed.resource ?? '');
  for (const event of fixed.resource ? [] : ['input', 'change']) {
    otherEnd.addEventListener(event, ({ target }) => target instanceof HTMLInputElement && offer(target.value.trim()));
  }

  /** @param {Values} values */
  const plan = (values) => {
    const ends = { resource: fixed.resource ?? values.resource, subject: fixed.subject ?? values.subject };
    const choice = choices.find(({ value }) => value === values.access);
    if (!choice || !isObject(ends.resource) || !isObject(ends.subject)) return undefined;
    return {
      ...callFor(action, choice, ends, values),
      typed: [fixed.resource ? ends.subject : ends.resource],
      done: [`${done}: ${choice.value} for `, objectLabel(ends.subject), ' on ', objectLabel(ends.resource)],
    };
  };
  changeDialog(
    { model, title, about: objectLabel(fixed.resource ?? fixed.subject), action: title, intent, plan },
    h('p', 'muted', hints[action]),
    h('div', 'pair', otherEnd, field(label, picker, action !== 'member' && comment)),
    action !== 'revoke' && termsFields(model),
  );
}
