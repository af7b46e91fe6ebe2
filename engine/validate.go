package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// ValidateTuple reports why the schema does not let the tuple be stored as it is, or nil.
// It refuses the old names of a rename, which a write translates before it validates.
func ValidateTuple(s *schema.Schema, t Tuple) error { return validateTuple(s, t, false) }

// validateTuple ignores the caveat and times if identityOnly is set, as for a delete.
func validateTuple(s *schema.Schema, t Tuple, identityOnly bool) error {
	if identityOnly {
		t = Tuple{Resource: t.Resource, Relation: t.Relation, Subject: t.Subject}
	}
	err := t.Validate()
	if err == nil {
		err = checkAgainstSchema(s, t, identityOnly)
	}
	if err != nil {
		return newError(Invalid, ReasonInvalidTuple, "%v", err)
	}
	return nil
}

// checkAgainstSchema takes a tuple whose form is valid.
func checkAgainstSchema(s *schema.Schema, t Tuple, identityOnly bool) error {
	relation, err := storedRelation(s, tuple.TypeOf(t.Resource), t.Relation)
	if err != nil {
		return err
	}
	subject := subjectShapeOf(t.Subject)
	lacksExpiry := false
	for _, allowed := range relation.Subjects {
		if !subject.matches(allowed) {
			continue
		}
		if identityOnly {
			return nil
		}
		if caveatName(allowed) != t.Caveat {
			continue
		}
		if allowed.Expiring && t.ExpiresAt.IsZero() {
			lacksExpiry = true
			continue
		}
		return checkStoredContext(allowed.Caveat, t.Context)
	}

	given := subject.String()
	if t.Caveat != "" {
		given += " with " + t.Caveat
	}
	if lacksExpiry {
		return fmt.Errorf("%s allows %s only with an expiration", relation, given)
	}
	allowed := lists.Map(relation.Subjects, schema.SubjectType.String)
	return fmt.Errorf("%s does not allow the subject type %q%s; it allows %s",
		relation, given, suggest.Hint(given, allowed), strings.Join(allowed, " | "))
}

// subjectShape is a subject without its id: user, user:* or team#member.
type subjectShape struct {
	typ, relation string
	wildcard      bool
}

func subjectShapeOf(validSubject string) subjectShape {
	object, relation, _ := strings.Cut(tuple.CanonicalSubject(validSubject), "#")
	typ, id, _ := strings.Cut(object, ":")
	return subjectShape{typ: typ, relation: relation, wildcard: id == "*"}
}

func (s subjectShape) matches(allowed schema.SubjectType) bool {
	relation := ""
	if allowed.Relation != nil {
		relation = allowed.Relation.Name
	}
	return s == subjectShape{typ: allowed.Definition.Name, relation: relation, wildcard: allowed.Wildcard}
}

func (s subjectShape) String() string {
	switch {
	case s.wildcard:
		return s.typ + ":*"
	case s.relation != "":
		return s.typ + "#" + s.relation
	}
	return s.typ
}

func caveatName(t schema.SubjectType) string {
	if t.Caveat == nil {
		return ""
	}
	return t.Caveat.Name
}

func checkStoredContext(caveat *schema.Caveat, context string) error {
	if context == "" {
		return nil
	}
	parameters, err := schema.ParseContext(context)
	if err != nil {
		return err
	}
	return caveat.CheckContext(parameters)
}

func definition(s *schema.Schema, typ string) (*schema.Definition, error) {
	d := s.Definition(typ)
	if d == nil {
		return nil, newError(Invalid, ReasonUnknownType, "unknown type %q%s", typ, suggest.Hint(typ, s.DefinitionNames()))
	}
	return d, nil
}

func unknownPermission(format string, args ...any) error {
	return newError(Invalid, ReasonUnknownPermission, format, args...)
}

// storedRelation finds a relation that can hold tuples.
func storedRelation(s *schema.Schema, typ, name string) (*schema.Relation, error) {
	d, err := definition(s, typ)
	if err != nil {
		return nil, err
	}
	if relation := d.Relation(name); relation != nil {
		if len(relation.Subjects) == 0 {
			return nil, unknownPermission("%s is a permission, which is computed and holds no tuples", relation)
		}
		return relation, nil
	}
	if capability := d.Capability(name); capability != nil {
		example := capability.Levels[0].Name
		return nil, unknownPermission("%s#%s is a capability: name a level, such as %q", typ, name, example)
	}
	return nil, unknownPermission("%s has no relation %.100q%s", typ, name, suggest.Hint(name, d.RelationNames()))
}

// validateFilter refuses names that the schema, unless it is nil, lacks. A misspelt
// one would match nothing, and so pass a mustNotExist or make a delete look done.
func validateFilter(s *schema.Schema, f Filter) error {
	if err := f.Validate(); err != nil {
		return malformed("%v", err)
	}
	if s == nil {
		return nil
	}
	err := cmp.Or(
		checkReference(s, f.ResourceType),
		checkReference(s, f.Resource),
		checkReference(s, f.SubjectType),
		checkReference(s, f.Subject),
		checkReference(s, f.Object),
		checkFilterRelation(s, f),
	)
	if err != nil {
		return prefixed(err, "filter")
	}
	return nil
}

// checkReference checks the names in a type, an object or a subject, unless it is empty.
func checkReference(s *schema.Schema, reference string) error {
	if reference == "" {
		return nil
	}
	d, err := definition(s, tuple.TypeOf(reference))
	if err != nil {
		return err
	}
	_, relation, isUserset := strings.Cut(tuple.CanonicalSubject(reference), "#")
	if isUserset && d.Relation(relation) == nil {
		return unknownPermission("%s has no relation %q%s", d.Name, relation, suggest.Hint(relation, d.RelationNames()))
	}
	return nil
}

func checkFilterRelation(s *schema.Schema, f Filter) error {
	if f.Relation == "" {
		return nil
	}
	if typ := tuple.TypeOf(cmp.Or(f.Resource, f.ResourceType)); typ != "" {
		_, err := storedRelation(s, typ, f.Relation)
		return err
	}
	var known []string
	for _, d := range s.Definitions {
		known = append(known, d.RelationNames()...)
	}
	if !slices.Contains(known, f.Relation) {
		return unknownPermission("no type has a relation %q%s", f.Relation, suggest.Hint(f.Relation, known))
	}
	return nil
}

// atTuple names the tuple that an error is about, and its place in a list.
func atTuple(err error, list string, index int, t Tuple) error {
	return prefixed(err, "%s[%d] %.300q", list, index, t.Identity().String())
}
