// Takes apart the text forms of objects, subjects and tuples.

/** @import {Tuple} from '../types.js' */

/** The type of "team:ml#member", "team#member" or "user:*". */
export const typeOf = (/** @type {string} */ name) => name.split(/[:#]/, 1)[0];

/** A subject without its relation. */
export const objectOf = (/** @type {string} */ subject) => subject.split('#', 1)[0];

/** The id of "type:id". It may itself hold a colon. */
export const idOf = (/** @type {string} */ object) => object.slice(object.indexOf(':') + 1);

/** Whether a text has the form type:id. The server judges the rest. */
export const isObject = (/** @type {string} */ text) => /^[^:\s]+:[^#\s]\S*$/.test(text);

/** Whether a subject is "type:*". An id may itself end in ":*". */
export const isWildcard = (/** @type {string} */ subject) => subject === `${typeOf(subject)}:*`;

/**
 * @param {string} text a tuple as the server prints it
 * @returns {Tuple}
 */
export function parseTuple(text) {
  const [, resource = text, relation = '', subject = '', rest = ''] = /^([^#]+)#([^@]+)@([^[]+)(.*)$/s.exec(text) ?? [];
  // Anchored at the end, so nothing inside a caveat's context can pass for a time.
  const [, caveat = '', startsAt, expiresAt] =
    /^(.*?)(?:\[start:([\w:.+-]+)\])?(?:\[expiration:([\w:.+-]+)\])?$/s.exec(rest) ?? [];
  return {
    resource,
    relation,
    subject,
    condition: caveat ? { name: caveat.slice(1).split(/[:\]]/, 1)[0] } : undefined,
    startsAt,
    expiresAt,
  };
}

/** "REASON_NO_GRANT" becomes "no grant". */
export const enumWords = (/** @type {string} */ name) =>
  name
    .replace(/^(FINDING_KIND|[A-Z]+)_/, '')
    .replaceAll('_', ' ')
    .toLowerCase();

/** An id for a name: "Data Science" becomes "data-science". */
export const slug = (/** @type {string} */ name) => (name.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join('-');

/** Such as "1 tuple" and "1,200 tuples". */
export const counted = (/** @type {number} */ count, /** @type {string} */ noun) =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
