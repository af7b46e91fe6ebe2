package tuplestore

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/veto/veto/internal/refs"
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
	check := func(field, value string, valid func(string) error) error {
		if value == "" {
			return nil
		}
		if err := valid(value); err != nil {
			return fmt.Errorf("filter %s: %w", field, err)
		}
		return nil
	}
	return cmp.Or(
		check("resourceType", f.ResourceType, checkType), check("resource", f.Resource, checkObject),
		check("relation", f.Relation, checkRelation), check("subjectType", f.SubjectType, checkType),
		check("subject", f.Subject, checkSubject), check("object", f.Object, checkObject),
		check("resourcePrefix", f.ResourcePrefix, checkID), check("subjectPrefix", f.SubjectPrefix, checkID))
}

// Matches reports whether the filter selects the tuple, whatever its times.
func (f Filter) Matches(t Tuple) bool {
	subjectObject, _, _ := strings.Cut(t.Subject, "#")
	return allows(f.ResourceType, refs.Type(t.Resource)) && allows(f.Resource, t.Resource) && allows(f.Relation, t.Relation) &&
		allows(f.SubjectType, refs.Type(t.Subject)) && allows(refs.Plain(f.Subject), refs.Plain(t.Subject)) &&
		(allows(f.Object, t.Resource) || f.Object == subjectObject) &&
		strings.HasPrefix(t.Resource, f.ResourcePrefix) && strings.HasPrefix(t.Subject, f.SubjectPrefix)
}

func allows(wanted, value string) bool { return wanted == "" || wanted == value }
