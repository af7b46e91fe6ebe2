package schema

import (
	"slices"
	"strings"

	"github.com/veto/veto/schema/internal/syntax"
)

// definition finds a type, or says why not and returns nil.
func (c *compiler) definition(token syntax.Token) *Definition {
	name := token.Value
	if d := c.schema.Definition(name); d != nil {
		return d
	}
	other := c.top[name]
	current := c.schema.currentType(name)
	switch {
	case current != name:
		c.fail(token, "type %q is renamed, so call it %q here", name, current)
	case other == nil:
		c.fail(token, "unknown type %q%s", name, c.hint(name, c.schema.DefinitionNames))
	case !other.Broken:
		c.fail(token, "%q is a %s, not a type", name, other.Keyword)
	}
	return nil
}

// relation finds a relation, permission or level, or says why not and returns nil.
func (c *compiler) relation(d *Definition, token syntax.Token) *Relation {
	name := token.Value
	if r := d.Relation(name); r != nil {
		return r
	}
	base, level, hasLevel := strings.Cut(name, ".")
	capability := d.Capability(base)
	current := c.schema.CurrentRelation(d.Name, name)
	switch {
	case c.broken[d.Name+"#"+base]:
	case current != name:
		c.fail(token, "%q on %q is renamed, so call it %q here", name, d.Name, current)
	case capability != nil && !hasLevel:
		c.fail(token, "capability %q needs a level here, such as %q", base, capability.Levels[0].Name)
	case capability != nil:
		c.fail(token, "unknown level %q of capability %q%s", level, base, c.hint(name, d.RelationNames))
	case name == "self":
		c.fail(token, `unknown relation or permission "self" on %q `+
			`(the keyword needs "use self" at the top of the file)`, d.Name)
	default:
		c.fail(token, "unknown relation or permission %q on %q%s", name, d.Name, c.hint(name, d.RelationNames))
	}
	return nil
}

func (c *compiler) compileSubjects(m member) {
	switch {
	case m.Relation != nil:
		m.relation().Subjects = c.subjectTypes(m.Relation.Subjects, m.Flags)
	case m.Capability != nil:
		subjects := c.subjectTypes(m.Capability.Subjects, m.Flags)
		capability := m.in.Capability(m.Name.Value)
		capability.Deny.Subjects = subjects
		for _, level := range capability.Levels {
			level.Subjects = subjects
		}
	}
}

// subjectTypes leaves out the alternatives that have a fault.
func (c *compiler) subjectTypes(written []*syntax.Subject, flags map[string]bool) []SubjectType {
	types := make([]SubjectType, 0, len(written))
	seen := map[SubjectType]bool{}
	for _, s := range written {
		t := SubjectType{Definition: c.definition(s.Type), Wildcard: s.Wildcard, Expiring: s.AndExpiration}
		valid := t.Definition != nil
		if valid && s.Relation.Value != "" {
			t.Relation = c.relation(t.Definition, s.Relation)
			valid = t.Relation != nil
		}
		if !c.applyWith(&t, s, flags) || !valid {
			continue
		}
		if seen[t] {
			c.fail(s.Type, "duplicate subject type %q", t)
			continue
		}
		seen[t] = true
		types = append(types, t)
	}
	return types
}

// applyWith sets the caveat or expiration that follows "with", or says why not and returns false.
func (c *compiler) applyWith(t *SubjectType, s *syntax.Subject, flags map[string]bool) bool {
	name := s.With.Value
	switch {
	case name == "":
		return true
	case name == "expiration" && flags["expiration"] && !s.AndExpiration:
		t.Expiring = true
		return true
	case !flags["expiration"] && (s.AndExpiration || name == "expiration" && c.top[name] == nil):
		c.fail(s.With, `expiration needs "use expiration" at the top of the file`)
		return false
	}
	t.Caveat = c.schema.Caveat(name)
	if t.Caveat == nil && !c.broken[name] {
		known := func() []string { return slices.Concat(c.topNames["caveat"], []string{"expiration"}) }
		c.fail(s.With, "unknown caveat %q%s", name, c.hint(name, known))
	}
	return t.Caveat != nil
}
