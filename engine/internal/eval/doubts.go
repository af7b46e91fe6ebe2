package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// doubts finds why nodes are maybe, by following only the parts of them that are.
type doubts struct {
	*evaluator
	seen    *nodeSet
	missing []string
	failure error
}

// whyOpen returns the context that a maybe waits for, or the caveat that failed.
// It returns neither where the data loops through an exclusion.
func (e *evaluator) whyOpen(object graph.ID, s *slot) (missing []string, err error) {
	d := doubts{evaluator: e, seen: newNodeSet()}
	d.seen.add(object, s.id)
	for i := 0; i < len(d.seen.nodes) && !e.stopped(); i++ {
		n := d.seen.nodes[i]
		if known, ok := e.openFor[e.memo.find(n.object, n.slot)]; ok {
			d.note(verdict{missing: known})
		} else {
			d.follow(n.object, e.plan.slots[n.slot].expr)
		}
	}
	slices.Sort(d.missing)
	// Remembered, or a lookup would walk a long chain again from each of its links.
	if at := e.memo.find(object, s.id); at >= 0 && d.failure == nil {
		if e.openFor == nil {
			e.openFor = map[int32][]string{}
		}
		e.openFor[at] = d.missing
	}
	return d.missing, d.failure
}

func (d *doubts) follow(object graph.ID, x *expr) {
	if d.expr(object, x) != maybe {
		return
	}
	if x.op == schema.OpRef {
		d.seen.add(object, x.slot.id)
	}
	for _, operand := range x.operands {
		d.follow(object, operand)
	}
	for l, edge := range d.tuples(object, x) {
		reached := yes
		if l.target != nil {
			reached = d.holds(edge.Peer, l.target)
		}
		if reached&d.live(edge) != maybe {
			continue
		}
		if reached == maybe {
			d.seen.add(edge.Peer, l.target.id)
		}
		// A contextual twin may make the tuple's own caveat moot.
		if d.anyLive(graph.To(d.graph.Out(object), l.kind, edge.Peer)) == maybe {
			d.note(d.verdict(edge))
		}
	}
}

func (d *doubts) note(result verdict) {
	if d.failure == nil {
		d.failure = result.err
	}
	for _, name := range result.missing {
		if !slices.Contains(d.missing, name) {
			d.missing = append(d.missing, name)
		}
	}
}
