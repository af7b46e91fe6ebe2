package schema

import (
	"slices"
	"strings"
)

// The kinds of warning, as Error.Rule and "veto:ignore" name them.
const (
	lintUnusedRelation  = "unused-relation"
	lintEmptyPermission = "empty-permission"
	lintArrowToNothing  = "arrow-to-nothing"
	lintExclusionLoop   = "exclusion-loop"
	lintMixedOperators  = "mixed-operators"
	lintUnprotectedDeny = "unprotected-deny"
	lintBadConstant     = "bad-constant"
	lintUnusedParameter = "unused-parameter"
	lintUnusedIgnore    = "unused-ignore"
)

var ignorableWarnings = []string{
	lintUnusedRelation, lintEmptyPermission, lintArrowToNothing, lintExclusionLoop, lintMixedOperators,
	lintUnprotectedDeny, lintBadConstant, lintUnusedParameter,
}

// Lint returns warnings about what is valid but probably not meant, each with its Rule.
// The comment "// veto:ignore RULE", above a statement or at the end of its line,
// silences that kind of warning in that statement.
func Lint(s *Schema) Errors {
	l := linter{
		report:  report{texts: s.texts},
		ignores: newIgnores(s.ignores),
		used:    s.managers(),
		loop:    s.loops(s.dependents()),
	}
	for _, r := range s.relations {
		l.checkExpression(r)
	}
	l.checkRelations(s)
	for _, caveat := range s.Caveats {
		l.checkCaveat(caveat)
	}
	l.reportUnusedIgnores()
	return l.sorted()
}

type linter struct {
	report
	ignores ignores
	// used holds the relations that something else in the schema names.
	used map[*Relation]bool
	loop []int
}

func (l *linter) warn(at Position, rule, format string, args ...any) {
	if !l.ignores.silence(at, rule) {
		l.add(at, rule, format, args...)
	}
}

func (l *linter) checkExpression(r *Relation) {
	r.Expr.walk(func(e *Expr) {
		if e.mixed {
			l.warn(e.Position, lintMixedOperators,
				"mixed operators without parentheses in %q; this means %.200s", r, e)
		}
	})
	r.Expr.walkLeaves(0, func(leaf *Expr, subtractions int) {
		var loops bool
		for next := range leaf.evaluates() {
			l.used[next] = l.used[next] || next != r
			loops = loops || l.loop[next.index] == l.loop[r.index]
		}
		if loops && subtractions > 0 {
			l.warn(leaf.Position, lintExclusionLoop,
				`%q depends on itself through an exclusion ("-"): where the data loops too, it is not allowed`,
				r.title())
		}
		if leaf.isArrow() {
			l.used[leaf.Relation] = true
			l.checkArrow(leaf)
		}
	})
}

func (l *linter) checkArrow(arrow *Expr) {
	var lacking []*Definition
	var found bool
	seen := map[*Definition]bool{}
	for _, t := range arrow.Relation.Subjects {
		if t.Definition.Relation(arrow.Target) != nil {
			found = true
		} else if !seen[t.Definition] {
			seen[t.Definition] = true
			lacking = append(lacking, t.Definition)
		}
	}
	if found && (arrow.Op == OpAny || len(lacking) == 0) {
		return
	}
	var typeNames []string
	for _, d := range lacking {
		typeNames = append(typeNames, d.Name)
	}
	hint := l.hint(arrow.Target, func() (known []string) {
		for _, d := range lacking {
			known = append(known, d.RelationNames()...)
		}
		return known
	})
	l.warn(arrow.Position, lintArrowToNothing, "arrow %s leads to nothing: %q is not on %.200s%s",
		arrow, arrow.Target, strings.Join(typeNames, " or "), hint)
}

// checkRelations runs after checkExpression has seen every relation.
func (l *linter) checkRelations(s *Schema) {
	demanded := map[*Relation]bool{}
	for _, d := range s.Definitions {
		for _, rule := range d.Rules {
			for _, r := range rule.Relations {
				l.used[r] = true
				demanded[r] = demanded[r] || rule.demandsTuples()
			}
		}
	}
	holders := s.findHolders()
	for _, r := range s.relations {
		if r.kind() == "relation" && !l.used[r] && !r.Cascade {
			l.warn(r.Position, lintUnusedRelation,
				"relation %q is unused: no permission, capability or subject type names it", r)
		}
		if r.Level == 0 && holders[r.index].types == 0 {
			l.warn(r.Position, lintEmptyPermission, "nobody can hold %s %q", r.kind(), r.title())
		}
		// A relation that only links objects of one type has a root without it, so no rule could demand it.
		canBeDemanded := slices.ContainsFunc(r.Subjects, func(t SubjectType) bool { return !r.isOwnType(t) })
		if r.usage()&carriesDeny != 0 && canBeDemanded && !demanded[r] {
			l.warn(r.Position, lintUnprotectedDeny,
				`a deny is inherited through %q, and deleting that tuple lifts it: add "require one %s"`, r, r.Name)
		}
	}
}

func (l *linter) checkCaveat(caveat *Caveat) {
	if err := caveat.program.ConstantError(); err != nil {
		l.warn(caveat.at, lintBadConstant, "caveat %q will fail to evaluate: %.200v", caveat.Name, err)
	}
	for _, p := range caveat.parameters {
		if !p.used {
			l.warn(p.at, lintUnusedParameter, "parameter %q of caveat %q is unused", p.Name, caveat.Name)
		}
	}
}
