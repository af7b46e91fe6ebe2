package eval

import (
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// denyWalk looks for a denied capability among the parts that make a permission fail.
type denyWalk struct {
	seen nodeSet
	// steps is parallel to seen.nodes, and says how each was reached.
	steps []denyStep
}

type denyStep struct {
	from    int32
	edge    graph.Edge
	hasEdge bool
}

func (w *denyWalk) bytes() int { return w.seen.bytes() + 20*cap(w.steps) }

func (w *denyWalk) add(object graph.ID, r *relation, step denyStep) {
	if _, isNew := w.seen.add(object, r.id); isNew {
		w.steps = push(w.seen.limits, w.steps, step)
	}
}

// findDenied takes a node that does not hold. It returns the walk's index of a level
// that the node needs and that is surely denied, or -1.
func (e *evaluator) findDenied(object graph.ID, r *relation) int32 {
	w := &e.denyWalk
	w.seen.reset()
	w.steps = w.steps[:0]
	w.add(object, r, denyStep{from: -1})
	for i := int32(0); int(i) < len(w.steps) && !e.limits.stopped(); i++ {
		n := w.seen.nodes[i]
		failed := e.plan.relations[n.relation]
		if failed.capability == nil {
			e.followFailed(i, n.object, failed.expr)
		} else if e.holds(n.object, failed.capability.deny) == yes {
			return i
		}
	}
	return -1
}

// followFailed looks into x, a part of the expression of the walk's node i that does not hold.
func (e *evaluator) followFailed(i int32, object graph.ID, x *expr) {
	if x.op == schema.OpRef && x.relation.needsLevel {
		e.denyWalk.add(object, x.relation, denyStep{from: i})
	}
	for _, operand := range x.grantingOperands() {
		if x.op == schema.OpUnion || e.expr(object, operand) == no {
			e.followFailed(i, object, operand)
		}
	}
	for _, l := range x.links {
		if l.target == nil || !l.target.needsLevel {
			continue
		}
		for edge := range e.source.out(object, l.shape).All() {
			if e.limits.stopped() {
				return
			}
			if e.inTime(edge) && e.holds(edge.Peer, l.target) == no && e.caveat(edge) != no {
				e.denyWalk.add(edge.Peer, l.target, denyStep{from: i, edge: edge, hasEdge: true})
			}
		}
	}
}
