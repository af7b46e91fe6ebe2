package eval

import (
	"context"
	"fmt"
	"strings"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// An expansion shows who holds a relation on an object, and through what. It follows
// the schema as it was written, and evaluates no caveat. Expand gives it as a tree, and
// ExpandSubjects as one list.

// The bounds of an expansion's tree. Shared parts are repeated in it, so it can be far larger than the data.
const (
	maxExpansionParts = 100_000
	maxExpansionDepth = 1000
)

// Expansion is a set of subjects: either its Subjects, or an operation on its Children.
type Expansion struct {
	// Resource and Permission name the relation that this is, or is a part of.
	Resource, Permission string
	// Op is OpStored for a list of Subjects, or OpUnion, OpIntersection or OpExclusion.
	Op       schema.Op
	Subjects []ExpandedSubject
	Children []*Expansion
	// Conditional is set if an arrow leads here over a tuple with a caveat.
	Conditional bool
}

// ExpandedSubject is an object, a userset or a wildcard in an expansion.
type ExpandedSubject struct {
	Subject string
	// Conditional is set if it depends on a caveat.
	Conditional bool
	// Sources lists each "object#relation" whose tuple names it, sorted. A tree leaves it empty.
	Sources []string
	// Excluded lists those whom a wildcard does not cover, sorted.
	Excluded []ExpandedSubject
}

// expander reads the tuples under the schema's own expressions.
type expander struct {
	evaluator *evaluator
	links     map[*schema.Relation][]link
}

// expandedTuple is a tuple that is within its times.
type expandedTuple struct {
	subject string
	value   value
	// next is the node that it leads to, if relation is set: its userset, or an arrow's target.
	next target
}

// target is a node, for code that keeps few of them.
type target struct {
	object   graph.ID
	relation *relation
}

func (v *View) expand(ctx context.Context, resource, permission string, use func(*expander, target) error) error {
	typ, err := v.Plan.typeOfObject("resource", resource)
	if err != nil {
		return err
	}
	r, err := typ.relation("permission", permission)
	if err != nil {
		return err
	}
	return v.run(ctx, func(e *evaluator) error {
		x := &expander{evaluator: e, links: map[*schema.Relation][]link{}}
		return use(x, target{e.source.resource(resource), r})
	})
}

func (x *expander) meaning(t target) *schema.Expr {
	return x.evaluator.plan.schema.Definition(t.relation.typ.name).Relation(t.relation.name).Expr
}

// referent returns the node that an OpRef names.
func (x *expander) referent(object graph.ID, ref *schema.Expr) target {
	return target{object, x.evaluator.plan.declared[ref.Relation]}
}

// tuples returns what a stored relation or an arrow reads on an object, sorted by subject.
func (x *expander) tuples(object graph.ID, leaf *schema.Expr) []expandedTuple {
	e := x.evaluator
	links, known := x.links[leaf.Relation]
	if !known {
		links = e.plan.links(&schema.Expr{Op: schema.OpStored, Relation: leaf.Relation})
		x.links[leaf.Relation] = links
	}
	var found []expandedTuple
	for _, l := range links {
		next := l.target
		if leaf.Op != schema.OpStored {
			next = l.peer.relations[leaf.Target]
		}
		for duplicates := range e.source.out(object, l.shape).ByPeer() {
			t := expandedTuple{next: target{duplicates[0].Peer, next}}
			for _, edge := range duplicates {
				t.value |= x.valueWithoutCaveat(edge)
			}
			if t.value != no && !e.limits.stopped() {
				t.subject = e.source.tuple(object, duplicates[0]).Subject
				found = append(found, t)
			}
		}
	}
	sortWithin(e.limits, found, func(a, b expandedTuple) int { return strings.Compare(a.subject, b.subject) })
	return found
}

func (x *expander) valueWithoutCaveat(edge graph.Edge) value {
	e := x.evaluator
	if !e.inTime(edge) {
		return no
	}
	if edge.Condition != 0 && e.source.graph.Condition(edge.Condition).Caveat != "" {
		return conditional
	}
	return yes
}

// Expand returns a permission's tree on a resource, down to the stored tuples. It
// follows arrows, but leaves the usersets among those tuples' subjects unexpanded.
func (v *View) Expand(ctx context.Context, resource, permission string) (*Expansion, error) {
	var root *Expansion
	err := v.expand(ctx, resource, permission, func(x *expander, top target) error {
		b := expansionBuilder{expander: x, open: map[target]int{}}
		root = b.node(top)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return root, nil
}

type expansionBuilder struct {
	*expander
	// open holds the nodes on the path from the root, each with the value that subtractions had there.
	open         map[target]int
	subtractions int
	depth, parts int
}

func (b *expansionBuilder) refuse(reason string) {
	b.evaluator.limits.fail(overLimit("the expansion %s: look up the subjects instead", reason))
}

func (b *expansionBuilder) node(t target) *Expansion {
	if subtractions, loops := b.open[t]; loops {
		if subtractions != b.subtractions {
			b.refuse("loops through an exclusion, which no tree can show")
		}
		// Going round a loop adds nobody.
		return b.part(t, &schema.Expr{Op: schema.OpNil})
	}
	b.open[t] = b.subtractions
	defer delete(b.open, t)
	meaning := b.meaning(t)
	if meaning.Op == schema.OpRef {
		// An alias keeps a node of its own, so that the root has the name that was asked for.
		meaning = &schema.Expr{Op: schema.OpUnion, Operands: []*schema.Expr{meaning}}
	}
	return b.part(t, meaning)
}

// count adds parts to the tree's size, and reports whether there is room for them.
func (b *expansionBuilder) count(parts int) bool {
	const partBytes = 200
	b.parts += parts
	if b.parts > maxExpansionParts {
		b.refuse(fmt.Sprintf("has more than %d parts", maxExpansionParts))
	}
	if b.depth > maxExpansionDepth {
		b.refuse(fmt.Sprintf("is more than %d parts deep", maxExpansionDepth))
	}
	return b.evaluator.limits.charge(parts*partBytes) && !b.evaluator.limits.stopped()
}

// part expands a part of the expression of a node, its owner.
func (b *expansionBuilder) part(owner target, source *schema.Expr) *Expansion {
	resource := b.evaluator.source.name(owner.object)
	part := &Expansion{Resource: resource, Permission: owner.relation.name, Op: schema.OpStored}
	b.depth++
	defer func() { b.depth-- }()
	if !b.count(1) {
		return part
	}
	switch source.Op {
	case schema.OpNil:
	case schema.OpSelf:
		part.Subjects = []ExpandedSubject{{Subject: resource}}
	case schema.OpRef:
		return b.node(b.referent(owner.object, source))
	case schema.OpStored:
		part.Permission = source.Relation.Name
		if tuples := b.tuples(owner.object, source); b.count(len(tuples)) {
			for _, t := range tuples {
				part.Subjects = append(part.Subjects, ExpandedSubject{Subject: t.subject, Conditional: t.value != yes})
			}
		}
	case schema.OpAny, schema.OpAll:
		b.arrow(part, owner, source)
	case schema.OpUnion, schema.OpIntersection, schema.OpExclusion:
		part.Op = source.Op
		outer := b.subtractions
		for i, operand := range source.Operands {
			if source.Op == schema.OpExclusion && i > 0 {
				b.subtractions++
			}
			part.Children = append(part.Children, b.part(owner, operand))
		}
		b.subtractions = outer
	}
	return part
}

func (b *expansionBuilder) arrow(part *Expansion, owner target, source *schema.Expr) {
	tuples := b.tuples(owner.object, source)
	part.Op = schema.OpUnion
	// An .all over no tuples holds for nobody, which is the empty union.
	if source.Op == schema.OpAll && len(tuples) > 0 {
		part.Op = schema.OpIntersection
	}
	for _, t := range tuples {
		var child *Expansion
		switch {
		case b.evaluator.limits.stopped():
			return
		case t.next.relation != nil:
			child = b.node(t.next)
		case source.Op == schema.OpAll:
			child = b.part(owner, &schema.Expr{Op: schema.OpNil})
		default:
			continue
		}
		child.Conditional = t.value != yes
		part.Children = append(part.Children, child)
	}
}
