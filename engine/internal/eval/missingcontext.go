package eval

import (
	"cmp"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// cause says why something is conditional. It is empty where the data loops through an exclusion.
type cause struct {
	// missing names the caveat parameters that it waits for, sorted. Causes share these slices.
	missing []string
	// err is that of a caveat that failed.
	err error
}

// merge adds other to c, and reports whether c changed.
func (c *cause) merge(l *limits, other cause) bool {
	gainsErr := c.err == nil && other.err != nil
	c.err = cmp.Or(c.err, other.err)
	isNew := func(name string) bool { return !slices.Contains(c.missing, name) }
	if !slices.ContainsFunc(other.missing, isNew) {
		return gainsErr
	}
	if len(c.missing) == 0 && slices.IsSorted(other.missing) {
		c.missing = other.missing
		return true
	}
	names := slices.Concat(c.missing, other.missing)
	l.charge(16 * len(names))
	slices.Sort(names)
	c.missing = slices.Compact(names)
	return true
}

// missingContextWalk finds why nodes are conditional, by following only the parts
// of them that are. It keeps the cause of every node that it passes, or a lookup
// would walk a long chain again from each of its links.
type missingContextWalk struct {
	seen nodeSet
	// These two are parallel to seen.nodes.
	causes  []cause
	heads   []listHead
	readers indexLists
	changed fifo
}

func (w *missingContextWalk) reset() {
	if len(w.causes) > 0 {
		clear(w.causes)
		w.causes = w.causes[:0]
		w.heads = w.heads[:0]
		w.readers = w.readers[:0]
	}
}

func (w *missingContextWalk) bytes() int {
	return w.seen.bytes() + 44*cap(w.causes) + w.readers.bytes() + w.changed.bytes()
}

func (w *missingContextWalk) add(object graph.ID, r *relation) int32 {
	i, isNew := w.seen.add(object, r.id)
	if isNew {
		w.causes = push(w.seen.limits, w.causes, cause{})
		w.heads = push(w.seen.limits, w.heads, 0)
	}
	return i
}

// reads notes that the node at index reader is conditional because another node is.
func (w *missingContextWalk) reads(reader int32, object graph.ID, r *relation) {
	i := w.add(object, r)
	w.heads[i] = w.readers.prepend(w.seen.limits, w.heads[i], reader)
	w.merge(reader, w.causes[i])
}

func (w *missingContextWalk) merge(i int32, other cause) {
	if w.causes[i].merge(w.seen.limits, other) {
		w.changed.push(w.seen.limits, i)
	}
}

// causeOf returns why a conditional node is so.
func (e *evaluator) causeOf(object graph.ID, r *relation) cause {
	w := &e.missingContext
	firstNew := int32(len(w.causes))
	if firstNew == 0 {
		w.seen.reset()
	}
	root := w.add(object, r)
	for i := firstNew; int(i) < len(w.causes) && !e.limits.stopped(); i++ {
		n := w.seen.nodes[i]
		e.followConditional(i, n.object, e.plan.relations[n.relation].expr)
	}
	for i, ok := w.changed.pop(); ok; i, ok = w.changed.pop() {
		for reader := range w.readers.from(w.heads[i]) {
			if !e.limits.stopped() {
				w.merge(reader, w.causes[i])
			}
		}
	}
	return w.causes[root]
}

// followConditional looks into x, a part of the expression of the walk's node i.
func (e *evaluator) followConditional(i int32, object graph.ID, x *expr) {
	if e.expr(object, x) != conditional {
		return
	}
	w := &e.missingContext
	if x.op == schema.OpRef {
		w.reads(i, object, x.relation)
	}
	for _, operand := range x.operands {
		e.followConditional(i, object, operand)
	}
	e.eachConditionalEdge(object, x,
		func(peer graph.ID, target *relation) { w.reads(i, peer, target) },
		func(own cause) { w.merge(i, own) })
}

// causeOfLinks returns why x, which has only links, is conditional.
func (e *evaluator) causeOfLinks(object graph.ID, x *expr) cause {
	var why cause
	e.eachConditionalEdge(object, x,
		func(peer graph.ID, target *relation) { why.merge(e.limits, e.causeOf(peer, target)) },
		func(own cause) { why.merge(e.limits, own) })
	return why
}

// eachConditionalEdge looks at the tuples of x's links that come to conditional. It calls
// leadsTo if the node behind one is conditional, and hasCause if its own caveat is.
func (e *evaluator) eachConditionalEdge(
	object graph.ID, x *expr, leadsTo func(graph.ID, *relation), hasCause func(cause),
) {
	for l, edge := range e.edges(object, x) {
		reached := yes
		if l.target != nil {
			reached = e.holds(edge.Peer, l.target)
		}
		if reached&e.live(edge) != conditional {
			continue
		}
		if reached == conditional {
			leadsTo(edge.Peer, l.target)
		}
		// A contextual tuple with the same identity may already grant. Then this
		// caveat's missing context does not matter.
		if e.anyLive(e.source.between(object, l.shape, edge.Peer)) == conditional {
			hasCause(e.verdict(edge).cause)
		}
	}
}
