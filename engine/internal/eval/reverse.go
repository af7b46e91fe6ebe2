package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
)

// checkGroupLimit keeps one check from listing the groups of a subject who has
// very many. It then searches down from the resource's grants instead.
const checkGroupLimit = 256

// reverseWalks holds the walks made for the current subject, and spare ones to reuse.
type reverseWalks struct {
	walks []*reverseWalk
	inUse int
	// groupLimit is how many of the subject's groups are worth listing.
	groupLimit int
}

// reverseWalk goes from the subject up to everything that it may hold on a route.
// Where a step alone does not decide a node, the search does, so a walk cannot
// disagree with a check.
type reverseWalk struct {
	nodeSet
	route *route
	// group is set for a walk that lists the subject's groups. That one never calls the
	// search, which is calling it. It gives up at a conditional tuple or at the limit.
	group  *relation
	gaveUp bool
	// deadEnds, if set, takes the objects from which no tuple leads on, in place of all their nodes.
	deadEnds *nodeSet
	// postponed, if set, takes the lists of edges that are not to be followed yet.
	postponed *postponement
	// followed counts the nodes that the walk has gone on from.
	followed int
}

func (r *reverseWalks) bytes() int {
	total := 0
	for _, w := range r.walks {
		total += w.bytes()
	}
	return total
}

func (r *reverseWalks) start(l *limits, rt *route) *reverseWalk {
	if r.inUse == len(r.walks) {
		l.charge(512)
		r.walks = append(r.walks, &reverseWalk{nodeSet: nodeSet{limits: l}})
	}
	w := r.walks[r.inUse]
	r.inUse++
	w.reset()
	w.route = rt
	w.group = nil
	w.gaveUp = false
	w.followed = 0
	return w
}

// subjectGroups returns the nodes that the subject holds on the way to a group
// relation, so that each grant to a group is one lookup. It returns nil if it cannot tell.
func (e *evaluator) subjectGroups(group *relation) *reverseWalk {
	if e.reverseWalks.groupLimit == 0 {
		return nil
	}
	var w *reverseWalk
	for _, earlier := range e.reverseWalks.walks[:e.reverseWalks.inUse] {
		if earlier.group == group {
			w = earlier
			break
		}
	}
	if w == nil {
		w = e.reverseWalks.start(e.limits, e.plan.routeTo(group))
		w.group = group
		e.walkUp(w)
	}
	if w.gaveUp {
		return nil
	}
	return w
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

func (e *evaluator) startLookupWalk(rt *route) *reverseWalk {
	e.reverseWalks.groupLimit = math.MaxInt
	return e.reverseWalks.start(e.limits, rt)
}

func (e *evaluator) walkUp(w *reverseWalk) {
	if userset := e.subject.relation; userset == nil {
		e.followUses(w, e.subject.id, w.usesOf(e.subject.typ.uses, e.subject.typ.groupUses), yes)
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
	prefetched := w.followed
	for ; w.followed < len(w.nodes) && !w.gaveUp && !e.limits.stopped(); w.followed++ {
		i := w.followed
		if i == prefetched {
			prefetched = min(len(w.nodes), i+graph.PrefetchSize)
			for _, n := range w.nodes[i:prefetched] {
				e.prefetchSink += e.source.graph.PrefetchIn(n.object)
			}
		}
		if n := w.nodes[i]; n.value != no {
			r := e.plan.relations[n.relation]
			e.followUses(w, n.object, w.usesOf(r.uses, r.groupUses), n.value)
		}
	}
}

// usesOf picks the uses that matter to the walk.
func (w *reverseWalk) usesOf(all, toGroups []use) []use {
	if w.group != nil {
		return toGroups
	}
	return all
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
	if w.group != nil && len(w.nodes)+edges.Len() > e.reverseWalks.groupLimit {
		w.gaveUp = true
	}
	for edge := range edges.All() {
		if w.gaveUp || e.limits.stopped() {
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
	if w.group != nil {
		w.nodes[i].value = valueOf(sure)
		w.gaveUp = w.gaveUp || !sure
		return
	}
	mark := e.search.mark()
	for _, subtracted := range u.unless {
		sure = sure && e.expr(object, subtracted) == no
	}
	if sure {
		w.nodes[i].value = yes
	} else {
		w.nodes[i].value = e.holds(object, u.relation)
	}
	e.search.forgetIfOnlyOn(object, mark)
}
