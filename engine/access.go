package engine

import "time"

// MaxAccessChanges is the most rows that a dry run lists in Access.Changes.
const MaxAccessChanges = 1000

// Access says who gains and who loses by a change, now or at any later start or
// expiry of a tuple.
type Access struct {
	// Gained and Lost count all rows, also those that Changes leaves out.
	Gained, Lost int
	// Complete is false if the comparison ran out of time or memory. The counts
	// are then only what it had found so far, and zero does not mean nobody.
	Complete bool
	// Changes lists gains and then losses, each sorted by subject, resource and permission.
	Changes []AccessChange
}

// AccessChange is one subject's gain or loss of one permission on one resource.
type AccessChange struct {
	// Subject is an object, a userset that a changed tuple names, or a wildcard.
	// A wildcard's row also stands for each object that changes in the same way.
	Subject  string
	Resource string
	// Permission names a permission, a relation, or a capability without its level.
	Permission string
	// Gained is false for a loss.
	Gained bool
	// OldLevel and NewLevel are set only for a capability. Each is a level,
	// "none" when the subject is denied, or empty when it holds no level.
	OldLevel, NewLevel string
	// Conditional is set if the answer before or after depends on caveat context.
	Conditional bool
	// StartsAt is when the difference begins, or zero if it begins at once.
	StartsAt time.Time
}
