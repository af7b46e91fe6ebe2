package eval

import (
	"math"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
)

// checkWithin refuses a within that is neither empty nor an object of the schema.
func (p *Plan) checkWithin(within string) error {
	if within == "" {
		return nil
	}
	_, err := p.typeOfObject("within", within)
	return err
}

// arrowsFrom gives the links that lead from an object of a type to its parents.
type arrowsFrom func(*objectType) []link

func allArrows(typ *objectType) []link { return typ.arrows }

// arrowsUnder keeps to the arrows that a permission follows.
func arrowsUnder(goal *relation) arrowsFrom {
	arrows := map[*objectType][]link{}
	seen := map[graph.ShapeID]bool{}
	for _, r := range dependencies([]*relation{goal}, arrowsOnly) {
		r.expr.eachLink(func(l link) {
			if l.arrow && !seen[l.shape] {
				seen[l.shape] = true
				arrows[r.typ] = append(arrows[r.typ], l)
			}
		})
	}
	return func(typ *objectType) []link { return arrows[typ] }
}

// keepWithin keeps the nodes whose objects are the ancestor or reach it over live
// arrows. It looks only above them, however much lies beneath the ancestor.
func (e *evaluator) keepWithin(found []node, ancestor string, arrows arrowsFrom) []node {
	// These are parallel: the objects and all above them, their types, and their children.
	above := newNodeSet(e.limits)
	var types []*objectType
	var heads []listHead
	add := func(object graph.ID, typ *objectType) int32 {
		i, isNew := above.add(object, 0)
		if isNew {
			types = push(e.limits, types, typ)
			heads = push(e.limits, heads, 0)
		}
		return i
	}
	for _, n := range found {
		add(n.object, e.plan.relations[n.relation].typ)
	}
	var children indexLists
	var beneath []int32
	for child := int32(0); int(child) < len(types) && !e.limits.stopped(); child++ {
		object := above.nodes[child].object
		if e.source.name(object) == ancestor {
			above.nodes[child].value = yes
			beneath = append(beneath, child)
		}
		for _, l := range arrows(types[child]) {
			for edge := range e.source.out(object, l.shape).All() {
				if !e.limits.stopped() && e.live(edge) != no {
					parent := add(edge.Peer, l.peer)
					heads[parent] = children.prepend(e.limits, heads[parent], child)
				}
			}
		}
	}
	for i := 0; i < len(beneath) && !e.limits.stopped(); i++ {
		for child := range children.from(heads[beneath[i]]) {
			if above.nodes[child].value != yes {
				above.nodes[child].value = yes
				beneath = push(e.limits, beneath, child)
			}
		}
	}
	if e.limits.err != nil {
		return nil
	}
	return slices.DeleteFunc(found, func(n node) bool { return above.nodes[above.find(n.object, 0)].value != yes })
}

// nodesForWithin returns nodes that include the goal's at and beneath an ancestor, for a walk that has postponed
// some lists. It checks the objects beneath the ancestor if they are fewer than those that the walk would find.
func (e *evaluator) nodesForWithin(walk *reverseWalk, goal *relation, within string) []node {
	walk.postponed.resume(true)
	e.walkOn(walk)
	ancestor := subject{name: within, typ: e.plan.types[tuple.TypeOf(within)]}
	objects, areFewer := e.objectsBeneath(ancestor, goal.typ, walk.postponed.tuples())
	if !areFewer {
		walk.postponed.resume(false)
		e.walkOn(walk)
		return walk.nodes
	}
	var nodes []node
	for i := 0; i < len(objects) && !e.limits.stopped(); i++ {
		nodes = push(e.limits, nodes, node{object: objects[i], relation: goal.id, value: e.holdsOnce(objects[i], goal)})
	}
	return nodes
}

// keepMembers narrows a list of subjects to the members of within. It names
// each of those that the list's wildcard covers, so no wildcard is left.
func (e *evaluator) keepMembers(entries []Entry, within, unnamed subject) ([]Entry, error) {
	members, err := e.members(within, unnamed)
	if err != nil {
		return nil, err
	}
	var kept []Entry
	keep := func(id string, standing Standing) {
		if standing&^Excluded != 0 {
			kept = push(e.limits, kept, Entry{id, standing &^ Excluded})
		}
	}
	for i := 0; i < len(entries) && !e.limits.stopped(); i++ {
		if entry := entries[i]; members[entry.ID] {
			keep(entry.ID, entry.Standing)
			delete(members, entry.ID)
		} else if entry.ID == "*" {
			// It comes last, so only the members that the list does not name are left.
			for id := range members {
				keep(id, entry.Standing)
			}
		}
	}
	return kept, nil
}

// members returns the ids of the subjects that belong to a userset or an object. To an object
// belong those that hold one of its plain relations, and the objects at or beneath it.
// A wildcard makes nobody a member.
func (e *evaluator) members(within, unnamed subject) (map[string]bool, error) {
	members := map[string]bool{}
	add := func(id string) {
		if id != "*" && e.limits.charge(mapEntryBytes) {
			members[id] = true
		}
	}
	relations := []*relation{within.relation}
	if within.relation == nil {
		relations = slices.DeleteFunc(slices.Clone(within.typ.listed), func(r *relation) bool {
			return r.isPermission || r.capability != nil
		})
		e.setSubject(unnamed)
		objects, _ := e.objectsBeneath(within, unnamed.typ, math.MaxInt)
		for _, object := range objects {
			add(idOf(e.source.name(object)))
		}
	}
	for _, r := range relations {
		s := subjectsOf{evaluator: e, resource: within.name, goal: r, unnamed: unnamed}
		entries, err := s.entriesOf(s.walk(nil))
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if entry.Standing&^Excluded != 0 {
				add(entry.ID)
			}
		}
	}
	return members, nil
}

// objectsBeneath returns the objects of one type that are the ancestor or reach it over live
// arrows. It reports false if it would have to follow more than maxTuples.
func (e *evaluator) objectsBeneath(ancestor subject, wanted *objectType, maxTuples int) (found []graph.ID, ok bool) {
	// Only the types between the wanted one and the ancestor's are worth walking down to.
	type childLink struct {
		typ   *objectType
		shape graph.ShapeID
	}
	down := map[*objectType][]childLink{}
	between := []*objectType{wanted}
	for i := 0; i < len(between); i++ {
		for _, l := range between[i].arrows {
			if down[l.peer] == nil && l.peer != wanted {
				between = append(between, l.peer)
			}
			down[l.peer] = append(down[l.peer], childLink{between[i], l.shape})
		}
	}

	seen := newNodeSet(e.limits)
	seen.add(e.source.resource(ancestor.name), 0)
	types := []*objectType{ancestor.typ}
	for i := 0; i < len(types) && !e.limits.stopped(); i++ {
		parent := seen.nodes[i].object
		if types[i] == wanted {
			found = push(e.limits, found, parent)
		}
		for _, child := range down[types[i]] {
			edges := e.source.in(parent, child.shape)
			maxTuples -= edges.Len()
			if maxTuples < 0 {
				return nil, false
			}
			for edge := range edges.All() {
				if e.limits.stopped() || e.live(edge) == no {
					continue
				}
				if _, isNew := seen.add(edge.Peer, 0); isNew {
					types = push(e.limits, types, child.typ)
				}
			}
		}
	}
	return found, true
}
