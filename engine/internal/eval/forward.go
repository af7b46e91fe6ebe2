package eval

import (
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// path is how a forward walk came to a node or a subject. As a set, it is all the ways.
type path uint32

const (
	// A surePath passes only unions, the kept side of exclusions, and tuples that surely count.
	surePath path = 1 << iota
	// An unsurePath passes an intersection or a conditional tuple.
	unsurePath
	// A subtractedPath passes the subtracted side of an exclusion.
	subtractedPath

	pathBits = iota
)

// unsure returns the path after a step that is not enough by itself.
func (p path) unsure() path {
	if p == surePath {
		return unsurePath
	}
	return p
}

// mayGrant reports whether any path of the set is not subtracted.
func (p path) mayGrant() bool { return p&(surePath|unsurePath) != 0 }

// forwardWalk goes down from a node to every subject of the current subject's type that can matter to it.
type forwardWalk struct {
	evaluator *evaluator
	// visited holds a node once for each kind of path, which it keeps in the low bits of the relation.
	visited *nodeSet
	// mentions holds the subjects, the wildcard among them.
	mentions map[graph.ID]path
	// postponed, if set, takes the lists of edges that are not to be followed yet.
	postponed *postponement
	// followed counts the nodes that the walk has gone on from.
	followed int
}

// walkDown makes a walk. postponed may be nil.
func (e *evaluator) walkDown(object graph.ID, r *relation, postponed *postponement) *forwardWalk {
	w := &forwardWalk{evaluator: e, visited: newNodeSet(e.limits), mentions: map[graph.ID]path{}, postponed: postponed}
	w.enter(object, r, surePath)
	w.walkOn()
	return w
}

// walkOn goes on from the nodes that are new, and returns how many it has visited.
func (w *forwardWalk) walkOn() int {
	e := w.evaluator
	for ; w.followed < len(w.visited.nodes) && !e.limits.stopped(); w.followed++ {
		n := w.visited.nodes[w.followed]
		owner := e.plan.relations[n.relation>>pathBits]
		via := path(n.relation & (1<<pathBits - 1))
		w.descend(n.object, owner.typ, owner.expr, via)
	}
	return len(w.visited.nodes)
}

func (w *forwardWalk) size() int { return len(w.visited.nodes) + len(w.mentions) }

func (w *forwardWalk) mention(subject graph.ID, via path) {
	known := w.mentions[subject]
	if known != 0 || w.evaluator.limits.charge(mapEntryBytes/2) {
		w.mentions[subject] = known | via
	}
}

func (w *forwardWalk) enter(object graph.ID, r *relation, via path) {
	w.visited.add(object, r.id<<pathBits|uint32(via))
	if w.evaluator.subject.isUsersetOf(r) {
		w.mention(object, via)
	}
}

func (w *forwardWalk) descend(object graph.ID, typ *objectType, x *expr, via path) {
	subject := &w.evaluator.subject
	switch {
	case x.op == schema.OpSelf && typ == subject.typ && subject.relation == nil:
		w.mention(object, via)
	case x.op == schema.OpRef:
		w.enter(object, x.relation, via)
	case x.op == schema.OpIntersection || x.op == schema.OpAll:
		via = via.unsure()
	case x.op == schema.OpExclusion:
		w.descend(object, typ, x.operands[1], subtractedPath)
	}
	for _, operand := range x.grantingOperands() {
		w.descend(object, typ, operand, via)
	}
	for i := range x.links {
		if l := &x.links[i]; l.target != nil || subject.canBeNamedBy(l) {
			w.followLink(object, l, via)
		}
	}
}

func (w *forwardWalk) followLink(object graph.ID, l *link, via path) {
	e := w.evaluator
	edges := e.source.out(object, l.shape)
	if !w.postponed.admits(edges, l.target == nil) {
		w.postponed.add(edges, func() { w.followLink(object, l, via) })
		return
	}
	for edge := range edges.All() {
		if e.limits.stopped() {
			return
		}
		live := e.live(edge)
		if live == no {
			continue
		}
		onward := via
		if live == conditional {
			onward = via.unsure()
		}
		if l.target != nil {
			w.enter(edge.Peer, l.target, onward)
		} else {
			w.mention(edge.Peer, onward)
		}
	}
}
