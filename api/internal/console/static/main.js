// Draws the view that the URL names, whenever it changes.
import { ApiError, abandonReads, call, may, read } from './api.js';
import { fill, h } from './dom.js';
import { resetLabels } from './labels.js';
import { completeModel } from './model.js';
import { auditPage } from './pages/audit.js';
import { browsePage } from './pages/browse.js';
import { checkPage } from './pages/check.js';
import { modelPage } from './pages/model.js';
import { objectPage } from './pages/object.js';
import { currentRoute, href, refresh } from './route.js';
import { keyPrompt, sessionControls } from './session.js';
import { empty, failure, spinner } from './ui.js';

/** @import {Caller, View} from './types.js' */
/** @import {Child} from './dom.js' */
/** @typedef {{title: string, scope?: 'read' | 'admin', draw: (view: View) => Child | Promise<Child>}} Page */

/** @type {Map<string, Page>} */
const pages = new Map([
  ['', { title: 'Browse', scope: 'read', draw: browsePage }],
  ['model', { title: 'Model', scope: 'read', draw: modelPage }],
  ['check', { title: 'Check', draw: checkPage }],
  ['resource', { title: 'Resource', scope: 'read', draw: (view) => objectPage('resource', view) }],
  ['subject', { title: 'Subject', scope: 'read', draw: (view) => objectPage('subject', view) }],
  ['audit', { title: 'Audit', scope: 'admin', draw: auditPage }],
]);

const main = /** @type {HTMLElement} */ (document.querySelector('main'));
const session = /** @type {HTMLElement} */ (document.getElementById('session'));
let drawings = 0;
/** @type {string | undefined} */
let shownPage;
/** @type {string | undefined} the page, or the object that it is about */
let shownPlace;

/** @param {Caller} caller */
async function readSchema(caller) {
  if (!may(caller, 'read')) return {};
  return read('SchemaService/ReadSchema').catch((error) => {
    if (error instanceof ApiError && error.reason === 'NO_SCHEMA') return {};
    throw error;
  });
}

/**
 * @param {string} name
 * @param {Record<string, string>} params
 * @param {Caller} caller
 */
async function pageContent(name, params, caller) {
  const page = pages.get(name);
  if (!page) return empty('There is no such page', h('a', { href: href('') }, 'Browse the objects'));
  if (page.scope && !may(caller, page.scope)) {
    return empty(
      `This page needs a key with the ${page.scope} scope`,
      'Sign in with another key, or ',
      h('a', { href: href('check') }, 'run a check'),
      '.',
    );
  }
  const { schema = '', zookie, model } = await readSchema(caller);
  if (!schema && page.scope === 'read' && name !== 'model')
    return empty('This tenant has no schema yet', h('a', { href: href('model') }, 'Start with the model'));
  const view = { params, caller, source: schema, zookie, model: completeModel(model) };
  resetLabels(view.model);
  return page.draw(view);
}

async function draw() {
  const drawing = ++drawings;
  const { page, params } = currentRoute();
  abandonReads();
  document.title = [params.resource ?? params.subject, pages.get(page)?.title, 'Veto'].filter(Boolean).join(' · ');
  for (const link of document.querySelectorAll('.top > a, .top nav a')) {
    const target = link.getAttribute('data-page');
    link.setAttribute('href', href(target ?? ''));
    link.ariaCurrent = target === (['resource', 'subject'].includes(page) ? '' : page) ? 'page' : null;
  }
  main.ariaBusy = 'true';
  if (page !== shownPage) fill(main, spinner());

  /** @type {Caller | undefined} */
  let caller;
  let content;
  try {
    caller = /** @type {Caller} */ (await call('AdminService/WhoAmI', {}));
    content = await pageContent(page, params, caller);
  } catch (error) {
    content =
      error instanceof ApiError && error.code === 'unauthenticated' ? keyPrompt(error) : failure(error, refresh);
  }
  if (drawing !== drawings) return;

  for (const open of document.querySelectorAll('dialog')) open.close();
  const focused = main.contains(document.activeElement) ? document.activeElement : null;
  fill(session, sessionControls(caller));
  fill(main, content).ariaBusy = null;
  const place = page === 'resource' || page === 'subject' ? params[page] : page;
  if (place !== shownPlace) scrollTo(0, 0);
  shownPlace = place;
  restoreFocus(focused);
  shownPage = page;
}

/**
 * Keeps a keyboard user's place when the element that had the focus has been drawn anew.
 * @param {Element | null} previous
 */
function restoreFocus(previous) {
  const name = previous?.getAttribute('name');
  const twin = name ? main.querySelector(`[name="${CSS.escape(name)}"]`) : document.getElementById(previous?.id ?? '');
  const target = main.querySelector('[autofocus]') ?? twin ?? (shownPage !== undefined && main);
  if (target instanceof HTMLElement) target.focus({ preventScroll: true });
}

addEventListener('hashchange', draw);
draw();
