package schema

import (
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema/internal/syntax"
)

// expression applies precedence: "+" binds tightest, then "&", then "-".
func (c *compiler) expression(m member, e *syntax.Expr) *Expr {
	if !c.spend(m.Name, 1+len(e.Rest)) {
		return &Expr{}
	}
	var excluded, intersected []*Expr
	united := []*Expr{c.term(m, e.First)}
	for _, next := range e.Rest {
		if next.Operator != "+" {
			intersected, united = append(intersected, combine(OpUnion, united...)), nil
		}
		if next.Operator == "-" {
			excluded, intersected = append(excluded, combine(OpIntersection, intersected...)), nil
		}
		united = append(united, c.term(m, next.Term))
	}
	excluded = append(excluded, combine(OpIntersection, append(intersected, combine(OpUnion, united...))...))
	// a - b - c is a - (b + c), which keeps a long chain shallow.
	result := without(excluded[0], excluded[1:]...)
	if slices.ContainsFunc(e.Rest, func(o *syntax.Operation) bool { return o.Operator != e.Rest[0].Operator }) {
		result.mixed = true
	}
	return result
}

// combine joins one or more operands.
func combine(op Op, operands ...*Expr) *Expr {
	if len(operands) == 1 {
		return operands[0]
	}
	return &Expr{Op: op, Operands: operands, Position: operands[0].Position}
}

func without(base *Expr, excluded ...*Expr) *Expr {
	if len(excluded) == 0 {
		return base
	}
	return combine(OpExclusion, base, combine(OpUnion, excluded...))
}

func (c *compiler) term(m member, t *syntax.Term) *Expr {
	if t.Group != nil {
		return c.expression(m, t.Group)
	}
	e := &Expr{Position: position(t.Name.Pos), Target: t.Target.Value}
	switch {
	case e.Target != "":
		if e.Relation = c.arrowStart(m.in, t.Name); e.Relation != nil {
			if e.Op = OpAny; t.All {
				e.Op = OpAll
			}
			c.checkTarget(e, t.Target)
		}
	case t.Name.Value == "nil":
	case t.Name.Value == "self" && m.Flags["self"]:
		e.Op = OpSelf
	default:
		if e.Relation = c.relation(m.in, t.Name); e.Relation != nil {
			e.Op = OpRef
		}
	}
	return e
}

// arrowStart finds the relation on the left of an arrow, or says why not and returns nil.
func (c *compiler) arrowStart(d *Definition, name syntax.Token) *Relation {
	switch r := c.relation(d, name); {
	case r == nil || !c.spend(name, len(r.Subjects)):
	case r.Expr.Op != OpStored || r.Capability != nil:
		c.fail(name, "the left of an arrow must be a relation, and %q is a %s", r.Name, r.kind())
	case slices.ContainsFunc(r.Subjects, func(t SubjectType) bool { return t.Wildcard }):
		c.fail(name, "relation %q allows a wildcard, so an arrow cannot follow it", r.Name)
	default:
		return r
	}
	return nil
}

// checkTarget lets a type lack the target, but not have it as a capability
// without that level: such an arrow would silently find nobody.
func (c *compiler) checkTarget(arrow *Expr, target syntax.Token) {
	base, _, _ := strings.Cut(arrow.Target, ".")
	for _, t := range arrow.Relation.Subjects {
		if t.Definition.Capability(base) != nil && c.relation(t.Definition, target) == nil {
			return
		}
	}
	if arrow.Target == "nil" {
		c.fail(target, `"nil" cannot be the target of an arrow`)
	}
}

func (r *Relation) kind() string {
	switch {
	case r.Capability != nil:
		return "capability"
	case r.Expr.Op == OpStored:
		return "relation"
	}
	return "permission"
}

func (c *compiler) refuseAliasCycles() {
	walk := map[*Relation]*Relation{} // the permission from which each was first reached
	for r := range c.schema.relations() {
		var path []string
		at := r
		for ; at.Expr.Op == OpRef && walk[at] == nil; at = at.Expr.Relation {
			walk[at], path = r, append(path, at.Name)
		}
		if len(path) > 0 && walk[at] == r {
			path = append(path[slices.Index(path, at.Name):], at.Name)
			c.add(at.Position, "", "permission %q is only an alias of itself, in a cycle: %.300s", at.Name, strings.Join(path, " = "))
		}
	}
}

// String returns the expression as a schema spells it, with every group in parentheses.
func (e *Expr) String() string {
	switch e.Op {
	case OpNil:
		return "nil"
	case OpSelf:
		return "self"
	case OpStored, OpRef:
		return e.Relation.Name
	case OpAny:
		return e.Relation.Name + "->" + e.Target
	case OpAll:
		return e.Relation.Name + ".all(" + e.Target + ")"
	}
	return strings.Join(lists.Map(e.Operands, func(operand *Expr) string {
		if len(operand.Operands) > 0 {
			return "(" + operand.String() + ")"
		}
		return operand.String()
	}), map[Op]string{OpUnion: " + ", OpIntersection: " & ", OpExclusion: " - "}[e.Op])
}
