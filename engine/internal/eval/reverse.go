package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// reverseWalk goes from the subject up to everything that it may hold on a route.
// Where a step alone does not decide a node, the search does, so a walk cannot
// disagree with a check.
type reverseWalk struct {
	nodeSet
	route *route
	// deadEnds, if set, takes the objects from which no tuple leads on, in place of all their nodes.
	deadEnds *nodeSet
	// postponed, if set, takes the lists of edges that are not to be followed yet.
	postponed *postponement
	// followed counts the nodes that the walk has gone on from.
	followed int
}

// reachable returns, with their values, the nodes on a route that the subject holds
// or may hold, and some that it does not. deadEnds may be nil; see reverseWalk.
func (e *evaluator) reachable(rt *route, deadEnds *nodeSet) []node {
	w := e.startLookupWalk(rt)
	w.deadEnds = deadEnds
	e.walkUp(w)
	w.deadEnds = nil
	return w.nodes
}

// startLookupWalk reuses the evaluator's one walk, so the nodes of an earlier one are lost.
func (e *evaluator) startLookupWalk(rt *route) *reverseWalk {
	e.groupLimit = math.MaxInt
	w := &e.reverseWalk
	if w.table == nil {
		e.limits.charge(4 * lookupTable)
	}
	w.resetTo(lookupTable)
	w.route = rt
	w.followed = 0
	return w
}

func (e *evaluator) walkUp(w *reverseWalk) {
	if userset := e.subject.relation; userset == nil {
		e.followUses(w, e.subject.id, e.subject.typ.uses, yes)
	} else {
		e.reach(w, e.subject.id, &use{relation: userset, sure: true}, yes)
		if userset.isLevel() {
			for _, lower := range userset.capability.levels[:userset.level] {
				e.reach(w, e.subject.id, &use{relation: lower, sure: true}, yes)
			}
		}
	}
	e.walkOn(w)
}

// walkOn goes on from the nodes that are new.
func (e *evaluator) walkOn(w *reverseWalk) {
	for ; w.followed < len(w.nodes) && !e.limits.stopped(); w.followed++ {
		if n := &w.nodes[w.followed]; n.value != no {
			e.followUses(w, n.object, e.plan.relations[n.relation].uses, n.value)
		}
	}
}

// followUses goes on from something that the subject holds on an object, with the value held.
func (e *evaluator) followUses(w *reverseWalk, object graph.ID, uses []use, held value) {
	e.limits.steps += len(uses)
	for i := range uses {
		switch u := &uses[i]; {
		case !w.route.has(u.relation):
		case !u.linked:
			e.reach(w, object, u, held)
		default:
			e.followEdges(w, e.source.in(object, u.shape), u, held)
			if u.wildcard {
				e.followEdges(w, e.source.in(e.wildcard(), u.shape), u, held)
			}
		}
	}
}

func (e *evaluator) followEdges(w *reverseWalk, edges graph.Edges, u *use, held value) {
	if !w.postponed.admits(edges, !u.relation.typ.isSubjectType) {
		w.postponed.add(edges, func() { e.followEdges(w, edges, u, held) })
		return
	}
	for edge := range edges.All() {
		if e.limits.stopped() {
			return
		}
		if v := held & e.live(edge); v != no {
			e.reach(w, edge.Peer, u, v)
		}
	}
}

// reach adds the node that a use leads to. via is the value of the path so far.
func (e *evaluator) reach(w *reverseWalk, object graph.ID, u *use, via value) {
	typ := u.relation.typ
	if w.deadEnds != nil && (!typ.isSubjectType || e.source.neverSubject(object)) {
		w.deadEnds.add(object, typ.listed[0].id)
		return
	}
	i, isNew := w.add(object, u.relation.id)
	if !isNew {
		return
	}
	sure := via == yes && u.sure
	mark := e.search.mark()
	for _, subtracted := range u.unless {
		sure = sure && e.isSurelyOutside(object, subtracted)
	}
	if sure {
		w.nodes[i].value = yes
	} else {
		w.nodes[i].value = e.holds(object, u.relation)
	}
	e.search.forgetIfOnlyOn(object, mark)
}

// isSurelyOutside reports whether the subject is surely not in an expression that is subtracted.
func (e *evaluator) isSurelyOutside(object graph.ID, subtracted *expr) bool {
	if subtracted.op == schema.OpRef {
		if held := e.subtractedSet(subtracted.relation); held != nil {
			return !held.has(object, subtracted.relation.id)
		}
	}
	return e.expr(object, subtracted) == no
}
