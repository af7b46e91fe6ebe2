package server

import (
	"slices"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// describe outlines a schema for clients that have no compiler.
func describe(s *schema.Schema) *vetov1.Model {
	return &vetov1.Model{
		Levels: s.Levels, Definitions: lists.Map(s.Definitions, describeDefinition),
		Caveats: lists.Map(s.Caveats, func(c *schema.Caveat) string { return c.Name }),
	}
}

func describeDefinition(d *schema.Definition) *vetov1.Definition {
	out := &vetov1.Definition{Name: d.Name}
	followed := map[*schema.Relation]bool{}
	for _, r := range d.Relations {
		markArrows(r.Expr, followed)
	}
	for _, r := range d.Relations {
		switch {
		case r.Capability != nil:
		case len(r.Subjects) == 0:
			out.Permissions = append(out.Permissions, r.Name)
		default:
			out.Relations = append(out.Relations, &vetov1.Relation{Name: r.Name, SubjectTypes: subjectTypeNames(r), Parent: followed[r]})
		}
	}
	for _, c := range d.Capabilities {
		out.Capabilities = append(out.Capabilities, &vetov1.Capability{Name: c.Name, SubjectTypes: subjectTypeNames(c.Deny), Overrides: c.Overrides})
	}
	for _, p := range d.Presets {
		levels := lists.Map(p.Grants, func(level *schema.Relation) string { return level.Name })
		out.Presets = append(out.Presets, &vetov1.Preset{Name: p.Name, Permissions: levels})
	}
	return out
}

func markArrows(e *schema.Expr, followed map[*schema.Relation]bool) {
	if e.Op == schema.OpAny || e.Op == schema.OpAll {
		followed[e.Relation] = true
	}
	for _, operand := range e.Operands {
		markArrows(operand, followed)
	}
}

func subjectTypeNames(r *schema.Relation) (names []string) {
	for _, subject := range r.Subjects {
		name := subject.Definition.Name
		if subject.Wildcard {
			name += ":*"
		} else if subject.Relation != nil {
			name += "#" + subject.Relation.Name
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
