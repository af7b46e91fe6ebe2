package schema

import "iter"

// walk visits e and all beneath it.
func (e *Expr) walk(visit func(*Expr)) {
	visit(e)
	for _, operand := range e.Operands {
		operand.walk(visit)
	}
}

// walkLeaves visits the leaves of e, with the number of "-" that each stands to the right of.
func (e *Expr) walkLeaves(subtractions int, visit func(leaf *Expr, subtractions int)) {
	switch {
	case len(e.Operands) == 0:
		visit(e, subtractions)
	case e.Op == OpExclusion:
		e.Operands[0].walkLeaves(subtractions, visit)
		e.Operands[1].walkLeaves(subtractions+1, visit)
	default:
		for _, operand := range e.Operands {
			operand.walkLeaves(subtractions, visit)
		}
	}
}

func (e *Expr) isArrow() bool { return e.Op == OpAny || e.Op == OpAll }

func (r *Relation) arrows() []*Expr {
	var arrows []*Expr
	r.Expr.walk(func(e *Expr) {
		if e.isArrow() {
			arrows = append(arrows, e)
		}
	})
	return arrows
}

// evaluates yields the relations that a leaf goes on to evaluate: the one that it
// names, the usersets among its tuples' subjects, or the targets of its arrow.
func (e *Expr) evaluates() iter.Seq[*Relation] {
	return func(yield func(*Relation) bool) {
		if e.Op == OpRef {
			yield(e.Relation)
			return
		}
		if e.Op != OpStored && !e.isArrow() {
			return
		}
		for _, t := range e.Relation.Subjects {
			next := t.Relation
			if e.isArrow() {
				next = t.Definition.Relation(e.Target)
			}
			if next != nil && !yield(next) {
				return
			}
		}
	}
}

// dependents lists, by Relation.index, the relations whose meaning uses each one.
func (s *Schema) dependents() [][]*Relation {
	dependents := make([][]*Relation, len(s.relations))
	for _, r := range s.relations {
		r.Expr.walk(func(e *Expr) {
			for used := range e.evaluates() {
				known := dependents[used.index]
				if len(known) == 0 || known[len(known)-1] != r {
					dependents[used.index] = append(known, r)
				}
			}
		})
	}
	return dependents
}

// loops numbers the relations, by Relation.index. Two share a number if each depends on
// the other. Otherwise a relation has a higher number than those that depend on it.
// The numbers start at 1. This is Tarjan's algorithm for strongly connected components.
func (s *Schema) loops(dependents [][]*Relation) []int {
	loop := make([]int, len(s.relations))
	// earliest is the lowest visit number that each relation leads back to, and 0 before its visit.
	earliest := make([]int, len(s.relations))
	var visits, finished int
	var stack []int
	var visit func(int)
	visit = func(i int) {
		visits++
		number, base := visits, len(stack)
		earliest[i] = number
		stack = append(stack, i)
		for _, dependent := range dependents[i] {
			if earliest[dependent.index] == 0 {
				visit(dependent.index)
			}
			if loop[dependent.index] == 0 {
				earliest[i] = min(earliest[i], earliest[dependent.index])
			}
		}
		if earliest[i] == number {
			finished++
			for _, member := range stack[base:] {
				loop[member] = finished
			}
			stack = stack[:base]
		}
	}
	for i := range s.relations {
		if earliest[i] == 0 {
			visit(i)
		}
	}
	return loop
}
