package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// grantWalk lists the tuples that give the subject some level of a capability: those
// on the object, those that it inherits, and those of a source such as "owner as admin".
// It passes over denies and overrides, because what they hide is still granted.
type grantWalk struct {
	citations
	evaluator *evaluator
	seen      *nodeSet
}

func (e *evaluator) grants(object graph.ID, c *capability) citations {
	w := grantWalk{evaluator: e, seen: newNodeSet(e.limits)}
	// The lowest level holds for every grant of a higher one.
	w.seen.add(object, c.levels[0].id)
	for i := 0; i < len(w.seen.nodes) && !w.cut && !e.limits.stopped(); i++ {
		n := w.seen.nodes[i]
		owner := e.plan.relations[n.relation]
		w.follow(n.object, owner, owner.expr)
	}
	slices.Sort(w.tuples)
	return w.citations
}

func (w *grantWalk) follow(object graph.ID, owner *relation, x *expr) {
	e := w.evaluator
	// Inside a source that is a permission, one part alone may give nothing.
	narrows := x.op == schema.OpIntersection || x.op == schema.OpExclusion || x.op == schema.OpAll
	if narrows && !owner.isLevel() && e.expr(object, x) == no {
		return
	}
	if x.op == schema.OpRef {
		w.seen.add(object, x.relation.id)
	}
	for _, operand := range x.grantingOperands() {
		w.follow(object, owner, operand)
	}
	for l, edge := range e.edges(object, x) {
		switch {
		case w.cut:
			return
		case !e.inTime(edge):
		case l.arrow:
			if l.target != nil && e.caveat(edge) != no {
				w.seen.add(edge.Peer, l.target.id)
			}
		case (l.target == nil || e.holds(edge.Peer, l.target) != no) && e.caveat(edge) != no:
			w.add(e.limits, e.source.tuple(object, edge).String())
		}
	}
}
