package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// maxCited bounds the tuples of an explanation.
const maxCited = 2000

// ground is one thing that an expression on an object rests on.
type ground struct {
	// object is the peer of edge, if there is one. A nil slot means that it is the subject.
	object graph.ID
	slot   *slot
	edge   *graph.Edge
	// absent, if set, is a subtracted side that does not hold, and the other fields are unset.
	absent *expr
}

// grounds returns why a node that holds does so, in nodes that were found to hold before it.
func (e *evaluator) grounds(object graph.ID, s *slot) []ground {
	rank := e.rank(object, s)
	if rank == 0 {
		return nil
	}
	found, _ := e.prove(object, s.expr, rank)
	return found
}

// rank is zero for the subject's own userset, and the maximum for a node that does not hold.
func (e *evaluator) rank(object graph.ID, s *slot) int32 {
	if e.holds(object, s) != yes {
		return math.MaxInt32
	}
	if i := e.memo.find(object, s.id); i >= 0 {
		return e.memo.nodes[i].rank
	}
	return 0
}

func (e *evaluator) prove(object graph.ID, x *expr, before int32) (found []ground, ok bool) {
	if e.expr(object, x) != yes {
		return nil, false
	}
	switch x.op {
	case schema.OpSelf:
		return []ground{{object: object}}, true
	case schema.OpRef:
		return []ground{{object: object, slot: x.slot}}, e.rank(object, x.slot) < before
	case schema.OpExclusion:
		found, ok = e.prove(object, x.operands[0], before)
		return append(found, ground{absent: x.operands[1]}), ok
	}
	needsAll := x.op == schema.OpIntersection || x.op == schema.OpAll
	for _, operand := range x.operands {
		part, proven := e.prove(object, operand, before)
		if proven != needsAll {
			return part, proven
		}
		found = append(found, part...)
	}
	for l, edge := range e.tuples(object, x) {
		if e.live(edge) != yes {
			continue
		}
		part := ground{object: edge.Peer, slot: l.target, edge: &edge}
		if proven := l.target == nil || e.rank(edge.Peer, l.target) < before; proven != needsAll {
			return []ground{part}, proven
		}
		found = append(found, part)
	}
	return found, needsAll
}

// citation collects tuples that give the same answer if they are the only ones.
type citation struct {
	*evaluator
	nodes  *nodeSet
	tuples []string
	cited  map[string]bool
}

// proof returns the tuples that make a node hold, and whether that is all of them.
func (e *evaluator) proof(object graph.ID, s *slot) (tuples []string, whole bool) {
	c := citation{evaluator: e, nodes: newNodeSet(), cited: map[string]bool{}}
	c.nodes.add(object, s.id)
	for i := 0; i < len(c.nodes.nodes) && len(c.tuples) <= maxCited && !e.stopped(); i++ {
		n := c.nodes.nodes[i]
		if s := e.plan.slots[n.slot]; e.holds(n.object, s) == yes {
			c.cite(n.object, e.grounds(n.object, s))
		} else {
			c.refute(n.object, s.expr)
		}
	}
	return c.tuples[:min(len(c.tuples), maxCited)], len(c.tuples) <= maxCited
}

func (c *citation) cite(object graph.ID, grounds []ground) {
	for _, g := range grounds {
		if g.absent != nil {
			c.refute(object, g.absent)
		}
		if g.edge != nil {
			if text := c.graph.Tuple(object, *g.edge).String(); !c.cited[text] {
				c.cited[text], c.tuples = true, append(c.tuples, text)
			}
		}
		if g.slot != nil {
			c.nodes.add(g.object, g.slot.id)
		}
	}
}

// refute cites what keeps x from holding. Mostly that is nothing, but an
// exclusion or an .all can fail because of a tuple and not for want of one.
func (c *citation) refute(object graph.ID, x *expr) {
	if x.op == schema.OpRef {
		c.nodes.add(object, x.slot.id)
	}
	if x.op == schema.OpExclusion && c.expr(object, x.operands[0]) != no {
		grounds, _ := c.prove(object, x.operands[1], math.MaxInt32)
		c.cite(object, grounds)
		return
	}
	for _, operand := range x.operands {
		if c.expr(object, operand) == no {
			if c.refute(object, operand); x.op != schema.OpUnion {
				return
			}
		}
	}
	for l, edge := range c.evaluator.tuples(object, x) {
		if !c.inTime(edge) {
			continue
		}
		fails := l.target != nil && c.holds(edge.Peer, l.target) == no
		if fails {
			c.nodes.add(edge.Peer, l.target.id)
		}
		if x.op == schema.OpAll && (fails || l.target == nil || c.anyLive(graph.To(c.graph.Out(object), l.kind, edge.Peer)) == no) {
			c.cite(object, []ground{{edge: &edge}})
			return
		}
	}
}
