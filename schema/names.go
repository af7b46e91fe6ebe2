package schema

import (
	"strings"

	"github.com/veto/veto/internal/lists"
)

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

// declaredName is the name in the schema's text: the capability's, for one of its levels.
func (r *Relation) declaredName() string {
	name, _, _ := strings.Cut(r.Name, ".")
	return name
}

// title is "type#name", with the declared name.
func (r *Relation) title() string { return r.Definition.Name + "#" + r.declaredName() }

// kind is the keyword that declared r.
func (r *Relation) kind() string {
	switch {
	case r.Capability != nil:
		return "capability"
	case r.Expr.Op == OpStored:
		return "relation"
	}
	return "permission"
}

// member finds a relation, permission or capability by its declared name, or returns nil.
// A capability is given as its lowest level.
func (d *Definition) member(name string) *Relation {
	if capability := d.Capability(name); capability != nil {
		return capability.Levels[0]
	}
	return d.Relation(name)
}

// members lists one Relation for each relation, permission and capability, as member gives it.
func (d *Definition) members() []*Relation {
	var members []*Relation
	for _, r := range d.Relations {
		if r.Level == 0 {
			members = append(members, r)
		}
	}
	return members
}

// String returns the alternative as a schema spells it.
func (t SubjectType) String() string { return asDeclared.subjectType(t) }
