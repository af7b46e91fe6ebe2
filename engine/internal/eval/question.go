package eval

import (
	"fmt"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/tuple"
)

// subject is a question's subject, resolved against the schema.
type subject struct {
	// name is "type:id". It is empty for the unnamed subject, which stands for all
	// those of its type that no tuple names.
	name     string
	typ      *objectType
	relation *relation // set for a userset
}

// question is a Question resolved against the schema.
type question struct {
	resource string
	relation *relation
	subject  subject
}

func malformed(format string, args ...any) error {
	return &QuestionError{Reason: "MALFORMED", Message: fmt.Sprintf(format, args...)}
}

func overLimit(format string, args ...any) error {
	return &QuestionError{Reason: "LIMIT_EXCEEDED", Message: fmt.Sprintf(format, args...)}
}

func unknownPermission(format string, args ...any) error {
	return &QuestionError{Reason: "UNKNOWN_PERMISSION", Message: fmt.Sprintf(format, args...)}
}

func (p *Plan) question(q Question) (question, error) {
	r, err := p.permissionOn(q.Resource, q.Permission)
	if err != nil {
		return question{}, err
	}
	who, err := p.subject(q.Subject)
	return question{q.Resource, r, who}, err
}

// permissionOn resolves a permission on the type of a resource.
func (p *Plan) permissionOn(resource, permission string) (*relation, error) {
	typ, err := p.typeOfObject("resource", resource)
	if err != nil {
		return nil, err
	}
	return typ.permission(permission)
}

// typeOfObject returns the type of the "type:id" in a field of a request.
func (p *Plan) typeOfObject(field, text string) (*objectType, error) {
	typeName, _, err := tuple.SplitObject(text)
	if err != nil {
		return nil, malformed("%s: %v", field, err)
	}
	return p.objectType(field, typeName)
}

func (p *Plan) objectType(field, name string) (*objectType, error) {
	if typ := p.types[name]; typ != nil {
		return typ, nil
	}
	if name == "" {
		return nil, malformed("%s is empty", field)
	}
	message := fmt.Sprintf("%s: unknown type %.200q%s", field, name, suggest.Hint(name, p.schema.DefinitionNames()))
	return nil, &QuestionError{Reason: "UNKNOWN_TYPE", Message: message}
}

// permission resolves what may be asked about: any relation but a deny.
func (t *objectType) permission(name string) (*relation, error) {
	r, err := t.relation("permission", name)
	if err == nil && r.isDeny() {
		return nil, unknownPermission(
			`permission: %q is a deny and cannot be checked: check %q, whose level is "none" when it is denied`,
			name, r.capability.levels[0].name)
	}
	return r, err
}

func (t *objectType) relation(field, name string) (*relation, error) {
	if r := t.relations[name]; r != nil {
		return r, nil
	}
	if name == "" {
		return nil, malformed("%s is empty", field)
	}
	if deny := t.relations[name+"."+deniedLevel]; deny != nil {
		return nil, unknownPermission("%s: %q is a capability of %q and needs a level (did you mean %q?)",
			field, name, t.name, deny.capability.levels[0].name)
	}
	var known []string
	for other, r := range t.relations {
		if !r.isDeny() {
			known = append(known, other)
		}
	}
	return nil, unknownPermission("%s: %q has no permission or relation %.200q%s",
		field, t.name, name, suggest.Hint(name, known))
}

func (p *Plan) subject(text string) (subject, error) { return p.subjectIn("subject", text) }

// subjectIn resolves the "type:id" or "type:id#relation" in a field of a request.
func (p *Plan) subjectIn(field, text string) (subject, error) {
	typeName, id, relationName, err := tuple.SplitSubject(text)
	if err != nil {
		return subject{}, malformed("%s: %v", field, err)
	}
	if id == "*" {
		return subject{}, malformed("%s: %q is a wildcard: ask about one subject, or look up the subjects", field, text)
	}
	who, err := p.subjectOfType(field, typeName, relationName)
	who.name = text[:len(typeName)+len(":")+len(id)]
	return who, err
}

// unnamedSubject resolves "type" or "type#relation".
func (p *Plan) unnamedSubject(subjectType string) (subject, error) {
	typeName, relationName, isUserset := strings.Cut(subjectType, "#")
	if isUserset && relationName == "" {
		return subject{}, malformed("subjectType: %.200q has no relation after the #", subjectType)
	}
	return p.subjectOfType("subjectType", typeName, relationName)
}

func (p *Plan) subjectOfType(field, typeName, relationName string) (subject, error) {
	typ, err := p.objectType(field, typeName)
	if err != nil || relationName == "" || relationName == "..." {
		return subject{typ: typ}, err
	}
	r, err := typ.relation(field, relationName)
	return subject{typ: typ, relation: r}, err
}
