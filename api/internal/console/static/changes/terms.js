// The fields for a tuple's expiry and condition.
import { h } from '../dom.js';
import { field, input, select } from '../forms.js';
import { parseContext } from '../text/context.js';

/** @import {Values} from '../forms.js' */
/** @import {Model} from '../types.js' */

const periods = [
  ['', 'Never'],
  ['1', 'In 1 hour'],
  ['24', 'In 1 day'],
  ['72', 'In 3 days'],
  ['168', 'In 7 days'],
  ['720', 'In 30 days'],
  ['at', 'At a set time'],
];

/**
 * A choice, and a second field that only some of its values need.
 * @param {string} label
 * @param {HTMLSelectElement} choice
 * @param {{label: string, control: HTMLInputElement, isNeeded: () => boolean}} detail
 */
function choiceWithDetail(label, choice, detail) {
  const detailField = field(detail.label, detail.control);
  const update = () => {
    detail.control.disabled = !detail.isNeeded();
    detailField.hidden = detail.control.disabled;
  };
  choice.addEventListener('change', update);
  update();
  return [field(label, choice), detailField];
}

/** @param {string} [hours] the period chosen at first */
export function expiryFields(hours) {
  const period = select('hours', periods, hours);
  const control = input('until', '', { type: 'datetime-local', required: true });
  return choiceWithDetail('Expires', period, { label: 'Expires at', control, isNeeded: () => period.value === 'at' });
}

/** @param {Model} model */
export function termsFields({ caveats }) {
  const caveat = select('caveat', [['', 'None'], ...caveats.map((name) => [name])]);
  const control = input('context', '', { placeholder: '{}' });
  const context = { label: 'Stored context (JSON)', control, isNeeded: () => caveat.value !== '' };
  return h('div', 'pair', expiryFields(), caveats.length > 0 && choiceWithDetail('Condition', caveat, context));
}

/** @param {Values} values */
export function expiryOf({ hours, until }) {
  if (!hours) return undefined;
  const instant = hours === 'at' ? new Date(until) : new Date(Date.now() + Number(hours) * 3_600_000);
  if (!(instant.getTime() > Date.now())) throw new Error('Give an expiry in the future.');
  return instant.toISOString();
}

/** @param {Values} values */
export const termsOf = (values) => ({
  expiresAt: expiryOf(values),
  condition: values.caveat ? { name: values.caveat, context: parseContext(values.context) } : undefined,
});
