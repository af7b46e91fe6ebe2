package eval

import (
	"cmp"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// The bounds of an explanation's tree. Its depth stays below the usual limit of protobuf parsers.
const (
	maxTreeSteps    = 400
	maxTreeDepth    = 64
	maxTreeChildren = 20
	maxTreeBytes    = 1 << 20
)

// treeBuilder builds an explanation's tree. Under a node that holds it shows the grounds.
// Under any other it shows the branches along which a lenient evaluator still finds the subject.
type treeBuilder struct {
	evaluator, lenient *evaluator
	shown              *nodeSet
	steps, bytes       int
	// The tree's unexpired tuples: those that deny, and the others.
	blocking, relevant citations
}

// place says where new steps go, and how they are shown.
type place struct {
	parent *Step
	// object is the parent's.
	object graph.ID
	depth  int
	// ifHolds is the outcome of a step that holds here: Holds, Denies or Beaten.
	ifHolds Outcome
}

func (p place) showing(ifHolds Outcome) place {
	p.ifHolds = ifHolds
	return p
}

func (e *evaluator) newTreeBuilder(q question) *treeBuilder {
	lenient := e.sibling()
	lenient.lenient = true
	lenient.setSubject(q.subject)
	return &treeBuilder{evaluator: e, lenient: lenient, shown: newNodeSet(e.limits)}
}

// root returns the tree for the relation asked about. held, if not nil, is the one that the subject has.
func (b *treeBuilder) root(object graph.ID, asked, held *relation) *Step {
	top := place{object: object, ifHolds: Holds}
	if held == nil || held == asked {
		return b.step(top, ground{object: object, relation: asked})
	}
	root := &Step{Resource: b.evaluator.source.name(object), Permission: asked.name, Outcome: Holds}
	note := "the highest level held"
	if held.level < asked.level {
		root = b.step(top, ground{object: object, relation: asked})
		note = "a lower level"
	}
	top.depth++
	other := b.step(top, ground{object: object, relation: held})
	other.Note = note
	root.Children = append(root.Children, other)
	return root
}

// nearMisses returns the tuples of the tree that block the subject, or if there are none, the others.
func (b *treeBuilder) nearMisses() citations {
	if len(b.blocking.tuples) > 0 {
		return b.blocking
	}
	return b.relevant
}

// step shows one ground, with all beneath it.
func (b *treeBuilder) step(at place, g ground) *Step {
	e := b.evaluator
	b.steps++
	step := &Step{Resource: e.source.name(g.object)}
	reached := yes
	if g.relation != nil {
		step.Permission = g.relation.name
		reached = e.holds(g.object, g.relation)
	}
	v := reached
	if g.edge != nil {
		v &= e.live(*g.edge)
		b.describeTuple(step, at, *g.edge)
	}
	step.Outcome = [4]Outcome{no: Fails, conditional: Open, yes: at.ifHolds}[v]
	if g.relation == nil {
		return step
	}
	beneath := place{parent: step, object: g.object, depth: at.depth + 1, ifHolds: at.ifHolds}
	switch _, isNew := b.shown.add(g.object, g.relation.id); {
	case !isNew:
		step.Note = cmp.Or(step.Note, "shown above")
	case reached == yes:
		b.attach(beneath, e.grounds(g.object, g.relation)...)
	default:
		b.attachNearMisses(beneath, g.relation.expr, false)
	}
	return step
}

func (b *treeBuilder) attach(at place, grounds ...ground) {
	for _, g := range grounds {
		if g.absent != nil {
			continue
		}
		treeIsFull := b.steps >= maxTreeSteps || b.bytes >= maxTreeBytes
		if treeIsFull || at.depth > maxTreeDepth || len(at.parent.Children) >= maxTreeChildren {
			at.parent.Truncated = true
			return
		}
		at.parent.Children = append(at.parent.Children, b.step(at, g))
	}
}

// attachNearMisses attaches the parts of x that lead to the subject or block it. If
// an intersection requires x, it also attaches the parts that are lacking.
func (b *treeBuilder) attachNearMisses(at place, x *expr, required bool) {
	near := b.lenient.expr(at.object, x) == yes
	if x.op == schema.OpSelf || x.op == schema.OpRef {
		if near || required && x.relation != nil {
			b.attach(at, ground{object: at.object, relation: x.relation})
		}
		return
	}
	if x.op == schema.OpExclusion {
		subtracted := x.operands[1]
		// A deny is worth showing even where there is no grant for it to beat.
		isDeny := subtracted.relation != nil && subtracted.relation.isDeny()
		if (near || isDeny) && b.attachSubtracted(at, subtracted) {
			at = at.showing(Beaten)
		}
		b.attachNearMisses(at, x.operands[0], required)
		return
	}
	required = required || near && (x.op == schema.OpIntersection || x.op == schema.OpAll)
	for _, operand := range x.operands {
		b.attachNearMisses(at, operand, required)
	}
	for l, edge := range b.evaluator.edges(at.object, x) {
		if at.parent.Truncated {
			return
		}
		worthShowing := !l.arrow
		if l.target != nil {
			worthShowing = required && l.arrow || b.lenient.holds(edge.Peer, l.target) == yes
		}
		if worthShowing {
			b.attach(at, ground{object: edge.Peer, relation: l.target, edge: &edge})
		}
	}
}

// attachSubtracted shows the right side of an exclusion if it may hold, and reports whether it surely does.
func (b *treeBuilder) attachSubtracted(at place, subtracted *expr) bool {
	grounds, blocks := b.evaluator.prove(at.object, subtracted, lastRank)
	if blocks {
		b.attach(at.showing(Denies), grounds...)
	} else if b.evaluator.expr(at.object, subtracted) == conditional {
		b.attachNearMisses(at.showing(Holds), subtracted, false)
	}
	return blocks
}

// describeTuple puts a tuple on its step, and says what its condition comes to.
func (b *treeBuilder) describeTuple(step *Step, at place, edge graph.Edge) {
	e := b.evaluator
	t := e.source.tuple(at.object, edge)
	step.Tuple = t.String()
	b.bytes += len(step.Tuple)
	if t.Expired(e.view.Now) {
		step.Note = "expired at " + t.ExpiresAt.UTC().Format(time.RFC3339)
		return
	}
	if at.ifHolds == Denies {
		b.blocking.add(e.limits, step.Tuple)
	} else {
		b.relevant.add(e.limits, step.Tuple)
	}
	switch result := e.verdict(edge); {
	case !e.inTime(edge):
		step.Note = "starts at " + t.StartsAt.UTC().Format(time.RFC3339)
	case result.err != nil:
		step.Note = result.err.Error()
	case result.value == conditional:
		step.Note = "missing context: " + strings.Join(result.missing, ", ")
	case result.value == no:
		step.Note = "caveat " + t.Caveat + " is false"
	}
}
