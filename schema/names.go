package schema

import "github.com/veto/veto/internal/lists"

// Definition returns the named type, or nil.
func (s *Schema) Definition(name string) *Definition { return s.definitions[name] }

// Caveat returns the named caveat, or nil.
func (s *Schema) Caveat(name string) *Caveat { return s.caveats[name] }

// Relation returns the named relation, permission or capability level, or nil.
func (d *Definition) Relation(name string) *Relation { return d.relations[name] }

// Capability returns the named capability, or nil.
func (d *Definition) Capability(name string) *Capability { return d.capabilities[name] }

// Preset returns the named preset, or nil.
func (d *Definition) Preset(name string) *Preset { return d.presets[name] }

// DefinitionNames lists the types in the order declared.
func (s *Schema) DefinitionNames() []string {
	return lists.Map(s.Definitions, func(d *Definition) string { return d.Name })
}

// RelationNames lists the names of Relations, in order.
func (d *Definition) RelationNames() []string {
	return lists.Map(d.Relations, func(r *Relation) string { return r.Name })
}

// String returns "type#name".
func (r *Relation) String() string { return r.Definition.Name + "#" + r.Name }

// String returns the alternative as a schema spells it.
func (t SubjectType) String() string {
	text := t.Definition.Name
	if t.Relation != nil {
		text = t.Relation.String()
	} else if t.Wildcard {
		text += ":*"
	}
	switch {
	case t.Caveat != nil && t.Expiring:
		return text + " with " + t.Caveat.Name + " and expiration"
	case t.Caveat != nil:
		return text + " with " + t.Caveat.Name
	case t.Expiring:
		return text + " with expiration"
	}
	return text
}
