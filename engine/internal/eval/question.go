package eval

import (
	"fmt"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/tuplestore"
)

// subject is a question's subject, resolved against the schema.
type subject struct {
	name string // type:id
	typ  *objectType
	slot *slot // set for a userset
}

// question is a Question resolved against the schema.
type question struct {
	resource string
	slot     *slot
	subject  subject
}

func questionError(reason, format string, args ...any) error {
	return &QuestionError{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func (p *Plan) question(q Question) (question, error) {
	typ, err := p.object("resource", q.Resource)
	if err != nil {
		return question{}, err
	}
	s, err := p.permission(typ, q.Permission)
	if err != nil {
		return question{}, err
	}
	who, err := p.subject(q.Subject)
	return question{q.Resource, s, who}, err
}

// object returns the type of the "type:id" in a field.
func (p *Plan) object(field, text string) (*objectType, error) {
	typeName, _, err := tuplestore.SplitObject(text)
	if err != nil {
		return nil, questionError("MALFORMED", "%s: %v", field, err)
	}
	return p.objectType(field, typeName)
}

func (p *Plan) objectType(field, name string) (*objectType, error) {
	if typ := p.types[name]; typ != nil {
		return typ, nil
	}
	if name == "" {
		return nil, questionError("MALFORMED", "%s is empty", field)
	}
	return nil, questionError("UNKNOWN_TYPE", "%s: unknown type %.200q%s", field, name, suggest.Hint(name, p.schema.DefinitionNames()))
}

// permission resolves what may be asked about: any slot but a deny.
func (p *Plan) permission(typ *objectType, name string) (*slot, error) {
	s, err := typ.slot("permission", name)
	if err == nil && s == s.deny {
		return nil, questionError("UNKNOWN_PERMISSION",
			"permission: %q is a deny and cannot be checked: check %q, whose level is \"none\" when it is denied", name, s.levels[0].name)
	}
	return s, err
}

func (t *objectType) slot(field, name string) (*slot, error) {
	if s := t.slots[name]; s != nil {
		return s, nil
	}
	if name == "" {
		return nil, questionError("MALFORMED", "%s is empty", field)
	}
	if deny := t.slots[name+".none"]; deny != nil {
		return nil, questionError("UNKNOWN_PERMISSION", "%s: %q is a capability of %q and needs a level (did you mean %q?)", field, name, t.name, deny.levels[0].name)
	}
	var known []string
	for other, s := range t.slots {
		if s != s.deny {
			known = append(known, other)
		}
	}
	return nil, questionError("UNKNOWN_PERMISSION", "%s: %q has no permission or relation %.200q%s", field, t.name, name, suggest.Hint(name, known))
}

func (p *Plan) subject(text string) (subject, error) {
	typeName, id, relation, err := tuplestore.SplitSubject(text)
	if err != nil {
		return subject{}, questionError("MALFORMED", "subject: %v", err)
	}
	if id == "*" {
		return subject{}, questionError("MALFORMED", "subject: %q is a wildcard: ask about one subject, or look up the subjects", text)
	}
	who, err := p.subjectOfType("subject", typeName, relation)
	who.name = text[:len(typeName)+1+len(id)]
	return who, err
}

// subjectType resolves "type" or "type#relation" to a subject without a name.
func (p *Plan) subjectType(text string) (subject, error) {
	typeName, relation, isUserset := strings.Cut(text, "#")
	if isUserset && relation == "" {
		return subject{}, questionError("MALFORMED", "subjectType: %.200q has no relation after the #", text)
	}
	return p.subjectOfType("subjectType", typeName, relation)
}

func (p *Plan) subjectOfType(field, typeName, relation string) (who subject, err error) {
	if who.typ, err = p.objectType(field, typeName); err == nil && relation != "" && relation != "..." {
		who.slot, err = who.typ.slot(field, relation)
	}
	return who, err
}
