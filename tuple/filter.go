package tuple

import (
	"cmp"
	"fmt"
	"strings"
)

// Filter selects the tuples that match all of its non-empty fields. The zero
// Filter matches every tuple.
type Filter struct {
	ResourceType, Resource, Relation string
	// Subject is matched exactly: team:ml is not team:ml#member.
	SubjectType, Subject string
	// Object matches the resource, or the subject with or without a relation.
	Object string
	// The prefixes match the start of type:id, for completing what a user types.
	ResourcePrefix, SubjectPrefix string
}

// Validate checks the form of each non-empty field.
func (f Filter) Validate() error {
	return cmp.Or(
		checkField("resourceType", f.ResourceType, checkType),
		checkField("resource", f.Resource, checkObject),
		checkField("relation", f.Relation, checkRelation),
		checkField("subjectType", f.SubjectType, checkType),
		checkField("subject", f.Subject, checkSubject),
		checkField("object", f.Object, checkObject),
		checkField("resourcePrefix", f.ResourcePrefix, checkID),
		checkField("subjectPrefix", f.SubjectPrefix, checkID),
	)
}

func checkField(field, value string, check func(string) error) error {
	if value == "" {
		return nil
	}
	if err := check(value); err != nil {
		return fmt.Errorf("filter %s: %w", field, err)
	}
	return nil
}

// Matches reports whether the filter selects the tuple, whatever its times.
func (f Filter) Matches(t Tuple) bool {
	subjectObject, _, _ := strings.Cut(t.Subject, "#")
	return emptyOrEqual(f.ResourceType, TypeOf(t.Resource)) &&
		emptyOrEqual(f.Resource, t.Resource) &&
		emptyOrEqual(f.Relation, t.Relation) &&
		emptyOrEqual(f.SubjectType, TypeOf(t.Subject)) &&
		emptyOrEqual(CanonicalSubject(f.Subject), CanonicalSubject(t.Subject)) &&
		(emptyOrEqual(f.Object, t.Resource) || f.Object == subjectObject) &&
		strings.HasPrefix(t.Resource, f.ResourcePrefix) &&
		strings.HasPrefix(t.Subject, f.SubjectPrefix)
}

func emptyOrEqual(wanted, value string) bool { return wanted == "" || wanted == value }
