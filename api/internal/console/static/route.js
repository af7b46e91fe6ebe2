// Everything that a view shows, its tenant included, is in the URL's fragment: #/page?name=value.

export function currentRoute() {
  const [page, ...query] = location.hash.replace(/^#\/?/, '').split('?');
  return { page, params: Object.fromEntries(new URLSearchParams(query.join('?'))) };
}

/**
 * The URL of a view, in the current tenant unless `params` names another.
 * @param {string} page
 * @param {Record<string, string | undefined>} [params]
 */
export function href(page, params = {}) {
  const query = Object.entries({ tenant: currentRoute().params.tenant, ...params })
    .filter(([, value]) => value)
    .map(([name, value]) => `${name}=${encodeURIComponent(value).replaceAll('%3A', ':')}`);
  return `#/${page}${query.length > 0 ? '?' : ''}${query.join('&')}`;
}

/** Draws the current view again from fresh data. */
export function refresh() {
  dispatchEvent(new HashChangeEvent('hashchange'));
}

/** Shows the view at an address, from fresh data even if it is the current one. */
export function visit(/** @type {string} */ url) {
  const before = location.hash;
  location.hash = url;
  if (location.hash === before) refresh();
}

/** @type {(page: string, params?: Record<string, string | undefined>) => void} */
export const go = (page, params) => visit(href(page, params));
