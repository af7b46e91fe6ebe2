package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// use is a step of the schema read backwards, from a subject towards what it may hold.
type use struct {
	slot *slot
	// linked uses follow incoming tuples of kind; the others stay on the same object.
	linked, wildcard bool
	kind             graph.ShapeID
	// A sure use grants slot by itself, provided that nothing in unless holds.
	sure   bool
	unless []*expr
}

// registerUses records how x, a part of s's expression, can come to hold.
func (s *slot) registerUses(x *expr, u use) {
	switch x.op {
	case schema.OpSelf:
		s.typ.uses = append(s.typ.uses, u)
	case schema.OpRef:
		x.slot.uses = append(x.slot.uses, u)
	case schema.OpStored, schema.OpAll:
		u.linked, u.sure = true, u.sure && x.op == schema.OpStored
		for _, l := range x.links {
			if u.kind, u.wildcard = l.kind, l.wildcard && !l.arrow; l.target != nil {
				l.target.uses = append(l.target.uses, u)
			} else if !l.arrow {
				l.peer.uses = append(l.peer.uses, u)
			}
		}
	case schema.OpUnion:
		for _, operand := range x.operands {
			s.registerUses(operand, u)
		}
	case schema.OpIntersection:
		// Any one operand finds every candidate.
		u.sure = false
		s.registerUses(x.operands[0], u)
	case schema.OpExclusion:
		u.unless = append(slices.Clip(u.unless), x.operands[1])
		s.registerUses(x.operands[0], u)
	}
}

// markGroups finds the usersets that depend on nothing but unions of tuples. Arrows
// rule a slot out as well: walking them upwards would visit whole hierarchies.
func (p *Plan) markGroups() {
	var mixed []*slot
	isMixed := make([]bool, len(p.slots))
	mix := func(s *slot) {
		if !isMixed[s.id] {
			isMixed[s.id], mixed = true, append(mixed, s)
		}
	}
	for _, s := range p.slots {
		s.expr.each(func(x *expr) {
			if x.op == schema.OpIntersection || x.op == schema.OpExclusion {
				mix(s)
			}
			for _, l := range x.links {
				if l.arrow {
					mix(s)
				} else if l.target != nil {
					l.target.group = true
				}
			}
		})
	}
	for i := 0; i < len(mixed); i++ {
		mixed[i].group = false
		for _, u := range mixed[i].uses {
			mix(u.slot)
		}
	}
}

// route is the part of the schema that one slot depends on.
type route struct {
	slots  []uint64 // a set of slot ids
	groups []*slot
}

// has reports whether s is on the route. The nil route has everything.
func (r *route) has(s *slot) bool { return r == nil || r.slots[s.id/64]&(1<<(s.id%64)) != 0 }

// routeTo is computed on first use, since large schemas are asked about few of their slots.
func (p *Plan) routeTo(goal *slot) *route {
	if r := goal.route.Load(); r != nil {
		return r
	}
	r := &route{slots: make([]uint64, len(p.slots)/64+1)}
	for _, s := range dependencies(goal, func(link) bool { return true }) {
		r.slots[s.id/64] |= 1 << (s.id % 64)
		if s.group {
			r.groups = append(r.groups, s)
		}
	}
	goal.route.Store(r)
	return r
}

// dependencies lists goal and the slots that it reads, through the links that follow accepts.
func dependencies(goal *slot, follow func(link) bool) []*slot {
	found, seen := []*slot{goal}, map[*slot]bool{goal: true, nil: true}
	add := func(s *slot) {
		if !seen[s] {
			seen[s], found = true, append(found, s)
		}
	}
	for i := 0; i < len(found); i++ {
		found[i].expr.each(func(x *expr) {
			add(x.slot)
			for _, l := range x.links {
				if follow(l) {
					add(l.target)
				}
			}
		})
	}
	return found
}
