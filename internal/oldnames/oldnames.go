// Package oldnames rewrites the parts of a request that use a name which a rename statement of the schema replaces.
package oldnames

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Translator translates one request. It returns whatever has no old name as it is, valid or not, and it never changes
// a slice that it is given. It is not safe for concurrent use.
type Translator struct {
	// Schema is the one that the request is judged by. It may be nil, and may be replaced between calls.
	Schema *schema.Schema
	// Requests, unless it is nil, goes up by one when the first old name is translated.
	Requests *atomic.Uint64

	counted bool
}

// Active reports whether the schema renames anything.
func (t *Translator) Active() bool { return t.Schema != nil && len(t.Schema.Renames) > 0 }

// count returns current, and counts the request if that differs from given.
func (t *Translator) count(given, current string) string {
	if current != given && !t.counted && t.Requests != nil {
		t.Requests.Add(1)
		t.counted = true
	}
	return current
}

// Name translates a type, an object, a subject or a subject type.
func (t *Translator) Name(reference string) string {
	if !t.Active() {
		return reference
	}
	return t.count(reference, t.Schema.CurrentName(reference))
}

// Relation translates a relation, a permission, a capability or a level. Its owner is a type or an object.
func (t *Translator) Relation(owner, name string) string {
	if !t.Active() {
		return name
	}
	return t.count(name, t.Schema.CurrentRelation(owner, name))
}

// Tuple translates a tuple's resource, relation and subject.
func (t *Translator) Tuple(given tuple.Tuple) tuple.Tuple {
	current := given
	current.Resource = t.Name(given.Resource)
	current.Relation = t.Relation(given.Resource, given.Relation)
	current.Subject = t.Name(given.Subject)
	return current
}

// Tuples is [Translator.Tuple] for a list.
func (t *Translator) Tuples(given []tuple.Tuple) []tuple.Tuple {
	if !t.Active() {
		return given
	}
	current := slices.Clone(given)
	for i := range current {
		current[i] = t.Tuple(current[i])
	}
	return current
}

// Filter returns a filter that matches the tuples which the given one matched before the renames. It fails if no single
// filter can, which takes a relation that is named without its type.
func (t *Translator) Filter(given tuple.Filter) (tuple.Filter, error) {
	if !t.Active() {
		return given, nil
	}
	current := given
	current.ResourceType = t.Name(given.ResourceType)
	current.Resource = t.Name(given.Resource)
	current.ResourcePrefix = t.prefix(given.ResourcePrefix)
	current.SubjectType = t.Name(given.SubjectType)
	current.Subject = t.Name(given.Subject)
	current.SubjectPrefix = t.prefix(given.SubjectPrefix)
	current.Object = t.Name(given.Object)
	switch {
	case given.Relation == "":
	case given.Resource != "":
		current.Relation = t.Relation(given.Resource, given.Relation)
	case given.ResourceType != "":
		current.Relation = t.Relation(given.ResourceType, given.Relation)
	default:
		return t.relationOfAnyType(current)
	}
	return current, nil
}

// prefix leaves a prefix without a colon alone, since it may be the start of several types.
func (t *Translator) prefix(prefix string) string {
	if !strings.Contains(prefix, ":") {
		return prefix
	}
	return t.Name(prefix)
}

// relationOfAnyType translates the relation of a filter that names no type of resource. Only some types may have
// renamed it, and other types may have had the new name all along.
func (t *Translator) relationOfAnyType(filter tuple.Filter) (tuple.Filter, error) {
	meant := t.storedRelations(func(typ string) string { return t.Schema.CurrentRelation(typ, filter.Relation) })
	renamed := slices.IndexFunc(meant, func(r *schema.Relation) bool { return r.Name != filter.Relation })
	if renamed < 0 {
		return filter, nil
	}
	relation := meant[renamed]
	matchedByNewName := t.storedRelations(func(string) string { return relation.Name })
	switch {
	case slices.Equal(meant, matchedByNewName):
	case len(meant) == 1:
		filter.ResourceType = relation.Definition.Name
	default:
		return filter, fmt.Errorf("%q is the old name of %s, and other types use one of the two names: "+
			"give the resource's type", filter.Relation, relation)
	}
	filter.Relation = t.count(filter.Relation, relation.Name)
	return filter, nil
}

// storedRelations returns, of each type, the relation called nameOn(type), if it has one that holds tuples.
func (t *Translator) storedRelations(nameOn func(typ string) string) []*schema.Relation {
	var found []*schema.Relation
	for _, definition := range t.Schema.Definitions {
		relation := definition.Relation(nameOn(definition.Name))
		if relation != nil && len(relation.Subjects) > 0 {
			found = append(found, relation)
		}
	}
	return found
}
