package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
)

// spelling writes parts of a schema as text, under the names that a later
// schema gives them. Diff compares these texts, so a rename is no difference.
type spelling struct{ later *Schema }

// asDeclared renames nothing.
var asDeclared = spelling{&Schema{}}

func (s spelling) definition(d *Definition) string { return s.later.currentType(d.Name) }

func (s spelling) relation(r *Relation) string {
	return s.later.CurrentRelation(r.Definition.Name, r.Name)
}

func (s spelling) subjectType(t SubjectType) string {
	text := s.definition(t.Definition)
	if t.Relation != nil {
		text += "#" + s.relation(t.Relation)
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

// target spells a name that is looked up on the subjects of a relation. If the renames
// make it reach other things than it did, no one name says the same. The result is then
// marked, so that it equals nothing in the later schema.
func (s spelling) target(through *Relation, name string) string {
	if len(s.later.newNames) == 0 {
		return name
	}
	current := name
	for _, t := range through.Subjects {
		if t.Definition.member(name) != nil {
			current = s.later.CurrentRelation(t.Definition.Name, name)
			break
		}
	}
	for _, t := range through.Subjects {
		typ := t.Definition.Name
		reached := t.Definition.member(name) != nil
		if reached && s.later.CurrentRelation(typ, name) != current {
			return name + " (before the rename)"
		}
		laterType := s.later.Definition(s.later.currentType(typ))
		if !reached && laterType != nil && laterType.member(current) != nil {
			return name + " (before the rename)"
		}
	}
	return current
}

// sources spells a capability's "inherits" or "overrides" clause, sorted. It is empty if there is none.
func (s spelling) sources(capability *Capability) string {
	if len(capability.sources) == 0 {
		return ""
	}
	texts := lists.Map(capability.sources, func(from source) string {
		text := s.later.CurrentRelation(capability.Deny.Definition.Name, from.name)
		if from.through != nil {
			text = s.relation(from.through) + "->" + s.target(from.through, from.name)
		}
		if from.level != "" {
			text += " as " + s.later.currentLevel(from.level)
		}
		return text
	})
	slices.Sort(texts)
	if capability.Overrides {
		return "overrides " + strings.Join(texts, ", ")
	}
	return "inherits " + strings.Join(texts, ", ")
}

func (s spelling) preset(p *Preset) string {
	levels := lists.Map(p.Grants, s.relation)
	slices.Sort(levels)
	return strings.Join(levels, " + ")
}

// manager spells what follows "managed by" on a relation. It is empty if there is no such clause.
func (s spelling) manager(r *Relation) string {
	if r.OnSubject {
		return s.target(r, r.ManagedBy) + " on subject"
	}
	return s.later.CurrentRelation(r.Definition.Name, r.ManagedBy)
}

func (s spelling) rule(r *Rule) string {
	names := strings.Join(lists.Map(r.Relations, s.relation), ", ")
	switch r.Kind {
	case RuleOne:
		return "require one " + names
	case RuleAtLeast:
		return fmt.Sprintf("require at least %d %s", r.Count, names)
	case RuleAtMost:
		return fmt.Sprintf("require at most %d %s", r.Count, names)
	case RuleAcyclic:
		return "require acyclic " + names
	case RuleDisjoint:
		return "require disjoint " + names
	case RuleExpires:
		return "require " + names + " expires within " + formatDuration(r.Within)
	}
	return ""
}
