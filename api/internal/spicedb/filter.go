package spicedb

import (
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple"
)

// A filter is a RelationshipFilter. Those can say more than an engine.Filter,
// such as "this id, of any type", so the rest is tested on each tuple.
type filter struct {
	// stored selects every tuple that matches, and perhaps more.
	stored engine.Filter
	tests  []func(engine.Tuple) bool
	// references are the names that the schema must have.
	references []reference
}

// where returns the test for what stored selects, or nil if it needs none.
func (f filter) where() func(engine.Tuple) bool {
	if len(f.tests) == 0 {
		return nil
	}
	return f.passesTests
}

func (f filter) passesTests(t engine.Tuple) bool {
	for _, test := range f.tests {
		if !test(t) {
			return false
		}
	}
	return true
}

func (f filter) matches(t engine.Tuple) bool { return f.stored.Matches(t) && f.passesTests(t) }

func idOf(objectOrSubject string) string {
	object, _, _ := strings.Cut(objectOrSubject, "#")
	_, id, _ := strings.Cut(object, ":")
	return id
}

// decodeFilter refuses a filter with no field set.
func (t *translator) decodeFilter(message *v1.RelationshipFilter) filter {
	var f filter
	t.addResourceFilter(&f, message)
	t.addRelationFilter(&f, message.GetResourceType(), message.GetOptionalRelation())
	if subject := message.GetOptionalSubjectFilter(); subject != nil {
		t.addSubjectFilter(&f, subject)
	}
	if f.stored == (engine.Filter{}) && len(f.tests) == 0 {
		t.fail(invalidFilter.errorf(nil, "the relationship filter is empty: set at least one of its fields"))
	}
	return f
}

func (t *translator) addResourceFilter(f *filter, message *v1.RelationshipFilter) {
	resourceType := message.GetResourceType()
	id, prefix := message.GetOptionalResourceId(), message.GetOptionalResourceIdPrefix()
	if id != "" && prefix != "" {
		t.fail(invalidFilter.errorf(nil, "a relationship filter takes a resource id or a prefix of one, not both"))
	}
	if resourceType != "" {
		t.checkType("the filter's resource", resourceType)
		f.stored.ResourceType = resourceType
	}
	switch {
	case id != "" && resourceType != "":
		f.stored.Resource = resourceType + ":" + id
	case prefix != "" && resourceType != "":
		f.stored.ResourcePrefix = resourceType + ":" + prefix
	case id != "":
		f.tests = append(f.tests, func(t engine.Tuple) bool { return idOf(t.Resource) == id })
	case prefix != "":
		f.tests = append(f.tests, func(t engine.Tuple) bool { return strings.HasPrefix(idOf(t.Resource), prefix) })
	}
}

func (t *translator) addRelationFilter(f *filter, resourceType, name string) {
	if resourceType != "" || !strings.Contains(name, levelSeparator) {
		f.stored.Relation = t.decodeRelation(resourceType, name)
		f.references = append(f.references, reference{resourceType, f.stored.Relation})
		return
	}
	// The name may be a level in one definition, and declared as it is in another.
	meant := map[string]string{}
	for _, definition := range t.schema().Definitions {
		if relation := t.declared(definition.Name, t.decodeRelation(definition.Name, name)); relation != nil {
			meant[definition.Name] = relation.Name
		}
	}
	if len(meant) == 0 {
		f.stored.Relation = name // The engine refuses it.
		return
	}
	f.tests = append(f.tests, func(t engine.Tuple) bool { return t.Relation == meant[tuple.TypeOf(t.Resource)] })
}

func (t *translator) addSubjectFilter(f *filter, message *v1.SubjectFilter) {
	subjectType, id := message.SubjectType, message.OptionalSubjectId
	t.checkType("the filter's subject", subjectType)
	if id != "" {
		t.checkID("the filter's subject", id)
	}
	anyRelation := message.OptionalRelation == nil
	relation := t.decodeRelation(subjectType, subjectRelation(message.OptionalRelation.GetRelation()))
	f.references = append(f.references, reference{subjectType, relation})
	f.stored.SubjectType = subjectType

	switch {
	case id == "" && anyRelation:
	case id == "":
		f.tests = append(f.tests, t.hasSubjectRelation(subjectType, relation))
	case anyRelation && id != "*":
		f.stored.Object = subjectType + ":" + id // This matches the resource too.
		f.tests = append(f.tests, func(t engine.Tuple) bool { return idOf(t.Subject) == id })
	case relation == "":
		f.stored.Subject = subjectType + ":" + id
	default:
		f.stored.Subject = subjectType + ":" + id + "#" + relation
	}
}

// hasSubjectRelation refuses an unknown name itself, since the engine never sees it.
func (t *translator) hasSubjectRelation(subjectType, relation string) func(engine.Tuple) bool {
	if relation != "" {
		t.requireNames(reference{subjectType, relation})
		relation = t.schema().CurrentRelation(subjectType, relation)
	}
	return func(t engine.Tuple) bool { return referenceTo(t.Subject).relation == relation }
}

// describeFilter returns the fields that are set, as the metadata of an error.
func describeFilter(keyPrefix string, message *v1.RelationshipFilter) metadata {
	subject := message.GetOptionalSubjectFilter()
	fields := metadata{
		"resource_type":      message.GetResourceType(),
		"resource_id":        message.GetOptionalResourceId(),
		"resource_id_prefix": message.GetOptionalResourceIdPrefix(),
		"relation":           message.GetOptionalRelation(),
		"subject_type":       subject.GetSubjectType(),
		"subject_id":         subject.GetOptionalSubjectId(),
		"subject_relation":   subject.GetOptionalRelation().GetRelation(),
	}
	details := metadata{}
	for key, value := range fields {
		if value != "" {
			details[keyPrefix+key] = value
		}
	}
	return details
}
