// The API's messages as JSON. A field at its zero value is absent.

/** @typedef {{resource: string, relation: string, subject: string, condition?: {name: string}, startsAt?: string, expiresAt?: string}} Tuple */
/** @typedef {{name: string, subjectTypes: string[], parent?: boolean, overrides?: boolean}} Relation a relation or a capability */
/** @typedef {{name: string, relations: Relation[], capabilities: Relation[], permissions: string[], presets: {name: string, permissions: string[]}[]}} Definition */
/** @typedef {{levels: string[], definitions: Definition[], caveats: string[]}} Model */
/** @typedef {{line?: number, column?: number, message: string}} SchemaError */
/** @typedef {{resource: string, permission: string, level?: string, conditional?: boolean}} Holding */
/** @typedef {{resource: string, permission?: string, tuple?: string, outcome: string, note?: string, children?: Step[], truncated?: boolean}} Step */
/** @typedef {{allowed?: boolean, level?: string, reason: string, missingContext?: string[], tuples?: string[], tree?: Step}} Explanation */
/** @typedef {{caller?: string, tenant: string, scope: string, allTenants?: boolean}} Caller */

/**
 * What a page is drawn from.
 * @typedef {object} View
 * @property {Record<string, string>} params the URL's parameters
 * @property {Caller} caller
 * @property {Model} model empty if there is no schema, or the key may not read it
 * @property {string} source
 * @property {string} [zookie] the revision at which the schema was read
 */

export {};
