package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
)

// checkClimbLimit keeps one check from listing the groups of a subject who has
// very many. It then walks down from the resource's grants instead.
const checkClimbLimit = 256

// climb is a walk from the subject up to everything that it may hold on a route.
type climb struct {
	nodeSet
	route *route
	// A climb to a group trusts unions alone. It gives up at an open caveat or the limit.
	group  *slot
	gaveUp bool
}

// groupsFor returns the nodes that the subject holds on the way to a group
// slot, so that each grant to a group is one lookup; or nil if it cannot tell.
func (e *evaluator) groupsFor(group *slot) *climb {
	if e.climbLimit == 0 {
		return nil
	}
	var c *climb
	for _, earlier := range e.climbs[:e.climbed] {
		if earlier.group == group {
			c = earlier
		}
	}
	if c == nil {
		c = e.walkUp(e.plan.routeTo(group), group)
	}
	if c.gaveUp {
		return nil
	}
	return c
}

// reachable returns, with their values, the nodes on a route that the subject
// holds or may hold, and some that it does not.
func (e *evaluator) reachable(r *route) []node {
	e.climbLimit = math.MaxInt
	return e.walkUp(r, nil).nodes
}

func (e *evaluator) walkUp(r *route, group *slot) *climb {
	if e.climbed == len(e.climbs) {
		e.climbs = append(e.climbs, new(climb))
	}
	c := e.climbs[e.climbed]
	e.climbed++
	c.route, c.group, c.gaveUp = r, group, false
	c.reset()
	if e.subjectSlot == nil {
		e.follow(c, e.subject, e.subjectType.uses, yes)
	} else {
		e.reach(c, e.subject, &use{slot: e.subjectSlot, sure: true}, yes)
		for _, level := range e.subjectSlot.levels {
			if e.subjectSlot.implies(level) {
				e.reach(c, e.subject, &use{slot: level, sure: true}, yes)
			}
		}
	}
	for i, warmed := 0, 0; i < len(c.nodes) && !c.gaveUp && !e.stopped(); i++ {
		if i == warmed {
			for end := min(len(c.nodes), i+graph.PrefetchSize); warmed < end; warmed++ {
				e.warmth += e.graph.PrefetchIn(c.nodes[warmed].object)
			}
		}
		if n := c.nodes[i]; n.value != no {
			e.follow(c, n.object, e.plan.slots[n.slot].uses, n.value)
		}
	}
	return c
}

func (e *evaluator) follow(c *climb, object graph.ID, uses []use, held value) {
	for i := range uses {
		switch u := &uses[i]; {
		case !c.route.has(u.slot):
		case !u.linked:
			e.reach(c, object, u, held)
		default:
			e.followEdges(c, e.in(object, u.kind), u, held)
			if u.wildcard {
				e.followEdges(c, e.in(e.wildcard(), u.kind), u, held)
			}
		}
	}
}

func (e *evaluator) followEdges(c *climb, edges []graph.Edge, u *use, held value) {
	if c.group != nil && len(c.nodes)+len(edges) > e.climbLimit {
		c.gaveUp = true
	}
	for i := 0; i < len(edges) && !c.gaveUp && !e.stopped(); i++ {
		if v := held & e.live(edges[i]); v != no {
			e.reach(c, edges[i].Peer, u, v)
		}
	}
}

// reach adds the node that a use leads to. Where the use alone does not decide
// it, the evaluator does, so a climb cannot disagree with a check.
func (e *evaluator) reach(c *climb, object graph.ID, u *use, via value) {
	i, fresh := c.add(object, u.slot.id)
	if !fresh {
		return
	}
	sure := via == yes && u.sure
	for _, excluded := range u.unless {
		sure = sure && e.expr(object, excluded) == no
	}
	switch {
	case sure:
		c.nodes[i].value = yes
	case c.group != nil:
		c.gaveUp = true
	default:
		c.nodes[i].value = e.holds(object, u.slot)
	}
}
