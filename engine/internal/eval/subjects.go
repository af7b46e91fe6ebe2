package eval

import (
	"context"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// LookupSubjects lists the subjects of a type, or of a userset type such as
// "team#member", that hold a permission on a resource.
func (v *View) LookupSubjects(ctx context.Context, resource, permission, subjectType string) (Listing, error) {
	typ, err := v.Plan.object("resource", resource)
	if err != nil {
		return Listing{}, err
	}
	goal, err := v.Plan.permission(typ, permission)
	if err != nil {
		return Listing{}, err
	}
	stranger, err := v.Plan.subjectType(subjectType)
	if err != nil {
		return Listing{}, err
	}
	return v.list(ctx, func(e *evaluator) ([]Entry, error) {
		e.setSubject(stranger)
		d := e.descendFrom(e.resource(resource), goal)
		if e.incomplete() {
			return nil, nil
		}
		e.rosters = rosters{members: map[groupNode]map[graph.ID]path{}, budget: rosterBudget * d.size()}
		return d.entries(resource, goal, stranger)
	})
}

// path is how a descent came to a node or a subject. As a set, it is all the ways.
type path uint32

const (
	// granting paths pass only unions, the kept side of exclusions, and tuples that surely count.
	granting path = 1 << iota
	// doubtful paths pass an intersection or an open caveat.
	doubtful
	// subtracted paths pass the subtracted side of an exclusion.
	subtracted

	pathBits = iota
)

// descent walks down from a resource to every subject that can matter to it.
type descent struct {
	*evaluator
	visited  *nodeSet // keyed by slot and path together
	mentions map[graph.ID]path
}

func (e *evaluator) descendFrom(resource graph.ID, goal *slot) *descent {
	d := &descent{evaluator: e, visited: newNodeSet(), mentions: map[graph.ID]path{}}
	d.enter(resource, goal, granting)
	for i := 0; i < len(d.visited.nodes) && !d.stopped(); i++ {
		n := d.visited.nodes[i]
		d.descend(n.object, d.plan.slots[n.slot>>pathBits], d.plan.slots[n.slot>>pathBits].expr, path(n.slot&(1<<pathBits-1)))
	}
	return d
}

func (d *descent) size() int { return len(d.visited.nodes) + len(d.mentions) }

func (d *descent) enter(object graph.ID, s *slot, via path) {
	d.visited.add(object, s.id<<pathBits|uint32(via))
	if d.subjectSlot != nil && d.subjectSlot.implies(s) {
		d.mentions[object] |= via
	}
}

func (d *descent) descend(object graph.ID, owner *slot, x *expr, via path) {
	switch x.op {
	case schema.OpSelf:
		if owner.typ == d.subjectType && d.subjectSlot == nil {
			d.mentions[object] |= via
		}
	case schema.OpRef:
		d.enter(object, x.slot, via)
	case schema.OpIntersection, schema.OpAll:
		via = max(via, doubtful)
	}
	for i, operand := range x.operands {
		if x.op == schema.OpExclusion && i == 1 {
			via = subtracted
		}
		d.descend(object, owner, operand, via)
	}
	for i := range x.links {
		l := &x.links[i]
		if l.target == nil && !d.namesSubject(l) {
			continue
		}
		for _, edge := range d.out(object, l.kind) {
			onward := via
			if live := d.live(edge); live == no {
				continue
			} else if live == maybe {
				onward = max(via, doubtful)
			}
			if l.target != nil {
				d.enter(edge.Peer, l.target, onward)
			} else {
				d.mentions[edge.Peer] |= onward
			}
		}
	}
}

// entries lists the mentioned subjects. One with a granting path, whom nothing
// subtracted mentions, is allowed; the others get a check of their own.
func (d *descent) entries(resource string, goal *slot, stranger subject) ([]Entry, error) {
	check := func(who subject) (Standing, error) {
		d.setSubject(who)
		object := d.resource(resource)
		return d.standing(object, goal, d.holds(object, goal))
	}
	wildcard := d.mentions[d.wildcard()]
	delete(d.mentions, d.wildcard())
	var everyone Standing
	if wildcard&^subtracted != 0 {
		var err error
		if everyone, err = check(stranger); err != nil {
			return nil, err
		}
	}
	entries := make([]Entry, 0, len(d.mentions)+1)
	for id, paths := range d.mentions {
		if d.stopped() {
			break
		}
		who, standing := stranger, Allowed
		who.name = d.name(id)
		if (paths|wildcard)&^subtracted == 0 {
			continue
		}
		if paths&granting == 0 || (paths|wildcard)&subtracted != 0 {
			var err error
			if standing, err = check(who); err != nil {
				return nil, err
			}
		}
		if standing == everyone && paths == subtracted {
			continue // the wildcard says it all
		}
		if everyone != 0 && standing != Allowed && standing != everyone {
			standing |= Excluded
		}
		if standing != 0 {
			entries = append(entries, Entry{idOf(who.name), standing})
		}
	}
	if everyone != 0 {
		entries = append(entries, Entry{"*", everyone})
	}
	return entries, nil
}
