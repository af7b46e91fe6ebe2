package schema

import (
	"slices"
	"strings"

	"github.com/veto/veto/schema/internal/syntax"
)

// expression applies precedence: "+" binds tightest, then "&", then "-".
func (c *compiler) expression(m member, e *syntax.Expr) *Expr {
	// Each list holds the operands that are complete so far, for one operator.
	var differences, intersections []*Expr
	unions := []*Expr{c.term(m, e.First)}
	endUnion := func() {
		intersections = append(intersections, combine(OpUnion, unions...))
		unions = nil
	}
	endIntersection := func() {
		endUnion()
		differences = append(differences, combine(OpIntersection, intersections...))
		intersections = nil
	}
	mixed := false
	for _, next := range e.Rest {
		switch next.Operator {
		case "&":
			endUnion()
		case "-":
			endIntersection()
		}
		unions = append(unions, c.term(m, next.Term))
		mixed = mixed || next.Operator != e.Rest[0].Operator
	}
	endIntersection()
	// a - b - c is a - (b + c), which keeps a long chain shallow.
	result := without(differences[0], differences[1:]...)
	result.mixed = result.mixed || mixed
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

// term gives "nil" for a term that has a fault.
func (c *compiler) term(m member, t *syntax.Term) *Expr {
	if t.Group != nil {
		return c.expression(m, t.Group)
	}
	e := &Expr{Op: OpNil, Position: position(t.Name.Pos)}
	switch {
	case t.Target.Value != "":
		e.Relation = c.arrowStart(m.in, t.Name)
		if e.Relation == nil {
			break
		}
		e.Op, e.Target = OpAny, t.Target.Value
		if t.All {
			e.Op = OpAll
		}
		c.checkTarget(e, t.Target)
	case t.Name.Value == "nil":
	case t.Name.Value == "self" && m.Flags["self"]:
		e.Op = OpSelf
	default:
		e.Relation = c.relation(m.in, t.Name)
		if e.Relation != nil {
			e.Op = OpRef
		}
	}
	return e
}

// arrowStart finds the relation on the left of an arrow, or says why not and returns nil.
func (c *compiler) arrowStart(d *Definition, name syntax.Token) *Relation {
	r := c.relation(d, name)
	switch {
	case r == nil:
	case r.kind() != "relation":
		c.fail(name, "the left of an arrow must be a relation, and %q is a %s", r.Name, r.kind())
	case slices.ContainsFunc(r.Subjects, func(t SubjectType) bool { return t.Wildcard }):
		c.fail(name, "relation %q allows a wildcard, so an arrow cannot follow it", r.Name)
	default:
		return r
	}
	return nil
}

// checkTarget lets a type lack the target. But if the type has it as a capability,
// the level must exist: otherwise the arrow would silently find nobody.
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

// refuseAliasCycles finds permissions such as "a = b" and "b = a".
func (c *compiler) refuseAliasCycles() {
	// reachedFrom holds the permission from which each alias was first reached.
	reachedFrom := make([]*Relation, len(c.schema.relations))
	for _, start := range c.schema.relations {
		var path []string
		r := start
		for r.Expr.Op == OpRef && reachedFrom[r.index] == nil {
			reachedFrom[r.index] = start
			path = append(path, r.Name)
			r = r.Expr.Relation
		}
		if len(path) > 0 && reachedFrom[r.index] == start {
			cycle := strings.Join(append(path[slices.Index(path, r.Name):], r.Name), " = ")
			c.add(r.Position, "", "permission %q is only an alias of itself, in a cycle: %.300s", r.Name, cycle)
		}
	}
}

//nolint:exhaustive // Only these stand between operands.
var operatorText = map[Op]string{OpUnion: " + ", OpIntersection: " & ", OpExclusion: " - "}

// String returns the expression as a schema spells it, with every group in parentheses.
func (e *Expr) String() string {
	var text strings.Builder
	e.writeTo(&text)
	return text.String()
}

func (e *Expr) writeTo(text *strings.Builder) {
	switch e.Op {
	case OpNil:
		text.WriteString("nil")
	case OpSelf:
		text.WriteString("self")
	case OpStored, OpRef:
		text.WriteString(e.Relation.Name)
	case OpAny:
		text.WriteString(e.Relation.Name + "->" + e.Target)
	case OpAll:
		text.WriteString(e.Relation.Name + ".all(" + e.Target + ")")
	case OpUnion, OpIntersection, OpExclusion:
		for i, operand := range e.Operands {
			if i > 0 {
				text.WriteString(operatorText[e.Op])
			}
			if len(operand.Operands) == 0 {
				operand.writeTo(text)
				continue
			}
			text.WriteByte('(')
			operand.writeTo(text)
			text.WriteByte(')')
		}
	}
}
