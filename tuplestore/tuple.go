package tuplestore

import "github.com/veto/veto/tuple"

// Tuple is [tuple.Tuple].
type Tuple = tuple.Tuple

// Filter is [tuple.Filter].
type Filter = tuple.Filter

// ParseTuple is [tuple.Parse].
func ParseTuple(text string) (Tuple, error) { return tuple.Parse(text) }

// SplitObject is [tuple.SplitObject].
func SplitObject(object string) (typ, id string, err error) { return tuple.SplitObject(object) }

// SplitSubject is [tuple.SplitSubject].
func SplitSubject(subject string) (typ, id, relation string, err error) {
	return tuple.SplitSubject(subject)
}

// Probe selects the tuples of one shape at one object. The shape is
// ResourceType#Relation@SubjectType[#SubjectRelation]; at least one id is set.
// With both ids it is a point lookup. A wildcard is the SubjectID "*".
type Probe struct {
	ResourceType, ResourceID, Relation      string
	SubjectType, SubjectID, SubjectRelation string
}
