package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// copiesAllowed bounds a plan's size. A stored relation or an arrow is copied into each
// expression that reads it, which is fastest, unless the copies would take more than
// this many times the room of one shared part.
var copiesAllowed = 8

// compiler turns the expressions of one definition into the plan's.
type compiler struct {
	plan   *Plan
	typ    *objectType
	leaves map[leafKey]*leaf
}

// leafKey identifies an expression that reads tuples: a stored relation or an arrow.
type leafKey struct {
	op       schema.Op
	relation *schema.Relation
	target   string
}

type leaf struct {
	readers  int
	compiled *expr
}

func (p *Plan) compile(definition *schema.Definition) {
	c := compiler{plan: p, typ: p.types[definition.Name], leaves: map[leafKey]*leaf{}}
	for _, source := range definition.Relations {
		c.countReaders(source.Expr)
	}
	for _, source := range definition.Relations {
		r := p.declared[source]
		r.expr = c.expr(r, source.Expr)
	}
}

func readsTuples(source *schema.Expr) bool {
	return source.Op == schema.OpStored || source.Op == schema.OpAny || source.Op == schema.OpAll
}

func (c *compiler) countReaders(source *schema.Expr) {
	if readsTuples(source) {
		key := leafKey{source.Op, source.Relation, source.Target}
		if c.leaves[key] == nil {
			c.leaves[key] = new(leaf)
		}
		c.leaves[key].readers++
	}
	for _, operand := range source.Operands {
		c.countReaders(operand)
	}
}

func (c *compiler) expr(owner *relation, source *schema.Expr) *expr {
	if readsTuples(source) {
		return c.leaf(source)
	}
	x := &expr{op: source.Op}
	if x.op == schema.OpRef {
		x.relation = c.plan.declared[source.Relation]
	}
	for _, operand := range source.Operands {
		x.operands = append(x.operands, c.expr(owner, operand))
	}
	if x.op == schema.OpUnion {
		return flatUnion(x.operands)
	}
	if x.op == schema.OpExclusion && x.operands[1].contains(schema.OpExclusion) {
		// Two negations must not cancel inside one node, because a loop through them is undetermined.
		x.operands[1] = c.part(owner.name, x.operands[1])
	}
	return x
}

// part moves an expression into a relation of its own, and returns a reference to that.
func (c *compiler) part(name string, x *expr) *expr {
	r := c.plan.newRelation(c.typ, name)
	r.expr = x
	return &expr{op: schema.OpRef, relation: r}
}

func (c *compiler) leaf(source *schema.Expr) *expr {
	l := c.leaves[leafKey{source.Op, source.Relation, source.Target}]
	if l.compiled != nil {
		return l.compiled
	}
	links := c.plan.links(source)
	l.compiled = &expr{op: schema.OpStored, links: links}
	if source.Op == schema.OpAll {
		l.compiled.op = schema.OpAll
	}
	if l.readers > 1 && l.readers*len(links) > copiesAllowed*(l.readers+len(links)) {
		l.compiled = c.part(source.String(), l.compiled)
	}
	return l.compiled
}

// links lists the distinct shapes of tuple that a stored relation or an arrow reads.
func (p *Plan) links(source *schema.Expr) []link {
	var links []link
	positions := map[graph.ShapeID]int{}
	for _, subject := range source.Relation.Subjects {
		l := link{peer: p.types[subject.Definition.Name], arrow: source.Op != schema.OpStored}
		if l.arrow {
			l.target = l.peer.relations[source.Target]
		} else {
			l.target = p.declared[subject.Relation]
		}
		if l.target == nil && source.Op == schema.OpAny {
			continue
		}
		l.shape = p.shapes.ID(shapeOf(source.Relation, subject))
		at, seen := positions[l.shape]
		if !seen {
			at = len(links)
			positions[l.shape] = at
			links = append(links, l)
		}
		if subject.Wildcard {
			links[at].wildcard = true
		}
	}
	return links
}

func shapeOf(stored *schema.Relation, subject schema.SubjectType) graph.Shape {
	shape := graph.Shape{
		ResourceType: stored.Definition.Name,
		Relation:     stored.Name,
		SubjectType:  subject.Definition.Name,
	}
	if subject.Relation != nil {
		shape.SubjectRelation = subject.Relation.Name
	}
	return shape
}

// flatUnion gathers all of a union's links into its first operand, to read an object once.
func flatUnion(operands []*expr) *expr {
	stored := &expr{op: schema.OpStored}
	var rest []*expr
	for i := 0; i < len(operands); i++ {
		if x := operands[i]; x.op == schema.OpUnion {
			operands = append(operands, x.operands...)
		} else if x.op == schema.OpStored {
			stored.links = append(stored.links, x.links...)
		} else {
			rest = append(rest, x)
		}
	}
	if len(stored.links) > 0 || len(rest) == 0 {
		rest = slices.Insert(rest, 0, stored)
	}
	if len(rest) == 1 {
		return rest[0]
	}
	return &expr{op: schema.OpUnion, operands: rest}
}
