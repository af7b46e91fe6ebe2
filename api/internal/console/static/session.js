// Who is looking, and at which tenant.
import { call, key } from './api.js';
import { h } from './dom.js';
import { combobox, dialog, field, form, input } from './forms.js';
import { currentRoute, go, refresh } from './route.js';
import { enumWords } from './text/names.js';
import { button, notice } from './ui.js';

/**
 * Asks for a key, and forgets the one that was refused.
 * @param {Error} refusal
 */
export function keyPrompt(refusal) {
  const wasRefused = key.get() !== null;
  key.forget();
  const signIn = (/** @type {Record<string, string>} */ values) => {
    if (!/^[ -~]+$/.test(values.key)) throw new Error('A key holds only ASCII letters, digits and punctuation.');
    key.set(values.key);
    refresh();
  };
  return h(
    'section',
    'card sign-in',
    h('h1', '', 'Sign in'),
    h('p', 'muted', 'This server needs an API key or a token. It is kept in this tab only, until you close it.'),
    form(
      'stack',
      signIn,
      field('Key', input('key', '', { type: 'password', required: true, autofocus: true })),
      wasRefused && notice('bad', `That key was refused: ${refusal.message}`),
      h('button', 'primary', 'Sign in'),
    ),
  );
}

function chooseTenant() {
  const suggest = async (/** @type {string} */ text) => {
    /** @type {{tenants?: {name: string}[]}} */
    const { tenants = [] } = await call('AdminService/ListTenants', {});
    return tenants.map(({ name }) => name).filter((name) => name.startsWith(text));
  };
  dialog(
    { title: 'Switch tenant', action: 'Switch', submit: ({ tenant }) => go(currentRoute().page, { tenant }) },
    combobox('Tenant', input('tenant'), suggest),
    h('p', 'muted', 'Leave it empty for your key’s own tenant.'),
  );
}

/** @param {import('./types.js').Caller} [caller] absent if the server would not say */
export function sessionControls(caller) {
  const { tenant = caller?.tenant } = currentRoute().params;
  const label = [h('span', 'muted', 'Tenant '), tenant];
  const signOut = () => {
    key.forget();
    refresh();
  };
  return [
    tenant && (caller && !caller.allTenants ? h('span', '', label) : button(label, chooseTenant, 'small')),
    key.get() && caller && h('span', { title: caller.caller }, h('span', 'muted', 'Scope '), enumWords(caller.scope)),
    key.get() && button('Sign out', signOut, 'small'),
  ];
}
