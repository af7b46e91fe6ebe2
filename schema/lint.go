package schema

import (
	"slices"
	"strings"
)

// Lint returns warnings about what is valid but probably not meant, each with its Rule.
func Lint(s *Schema) Errors {
	users := s.dependents()
	l := linter{report: report{texts: s.texts}, used: map[*Relation]bool{}, loop: components(s, users)}
	for r := range s.relations() {
		r.Expr.walk(false, func(e *Expr, subtracted bool) { l.expression(r, e, subtracted) })
		if r.Capability != nil {
			l.used[r.Capability.ManagedBy] = true
		}
	}
	holders := s.reach(users, true)
	for r := range s.relations() {
		if r.kind() == "relation" && !l.used[r] {
			l.add(r.Position, "unused-relation", "relation %q is unused: no permission, capability or subject type names it", r)
		}
		if r.Level == 0 && holders.sets[r].Sign() == 0 {
			l.add(r.Position, "empty-permission", "nobody can hold %s %q", r.kind(), r.title())
		}
	}
	for _, caveat := range s.Caveats {
		if caveat.flaw != nil {
			l.add(caveat.at, "bad-constant", "caveat %q will fail to evaluate: %.200v", caveat.Name, caveat.flaw)
		}
		for _, p := range caveat.parameters {
			if !p.used {
				l.add(p.at, "unused-parameter", "parameter %q of caveat %q is unused", p.name, caveat.Name)
			}
		}
	}
	return l.sorted()
}

type linter struct {
	report
	used map[*Relation]bool
	loop map[*Relation]int
}

func (l *linter) expression(in *Relation, e *Expr, subtracted bool) {
	if e.mixed {
		l.add(e.Position, "mixed-operators", "mixed operators without parentheses in %q; this means %.200s", in, e)
	}
	next := e.next()
	for _, r := range next {
		l.used[r] = l.used[r] || r != in
	}
	if subtracted && slices.ContainsFunc(next, func(r *Relation) bool { return l.loop[r] == l.loop[in] }) {
		l.add(e.Position, "exclusion-loop", `%q depends on itself through an exclusion ("-"): where the data loops too, it is not allowed`, in.title())
	}
	if e.Op != OpAny && e.Op != OpAll {
		return
	}
	l.used[e.Relation] = true
	var lacking, known []string
	for _, t := range e.Relation.Subjects {
		if t.Definition.Relation(e.Target) == nil && !slices.Contains(lacking, t.Definition.Name) {
			lacking, known = append(lacking, t.Definition.Name), append(known, t.Definition.RelationNames()...)
		}
	}
	if len(next) == 0 || e.Op == OpAll && len(lacking) > 0 {
		l.add(e.Position, "arrow-to-nothing", "arrow %s leads to nothing: %q is not on %.200s%s", e, e.Target,
			strings.Join(lacking, " or "), l.hint(e.Target, func() []string { return known }))
	}
}

// components gives relations the same number if each depends on the other (Tarjan's algorithm).
func components(s *Schema, users map[*Relation][]*Relation) map[*Relation]int {
	low, component := map[*Relation]int{}, map[*Relation]int{}
	var stack []*Relation
	var visit func(*Relation)
	visit = func(r *Relation) {
		number, base := len(low)+1, len(stack)
		low[r], stack = number, append(stack, r)
		for _, user := range users[r] {
			if low[user] == 0 {
				visit(user)
			}
			if component[user] == 0 {
				low[r] = min(low[r], low[user])
			}
		}
		if low[r] == number {
			for _, done := range stack[base:] {
				component[done] = number
			}
			stack = stack[:base]
		}
	}
	for r := range s.relations() {
		if low[r] == 0 {
			visit(r)
		}
	}
	return component
}
