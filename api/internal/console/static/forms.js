// Fields, forms and dialogs.
import { fill, h } from './dom.js';
import { button, failure } from './ui.js';

/** @import {Child} from './dom.js' */
/** @typedef {Record<string, string>} Values */
/** @typedef {string | number | boolean} Scalar */

let lastId = 0;

/** @type {(label: string, control: HTMLElement, ...more: Child[]) => HTMLElement} */
export function field(label, control, ...more) {
  control.id ||= `field-${++lastId}`;
  return h('div', 'field', h('label', { for: control.id }, label), control, ...more);
}

/** @type {(name: string, value?: string, attributes?: Record<string, Scalar>) => HTMLInputElement} */
export const input = (name, value, attributes) =>
  h('input', { name, value, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });

/** @type {(choices: string[][], chosen?: string) => HTMLOptionElement[]} each choice is [value, text] or [value] */
export const options = (choices, chosen) =>
  choices.map(([value, text = value]) => h('option', { value, selected: value === chosen }, text));

/** @type {(name: string, choices: string[][], chosen?: string) => HTMLSelectElement} */
export const select = (name, choices, chosen) => h('select', { name }, options(choices, chosen));

/** @type {(name: string, label: string, attributes?: {required?: boolean}) => HTMLElement} */
export const checkbox = (name, label, attributes) =>
  h('label', 'checkbox', h('input', { type: 'checkbox', name, ...attributes }), label);

/** @type {(element: HTMLFormElement) => Values} */
export const valuesOf = (element) =>
  Object.fromEntries([...new FormData(element)].map(([name, value]) => [name, String(value).trim()]));

/**
 * A form that hands its trimmed values to `submit`, and shows what that throws.
 * @param {string} kind
 * @param {(values: Values) => unknown} submit
 * @param {Child[]} children
 */
export function form(kind, submit, ...children) {
  const problem = h('div', 'problem');
  const element = h('form', kind, ...children, problem);
  element.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = 'true';
    fill(problem);
    try {
      await submit(valuesOf(element));
    } catch (error) {
      fill(problem, failure(error)).scrollIntoView({ block: 'nearest' });
    } finally {
      element.ariaBusy = null;
    }
  });
  return element;
}

/**
 * Opens a modal form, which closes when `submit` succeeds.
 * @param {{title: string, about?: Child, action: string, kind?: string, submit: (values: Values) => unknown}} spec
 * @param {Child[]} children
 */
export function dialog({ title, about, action, kind = 'primary', submit }, ...children) {
  const element = h('dialog', { 'aria-label': title });
  element.addEventListener('close', () => element.remove());
  const submitButton = h('button', kind, action);
  const buttons = h(
    'div',
    'actions',
    button('Cancel', () => element.close()),
    submitButton,
  );
  const submitAndClose = async (/** @type {Values} */ values) => {
    await submit(values);
    element.close();
  };
  const body = form('stack', submitAndClose, ...children, buttons);
  document.body.append(fill(element, h('header', '', h('h2', '', title), about && h('p', '', about)), body));
  element.showModal();
  return { element, form: body, submitButton };
}

/**
 * A text field with a list of suggestions, worked by the arrow keys, Enter and Escape.
 * @param {string} label
 * @param {HTMLInputElement} control
 * @param {(text: string, signal: AbortSignal) => string[] | Promise<string[]>} suggest
 * @param {(choice: string) => Child} [draw]
 */
export function combobox(label, control, suggest, draw = (choice) => choice) {
  const listbox = h('ul', { role: 'listbox', id: `list-${++lastId}`, 'aria-label': label, tabindex: -1 });
  /** @type {string[]} */
  let choices = [];
  let active = -1;
  let asking = new AbortController();

  const show = (/** @type {string[]} */ next, index = -1) => {
    choices = next;
    active = index;
    fill(
      listbox,
      choices.map((choice, at) =>
        h(
          'li',
          {
            role: 'option',
            id: `${listbox.id}-${at}`,
            'aria-selected': String(at === active),
            onclick: () => choose(choice),
          },
          draw(choice),
        ),
      ),
    );
    listbox.hidden = choices.length === 0;
    listbox.children[active]?.scrollIntoView({ block: 'nearest' });
    control.ariaExpanded = String(!listbox.hidden);
    control.setAttribute('aria-activedescendant', listbox.children[active]?.id ?? '');
  };
  const close = () => {
    asking.abort();
    show([]);
  };
  const ask = async () => {
    asking.abort();
    const { signal } = (asking = new AbortController());
    show(choices);
    await new Promise((resolve) => setTimeout(resolve, 100));
    if (signal.aborted) return;
    // Without suggestions the field still works, and submitting it reports any real trouble.
    const found = await Promise.resolve(suggest(control.value.trim(), signal)).catch(() => []);
    if (signal.aborted) return;
    const next = found.filter((choice) => choice !== control.value).slice(0, 50);
    show(next, next.indexOf(choices[active])); // an arrow key may have been quicker than the answer
  };
  const choose = (/** @type {string} */ choice) => {
    control.value = choice;
    close();
    control.dispatchEvent(new Event('change', { bubbles: true }));
    if (choice.endsWith(':')) ask();
  };

  control.role = 'combobox';
  control.ariaAutoComplete = 'list';
  control.setAttribute('aria-controls', listbox.id);
  control.addEventListener('input', ask);
  control.addEventListener('click', ask);
  control.addEventListener('blur', close);
  control.addEventListener('keydown', (event) => {
    if (event.key === 'ArrowDown' && listbox.hidden) ask();
    else if (event.key === 'ArrowDown') show(choices, (active + 1) % choices.length);
    else if (event.key === 'ArrowUp' && !listbox.hidden) show(choices, (active <= 0 ? choices.length : active) - 1);
    else if (event.key === 'Enter' && active >= 0) choose(choices[active]);
    else if (event.key === 'Escape' && !listbox.hidden) close();
    else {
      if (event.key === 'Enter') close();
      return;
    }
    event.preventDefault();
  });
  listbox.addEventListener('mousedown', (event) => event.preventDefault());
  close();
  return field(label, control, listbox);
}
