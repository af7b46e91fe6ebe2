package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// ValidateTuple reports why the schema does not let the tuple be written, or nil.
func ValidateTuple(s *schema.Schema, t Tuple) error { return validateTuple(s, t, false) }

// validateTuple ignores the caveat and times of a tuple that is only named, as in a delete.
func validateTuple(s *schema.Schema, t Tuple, named bool) error {
	if named {
		t = Tuple{Resource: t.Resource, Relation: t.Relation, Subject: t.Subject}
	}
	err := t.Validate()
	if err == nil {
		err = checkAgainstSchema(s, t, named)
	}
	if err != nil {
		return newError(Invalid, ReasonInvalidTuple, "%v", err)
	}
	return nil
}

func checkAgainstSchema(s *schema.Schema, t Tuple, named bool) error {
	relation, err := storedRelation(s, refs.Type(t.Resource), t.Relation)
	if err != nil {
		return err
	}
	typ, id, userset, _ := tuplestore.SplitSubject(t.Subject)
	needsExpiry := false
	for _, allowed := range relation.Subjects {
		switch {
		case allowed.Definition.Name != typ || allowed.Wildcard != (id == "*") || usersetName(allowed) != userset:
		case named:
			return nil
		case caveatName(allowed) != t.Caveat:
		case allowed.Expiring && t.ExpiresAt.IsZero():
			needsExpiry = true
		case t.Context == "":
			return nil
		default:
			stored, err := schema.ParseContext(t.Context)
			if err != nil {
				return err
			}
			return allowed.Caveat.CheckContext(stored)
		}
	}
	if id == "*" {
		typ += ":*"
	} else if userset != "" {
		typ += "#" + userset
	}
	if t.Caveat != "" {
		typ += " with " + t.Caveat
	}
	if needsExpiry {
		return fmt.Errorf("%s allows %s only with an expiration", relation, typ)
	}
	allowed := lists.Map(relation.Subjects, schema.SubjectType.String)
	return fmt.Errorf("%s does not allow the subject type %q%s; it allows %s", relation, typ, suggest.Hint(typ, allowed), strings.Join(allowed, " | "))
}

func usersetName(t schema.SubjectType) string {
	if t.Relation == nil {
		return ""
	}
	return t.Relation.Name
}

func caveatName(t schema.SubjectType) string {
	if t.Caveat == nil {
		return ""
	}
	return t.Caveat.Name
}

func definition(s *schema.Schema, typ string) (*schema.Definition, error) {
	if d := s.Definition(typ); d != nil {
		return d, nil
	}
	return nil, newError(Invalid, ReasonUnknownType, "unknown type %q%s", typ, suggest.Hint(typ, s.DefinitionNames()))
}

// storedRelation finds a relation that can hold tuples.
func storedRelation(s *schema.Schema, typ, name string) (*schema.Relation, error) {
	d, err := definition(s, typ)
	if err != nil {
		return nil, err
	}
	switch r := d.Relation(name); {
	case r != nil && len(r.Subjects) > 0:
		return r, nil
	case r != nil:
		return nil, newError(Invalid, ReasonUnknownPermission, "%s is a permission, which is computed and holds no tuples", r)
	case d.Capability(name) != nil:
		return nil, newError(Invalid, ReasonUnknownPermission, "%s#%s is a capability: name a level, such as %q", typ, name, d.Capability(name).Levels[0].Name)
	}
	return nil, newError(Invalid, ReasonUnknownPermission, "%s has no relation %.100q%s", typ, name, suggest.Hint(name, d.RelationNames()))
}

// validateFilter refuses names that the schema lacks: a misspelt one would
// match nothing, and so pass a mustNotExist or make a delete look done.
func validateFilter(s *schema.Schema, f Filter) error {
	if err := f.Validate(); err != nil {
		return malformed("%v", err)
	}
	if s == nil {
		return nil
	}
	for _, object := range [...]string{f.ResourceType, f.Resource, f.SubjectType, f.Subject, f.Object} {
		if object == "" {
			continue
		}
		d, err := definition(s, refs.Type(object))
		if err != nil {
			return prefixed(err, "filter")
		}
		if _, userset, _ := strings.Cut(object, "#"); userset != "" && userset != "..." && d.Relation(userset) == nil {
			return newError(Invalid, ReasonUnknownPermission, "filter: %s has no relation %q%s", d.Name, userset, suggest.Hint(userset, d.RelationNames()))
		}
	}
	if f.Relation == "" {
		return nil
	}
	if typ := refs.Type(cmp.Or(f.Resource, f.ResourceType)); typ != "" {
		if _, err := storedRelation(s, typ, f.Relation); err != nil {
			return prefixed(err, "filter")
		}
		return nil
	}
	var known []string
	for _, d := range s.Definitions {
		known = append(known, d.RelationNames()...)
	}
	if !slices.Contains(known, f.Relation) {
		return newError(Invalid, ReasonUnknownPermission, "filter: no type has a relation %q%s", f.Relation, suggest.Hint(f.Relation, known))
	}
	return nil
}

// atTuple names the tuple that an error is about, and its place in a list.
func atTuple(err error, list string, index int, t Tuple) error {
	return prefixed(err, "%s[%d] %.300q", list, index, identityText(t))
}

func identity(t Tuple) [3]string { return [3]string{t.Resource, t.Relation, t.Subject} }

func identityText(t Tuple) string { return t.Resource + "#" + t.Relation + "@" + t.Subject }
