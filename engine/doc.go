// Package engine answers permission questions in process, from the same
// datastore that Veto's servers use.
//
// [Open] returns an [Engine], which follows the datastore's change log in the
// background. Each [Tenant] has its own schema, tuples and revisions, and is
// asked and changed through its methods. [Offline] gives a read-only Tenant
// from a schema and tuples alone.
//
// Everything is safe for concurrent use. A failure is always an error, never an
// allow or a quiet deny; those that a caller can act on are an [*Error].
package engine
