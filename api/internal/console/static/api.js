// The console's only way to the server: the public API, as Connect JSON.
import { currentRoute } from './route.js';

/** @import {Caller, SchemaError} from './types.js' */
/** @typedef {{reason?: string, schemaErrors?: SchemaError[]}} ErrorDetail */

const maxTries = 8;
const defaultPageSize = 200;
const keyName = 'veto.key';
const scopes = ['SCOPE_CHECK', 'SCOPE_READ', 'SCOPE_WRITE', 'SCOPE_ADMIN'];

/** The API key, which lives as long as the tab. */
export const key = {
  get: () => sessionStorage.getItem(keyName),
  set: (/** @type {string} */ secret) => sessionStorage.setItem(keyName, secret),
  forget: () => sessionStorage.removeItem(keyName),
};

/**
 * Whether to offer an action. The server is what enforces it.
 * @param {Caller} caller
 * @param {'read' | 'write' | 'admin'} scope
 */
export function may(caller, scope) {
  return scopes.indexOf(caller.scope) >= scopes.indexOf(`SCOPE_${scope.toUpperCase()}`);
}

export class ApiError extends Error {
  /** @param {{code: string, message?: string, details?: {debug?: ErrorDetail}[]}} reply */
  constructor({ code, message, details }) {
    super(message || code);
    this.code = code;
    this.reason = details?.[0]?.debug?.reason;
    this.schemaErrors = details?.[0]?.debug?.schemaErrors ?? [];
  }
}

let viewReads = new AbortController();

/** Cancels the reads of the view that is being left. Writes always run to their end. */
export function abandonReads() {
  viewReads.abort();
  viewReads = new AbortController();
}

/** Whether a read failed only because its view is being left. */
export const isAbandoned = (/** @type {unknown} */ error) =>
  error instanceof DOMException && error.name === 'AbortError';

/**
 * A view makes many calls at once. One that is turned away for load has not run, so it waits and tries again.
 * @param {string} method such as "TupleService/Grant"
 * @param {object} request
 * @param {{signal?: AbortSignal, timeoutMs?: number}} [limits]
 * @returns {Promise<any>}
 */
export async function call(method, request, { signal, timeoutMs } = {}) {
  const secret = key.get();
  const { tenant } = currentRoute().params;
  const headers = new Headers({ 'Content-Type': 'application/json' });
  if (secret) headers.set('Authorization', `Bearer ${secret}`);
  if (timeoutMs) headers.set('Connect-Timeout-Ms', String(timeoutMs));
  // A header holds bytes, so a name outside ASCII goes as its UTF-8.
  if (tenant) headers.set('Veto-Tenant', String.fromCharCode(...new TextEncoder().encode(tenant)));
  for (let tries = 1; ; tries++) {
    const response = await fetch(`veto.v1.${method}`, {
      method: 'POST',
      headers,
      body: JSON.stringify(request),
      signal,
    }).catch((error) => {
      throw signal?.aborted ? error : new ApiError({ code: 'unavailable', message: 'The server cannot be reached.' });
    });
    if (response.ok) return response.json();
    const reply = await response.json().catch(() => ({}));
    const refusal = new ApiError({ code: 'unknown', message: `The server answered ${response.status}.`, ...reply });
    if (tries === maxTries || (refusal.reason !== 'RATE_LIMITED' && refusal.reason !== 'OVERLOADED')) throw refusal;
    await new Promise((resolve) => setTimeout(resolve, tries * 500 * (0.5 + Math.random())));
  }
}

/**
 * Reads at the store's newest revision, so that a change shows at once even behind a load balancer.
 * @param {string} method
 * @param {object} [request]
 * @param {{signal?: AbortSignal, timeoutMs?: number}} [limits] by default, the read ends with its view
 */
export function read(method, request = {}, { signal = viewReads.signal, timeoutMs } = {}) {
  return call(method, { consistency: { fullyConsistent: true }, ...request }, { signal, timeoutMs });
}

/**
 * Yields a list's items, and fetches each page only when it is reached.
 * @template T
 * @param {string} method
 * @param {object} request
 * @param {(reply: any) => T[] | undefined} items
 * @returns {AsyncGenerator<T>}
 */
export async function* list(method, request, items) {
  const { signal } = viewReads;
  let cursor = '';
  do {
    const reply = await read(method, { pageSize: defaultPageSize, ...request, cursor }, { signal });
    yield* items(reply) ?? [];
    cursor = reply.nextCursor;
  } while (cursor);
}

/**
 * @param {Record<string, string>} filter
 * @param {number} [pageSize]
 * @returns {AsyncGenerator<import('./types.js').Tuple>}
 */
export function readTuples(filter, pageSize = defaultPageSize) {
  return list('TupleService/ReadTuples', { filter, pageSize }, (reply) => reply.tuples);
}

/**
 * @param {Record<string, string | undefined>} filter
 * @returns {AsyncGenerator<import('./types.js').StoredTuple>}
 */
export function readStoredTuples(filter) {
  return list('TupleService/ReadTuples', { filter, withOrigin: true }, ({ tuples = [], origins }) =>
    tuples.map((/** @type {object} */ tuple, /** @type {number} */ index) => ({ tuple, origin: origins[index] })),
  );
}

/**
 * Takes up to `count` items, and leaves the rest to be taken later.
 * @template T
 * @param {AsyncIterator<T>} items
 * @param {number} count
 */
export async function take(items, count) {
  /** @type {T[]} */
  const taken = [];
  while (taken.length < count) {
    const next = await items.next();
    if (next.done) break;
    taken.push(next.value);
  }
  return taken;
}
