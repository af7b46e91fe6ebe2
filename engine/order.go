package engine

import (
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

const (
	phaseDeny = iota
	phaseMembership
	phaseOverride
	phaseGrant
	// Phases is the number of phases that WriteOrder sorts tuples into.
	Phases
)

// WriteOrder returns a function that gives each tuple its phase, from 0 to
// Phases-1: denies, then memberships and parent links, then grants that can
// override others or serve as a subject, then all other grants.
//
// Deprecated: No order of writing is safe for every schema. Use [Tenant.ImportTuples]
// or [Tenant.Sync], which make a change of any size visible all at once.
func WriteOrder(s *schema.Schema) func(Tuple) int {
	o := ordering{phases: map[[2]string]int{}, seen: map[relationUse]bool{}}
	for _, definition := range s.Definitions {
		for _, relation := range definition.Relations {
			o.visit(relationUse{relation: relation})
		}
	}
	return func(t Tuple) int {
		if phase, ok := o.phases[[2]string{tuple.TypeOf(t.Resource), t.Relation}]; ok {
			return phase
		}
		return phaseGrant
	}
}

// relationUse is one way in which a schema reaches a relation.
type relationUse struct {
	relation            *schema.Relation
	subtracted, userset bool
}

type ordering struct {
	phases map[[2]string]int
	seen   map[relationUse]bool
}

func (o ordering) visit(use relationUse) {
	if use.relation != nil && !o.seen[use] {
		o.seen[use] = true
		o.walk(use.relation.Expr, use)
	}
}

func (o ordering) walk(e *schema.Expr, use relationUse) {
	switch e.Op {
	case schema.OpStored:
		isLevel := e.Relation.Capability != nil && e.Relation.Level >= 0
		switch {
		case use.subtracted && !isLevel, e.Relation.Capability != nil && !isLevel:
			o.noLaterThan(e.Relation, phaseDeny)
		case use.userset && !isLevel:
			o.noLaterThan(e.Relation, phaseMembership)
		case use.userset, use.subtracted:
			o.noLaterThan(e.Relation, phaseOverride)
		}
		for _, subject := range e.Relation.Subjects {
			o.visit(relationUse{relation: subject.Relation, userset: true})
		}
	case schema.OpRef:
		o.visit(relationUse{e.Relation, use.subtracted, use.userset})
	case schema.OpAny, schema.OpAll:
		o.noLaterThan(e.Relation, phaseMembership)
		for _, subject := range e.Relation.Subjects {
			o.visit(relationUse{subject.Definition.Relation(e.Target), use.subtracted, use.userset})
		}
	default:
		for i, operand := range e.Operands {
			flips := e.Op == schema.OpExclusion && i > 0
			o.walk(operand, relationUse{use.relation, use.subtracted != flips, use.userset})
		}
	}
}

func (o ordering) noLaterThan(r *schema.Relation, phase int) {
	key := [2]string{r.Definition.Name, r.Name}
	if known, ok := o.phases[key]; !ok || phase < known {
		o.phases[key] = phase
	}
}
