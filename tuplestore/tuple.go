package tuplestore

import "time"

// Tuple is one stored fact. Its identity is (Resource, Relation, Subject).
type Tuple struct {
	Resource string // type:id
	Relation string
	Subject  string // type:id, type:* or type:id#relation
	// Caveat names the condition on the tuple, if any, and Context is the JSON
	// object stored with it, or empty.
	Caveat, Context string
	// The tuple is live in [StartsAt, ExpiresAt). A zero time is no bound.
	StartsAt, ExpiresAt time.Time
}

// Probe selects the tuples of one shape at one object. The shape is
// ResourceType#Relation@SubjectType[#SubjectRelation]; at least one id is set.
// With both ids it is a point lookup. A wildcard is the SubjectID "*".
type Probe struct {
	ResourceType, ResourceID, Relation      string
	SubjectType, SubjectID, SubjectRelation string
}
