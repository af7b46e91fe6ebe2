// The dialog behind every change of access. Its button works only once it shows what the change would do.
import { ApiError, call } from '../api.js';
import { fill, h } from '../dom.js';
import { checkbox, dialog, field, input, valuesOf } from '../forms.js';
import { refresh } from '../route.js';
import { missingObjectNotice } from '../typos.js';
import { button, failure, notice, toast } from '../ui.js';
import { gainsAndLosses } from './preview.js';

/** @import {Child} from '../dom.js' */
/** @import {Values} from '../forms.js' */
/** @import {Access, Model} from '../types.js' */

/**
 * @typedef {object} Change
 * @property {string} method a call that takes dryRun, noNewAccess and reason
 * @property {object} request
 * @property {Child} done what to say afterwards
 * @property {string[]} [typed] the objects that the user typed, and may have misspelt
 * @property {(reply: any) => Child} [describe] says more about the dry run's reply, or throws to refuse the change
 * @property {(reason: string) => Promise<unknown>} [commit] makes the change, if that takes another call than `method`
 */

/**
 * @typedef {object} ChangeSpec
 * @property {Model} model
 * @property {string} title
 * @property {Child} [about]
 * @property {string} action the text of the button
 * @property {keyof typeof buttonKinds} intent
 * @property {(values: Values) => Change | undefined | Promise<Change | undefined>} plan
 *   gives undefined until the form is filled in
 * @property {() => void} [then] what follows the change, if not drawing the view again
 */

const buttonKinds = { give: 'primary', take: 'danger', lift: 'caution', rearrange: 'primary' };

// An urgent deny should not wait for a comparison of millions of rows. The server reports what it has found by then.
export const previewTimeoutMs = 8000;
const patientTimeoutMs = 60_000;

const irrelevantToAccess = ['reason', 'name', 'description', 'labels', 'accepted'];

/** @param {Values} values */
const fingerprint = (values) =>
  JSON.stringify(Object.entries(values).filter(([name]) => !irrelevantToAccess.includes(name)));

export const reasonField = () =>
  field('Reason', input('reason', '', { placeholder: 'Kept in the audit', spellcheck: 'true' }));

/**
 * @param {Change} change
 * @param {AbortSignal} signal
 * @param {number} timeoutMs
 * @returns {Promise<{access: Access, description?: Child}>}
 */
async function tryOut({ method, request, describe }, signal, timeoutMs) {
  try {
    const reply = await call(method, { ...request, dryRun: true }, { signal, timeoutMs });
    return { access: reply.access ?? {}, description: describe?.(reply) };
  } catch (error) {
    if (error instanceof ApiError && error.code === 'deadline_exceeded') return { access: { complete: false } };
    throw error;
  }
}

/**
 * What the user must agree to, if the change does something that they may not expect.
 * @param {ChangeSpec['intent']} intent
 * @param {Access} access
 * @param {() => void} compareLonger
 */
function caution(intent, { gained = 0, complete, changes = [] }, compareLonger) {
  const liftsDeny = changes.some((change) => change.gained && change.oldLevel === 'none');
  if ((intent === 'take' && gained > 0) || (intent !== 'lift' && liftsDeny)) {
    return notice(
      'warn',
      h('strong', '', 'This lifts a deny, so it gives access.'),
      checkbox('accepted', 'I mean to give this access', { required: true }),
    );
  }
  return (
    !complete &&
    notice(
      'warn',
      h('p', '', 'The change reaches too far to compare in time. ', button('Try for a minute', compareLonger, 'link')),
      checkbox('accepted', 'Go ahead without the whole list', { required: true }),
    )
  );
}

/**
 * Opens a dialog that tries its change as the fields are filled in.
 * @param {ChangeSpec} spec
 * @param {Child[]} fields
 */
export function changeDialog({ model, title, about, action, intent, plan, then = refresh }, ...fields) {
  const panel = h('div', { class: 'preview', role: 'region', 'aria-label': 'Preview', 'aria-live': 'polite' });
  let trying = new AbortController();
  let triedValues = '';
  /** @type {Access | undefined} what the panel shows, if that is the effect of the fields as they are now */
  let shown;

  /** @type {(content: Child, access?: Access) => void} */
  const show = (content, access) => {
    shown = access;
    submitButton.disabled = !access;
    fill(panel, content).ariaBusy = null;
  };

  const preview = async (timeoutMs = previewTimeoutMs, pauseMs = 0) => {
    trying.abort();
    trying = new AbortController();
    const { signal } = trying;
    const values = valuesOf(form);
    triedValues = fingerprint(values);
    show(h('div', 'loading', 'Working out who gains and who loses…'));
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    /** @type {Promise<Child>} */
    let warnings = Promise.resolve(null);
    try {
      const change = await plan(values);
      signal.throwIfAborted();
      if (!change) return show(h('p', 'waiting', 'Fill in the fields to see who gains and who loses.'));
      // Whatever is wrong with a typed object, the dry run says it better.
      warnings = missingObjectNotice(model, change.typed ?? [], signal).catch(() => null);
      const { access, description } = await tryOut(change, signal, timeoutMs);
      const mustAgree = caution(intent, access, () => preview(patientTimeoutMs));
      const content = [await warnings, description, mustAgree, gainsAndLosses(access)];
      signal.throwIfAborted();
      show(content, access);
    } catch (error) {
      const content = [await warnings, failure(error, () => preview())];
      if (!signal.aborted) show(content);
    }
  };

  const submit = async (/** @type {Values} */ values) => {
    if (!shown || fingerprint(values) !== triedValues) throw new Error('Wait for the preview, and read it first.');
    // If the preview said that nobody gains, that must hold for the state that the change commits on too.
    const noNewAccess = Boolean(shown.complete) && !shown.gained;
    const change = await plan(values);
    if (!change) throw new Error('Fill in the fields first.');
    const { reason } = values;
    try {
      await (change.commit?.(reason) ?? call(change.method, { ...change.request, reason, noNewAccess }));
    } catch (error) {
      if (!(error instanceof ApiError && error.reason === 'NEW_ACCESS')) throw error;
      await preview();
      throw new Error('Nothing was written, since someone may now gain by this. Read the new preview.', {
        cause: error,
      });
    }
    toast(change.done);
    then();
  };

  const { element, form, submitButton } = dialog(
    { title, about, action, kind: buttonKinds[intent], submit },
    fields,
    reasonField(),
    panel,
  );
  const previewIfEdited = () => fingerprint(valuesOf(form)) !== triedValues && preview(previewTimeoutMs, 250);
  form.addEventListener('input', previewIfEdited);
  form.addEventListener('change', previewIfEdited);
  element.addEventListener('close', () => trying.abort());
  preview();
}
