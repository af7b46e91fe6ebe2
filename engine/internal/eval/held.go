package eval

import "github.com/veto/veto/engine/internal/graph"

// A relation that is made of unions alone holds wherever the subject's tuples lead. One walk up from the
// subject finds all those places, and each question about the relation is then a lookup. That is worth
// it for groups, which every grant to a team asks about, and for the denies of a long list of resources.

// checkGroupLimit keeps one check from listing the groups of a subject who has
// very many. It then searches down from the resource's grants instead.
const checkGroupLimit = 256

// A lookup lists at most this many nodes of a subtracted relation, and this many such
// relations. Beyond either limit it checks each resource.
var (
	maxSubtractedNodes = 1024
	maxSubtractedSets  = 8
)

// heldSet is all the nodes that the subject holds on the way to one relation, its goal.
type heldSet struct {
	nodeSet
	goal  *relation
	route *route
	limit int
	// isWhole is false if the walk gave up, at a conditional tuple or at the limit.
	isWhole bool
}

// heldSets holds the sets made for the current subject, and spare ones to reuse.
type heldSets struct {
	sets  []*heldSet
	inUse int
}

func (h *heldSets) bytes() int {
	total := 0
	for _, set := range h.sets {
		total += set.bytes()
	}
	return total
}

func (h *heldSets) find(goal *relation) *heldSet {
	for _, set := range h.sets[:h.inUse] {
		if set.goal == goal {
			return set
		}
	}
	return nil
}

// subjectGroups returns the subject's groups of one relation, or nil if it cannot tell.
func (e *evaluator) subjectGroups(group *relation) *heldSet {
	if e.groupLimit == 0 {
		return nil
	}
	set := e.groups.find(group)
	if set == nil {
		set = e.addHeldSet(&e.groups, group, e.groupLimit)
	}
	return set.ifWhole()
}

// subtractedSet returns where the subject holds a relation that a lookup subtracts, or nil if it cannot tell.
func (e *evaluator) subtractedSet(r *relation) *heldSet {
	// Read-through would have to fetch a whole list to learn that it is too long.
	if !r.unionsOnly || e.source.missing != nil {
		return nil
	}
	set := e.subtracted.find(r)
	if set == nil && e.subtracted.inUse < maxSubtractedSets {
		set = e.addHeldSet(&e.subtracted, r, maxSubtractedNodes)
	}
	return set.ifWhole()
}

func (s *heldSet) ifWhole() *heldSet {
	if s == nil || !s.isWhole {
		return nil
	}
	return s
}

func (e *evaluator) addHeldSet(to *heldSets, goal *relation, limit int) *heldSet {
	if to.inUse == len(to.sets) {
		e.limits.charge(512)
		to.sets = append(to.sets, &heldSet{nodeSet: nodeSet{limits: e.limits}})
	}
	set := to.sets[to.inUse]
	to.inUse++
	set.reset()
	set.goal = goal
	set.route = e.plan.routeTo(goal)
	set.limit = limit
	set.isWhole = e.fillHeldSet(set)
	return set
}

// fillHeldSet walks up from the subject, and reports whether it got to the end.
// It never calls the search, which may be calling it.
func (e *evaluator) fillHeldSet(set *heldSet) bool {
	typ := e.subject.typ
	if userset := e.subject.relation; userset != nil {
		// A level also implies the lower ones. No goal depends on those, because every level subtracts its deny.
		set.add(e.subject.id, userset.id)
	} else if !e.addHeldAbove(set, e.subject.id, set.usesOf(typ.uses, typ.groupUses)) {
		return false
	}
	for i := 0; i < len(set.nodes); i++ {
		r := e.plan.relations[set.nodes[i].relation]
		if !e.addHeldAbove(set, set.nodes[i].object, set.usesOf(r.uses, r.groupUses)) {
			return false
		}
	}
	return true
}

// usesOf picks the shorter list of uses where that is enough.
func (s *heldSet) usesOf(all, toGroups []use) []use {
	if s.goal.isGroup {
		return toGroups
	}
	return all
}

// addHeldAbove goes one step on from something that the subject holds on an object. It returns false to give up.
func (e *evaluator) addHeldAbove(set *heldSet, object graph.ID, uses []use) bool {
	for i := range uses {
		u := &uses[i]
		if !set.route.has(u.relation) {
			continue
		}
		if !u.linked {
			set.add(object, u.relation.id)
			continue
		}
		if !e.addHeld(set, e.source.in(object, u.shape), u.relation) {
			return false
		}
		if u.wildcard && !e.addHeld(set, e.source.in(e.wildcard(), u.shape), u.relation) {
			return false
		}
	}
	return !e.limits.stoppedAfter(1 + len(uses))
}

// addHeld adds a relation on the resource of each live tuple. It returns false to give up.
func (e *evaluator) addHeld(set *heldSet, edges graph.Edges, r *relation) bool {
	if len(set.nodes)+edges.Len() > set.limit {
		return false
	}
	for edge := range edges.All() {
		live := e.live(edge)
		if e.limits.stopped() || live == conditional && !set.has(edge.Peer, r.id) {
			return false
		}
		if live == yes {
			set.add(edge.Peer, r.id)
		}
	}
	return true
}
