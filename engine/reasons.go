package engine

// The values of [Error].Reason, grouped by the [Kind] that they come with.
const (
	// With Invalid.

	ReasonMalformed         = "MALFORMED"           // the request breaks a rule of form
	ReasonLimitExceeded     = "LIMIT_EXCEEDED"      // the request is too large; ResourceExhausted if its work is
	ReasonEmptyFilter       = "EMPTY_FILTER"        // a filter that must select something has no field set
	ReasonUnknownType       = "UNKNOWN_TYPE"        // the schema has no such definition
	ReasonUnknownPermission = "UNKNOWN_PERMISSION"  // the definition has no such relation, permission or level
	ReasonUnknownPreset     = "UNKNOWN_PRESET"      // the definition has no such preset
	ReasonInvalidTuple      = "INVALID_TUPLE"       // a tuple is malformed, or the schema does not allow it
	ReasonInvalidSchema     = "INVALID_SCHEMA"      // a schema does not compile; FailedPrecondition if stored
	ReasonCaveatFailed      = "CAVEAT_FAILED"       // the answer depends on a caveat that failed to evaluate
	ReasonZookieMalformed   = "ZOOKIE_MALFORMED"    // the text is not a zookie
	ReasonZookieOtherStore  = "ZOOKIE_OTHER_STORE"  // the zookie is of another store or an earlier epoch
	ReasonZookieOtherTenant = "ZOOKIE_OTHER_TENANT" // the zookie is of another tenant
	ReasonZookieFromFuture  = "ZOOKIE_FROM_FUTURE"  // the store has not reached the zookie's revision
	ReasonCursorMalformed   = "CURSOR_MALFORMED"    // the text is not a cursor of this store
	ReasonCursorMismatch    = "CURSOR_MISMATCH"     // the cursor is of another question, tenant or epoch
	ReasonCursorExpired     = "CURSOR_EXPIRED"      // the list must be started again

	// With FailedPrecondition.

	ReasonNoSchema           = "NO_SCHEMA"           // the tenant has no schema; NotFound from ReadSchema
	ReasonPreconditionFailed = "PRECONDITION_FAILED" // a write's precondition does not hold
	ReasonOrphanedTuples     = "ORPHANED_TUPLES"     // the new schema does not allow some stored tuples
	ReasonEmptySync          = "EMPTY_SYNC"          // a sync of no tuples would delete all that match
	ReasonSchemaChanged      = "SCHEMA_CHANGED"      // the schema was written after the expected zookie
	ReasonRuleViolated       = "RULE_VIOLATED"       // the write would break a rule of the schema
	ReasonNewAccess          = "NEW_ACCESS"          // the write would give access, and was told to give none
	ReasonSnapshotTooOld     = "SNAPSHOT_TOO_OLD"    // the revision is beyond the retention
	ReasonDefaultTenant      = "DEFAULT_TENANT"      // the default tenant cannot be deleted
	ReasonOffline            = "OFFLINE"             // the call needs a datastore, and the tenant has none

	// With NotFound.

	ReasonUnknownTenant = "UNKNOWN_TENANT" // the tenant never existed, or has been deleted

	// With AlreadyExists.

	ReasonTupleExists  = "TUPLE_EXISTS"  // a tuple that was to be new is stored already
	ReasonTenantExists = "TENANT_EXISTS" // the tenant's name is taken
	ReasonObjectExists = "OBJECT_EXISTS" // the object was to be new

	// With PermissionDenied.

	ReasonActorNotAllowed = "ACTOR_NOT_ALLOWED" // the actor may not make this change

	// With Aborted.

	ReasonAborted = "ABORTED" // something else got in a bulk change's way; it changed nothing and can be retried

	// With ResourceExhausted.

	ReasonOverloaded = "OVERLOADED" // other calls hold what this one needs; it changed nothing and can be retried

	// With Unavailable.

	ReasonStale          = "STALE"           // the datastore has not been heard from within MaxStaleness
	ReasonDatastore      = "DATASTORE"       // the datastore failed, and nothing was written
	ReasonOutcomeUnknown = "OUTCOME_UNKNOWN" // the write may or may not have been made
	ReasonClosed         = "CLOSED"          // the engine has been closed
)
