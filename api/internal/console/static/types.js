// The API's messages as JSON. A field at its zero value is absent.

/**
 * @typedef {object} Tuple
 * @property {string} resource
 * @property {string} relation
 * @property {string} subject
 * @property {{name: string, context?: object}} [condition]
 * @property {string} [startsAt]
 * @property {string} [expiresAt]
 */

/** @typedef {{time?: string, actor?: string, caller?: string, reason?: string}} Origin */
/** @typedef {{tuple: Tuple, origin: Origin}} StoredTuple */

/**
 * An object with its record.
 * @typedef {object} Described
 * @property {string} object
 * @property {boolean} [exists]
 * @property {string} [name]
 * @property {string} [description]
 * @property {Record<string, string>} [labels]
 * @property {string} [createdAt]
 * @property {string} [createdBy]
 */

/**
 * A relation or a capability.
 * @typedef {object} Relation
 * @property {string} name
 * @property {string[]} subjectTypes
 * @property {string} [doc]
 * @property {boolean} [parent]
 * @property {boolean} [denies]
 * @property {boolean} [cascade]
 * @property {boolean} [onSubject]
 * @property {boolean} [overrides]
 */

/**
 * @typedef {object} Definition
 * @property {string} name
 * @property {string} [doc]
 * @property {Relation[]} relations
 * @property {Relation[]} capabilities
 * @property {string[]} permissions
 * @property {string[]} denyingPermissions
 * @property {{name: string, permissions: string[], doc?: string}[]} presets
 * @property {{text: string, relations: string[]}[]} rules
 */

/** @typedef {{levels: string[], definitions: Definition[], caveats: string[]}} Model */
/** @typedef {{line?: number, column?: number, message: string}} SchemaError */
/** @typedef {{resource: string, permission: string, level?: string, conditional?: boolean}} Holding */
/** @typedef {{caller?: string, tenant: string, scope: string, allTenants?: boolean}} Caller */

/**
 * @typedef {object} Step
 * @property {string} resource
 * @property {string} [permission]
 * @property {string} [tuple]
 * @property {string} outcome
 * @property {string} [note]
 * @property {Step[]} [children]
 * @property {boolean} [truncated]
 */

/**
 * @typedef {object} Explanation
 * @property {boolean} [allowed]
 * @property {string} [level]
 * @property {string} reason
 * @property {string[]} [missingContext]
 * @property {string[]} [tuples]
 * @property {Step} [tree]
 */

/**
 * @typedef {object} AccessChange
 * @property {string} subject
 * @property {string} resource
 * @property {string} permission
 * @property {boolean} [gained]
 * @property {string} [oldLevel]
 * @property {string} [newLevel]
 * @property {boolean} [conditional]
 * @property {string} [startsAt]
 */

/** @typedef {{gained?: number, lost?: number, complete?: boolean, changes?: AccessChange[]}} Access */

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
