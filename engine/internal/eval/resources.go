package eval

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/graph"
)

// LookupResources lists the objects of a type on which the subject holds a
// permission. If within is not empty, only that object and those beneath it count.
func (v *View) LookupResources(ctx context.Context, resourceType, permission, subject, within string) (Listing, error) {
	typ, err := v.Plan.objectType("resourceType", resourceType)
	if err != nil {
		return Listing{}, err
	}
	goal, err := v.Plan.permission(typ, permission)
	if err != nil {
		return Listing{}, err
	}
	who, err := v.Plan.subject(subject)
	if err == nil && within != "" {
		_, err = v.Plan.object("within", within)
	}
	if err != nil {
		return Listing{}, err
	}
	return v.list(ctx, func(e *evaluator) ([]Entry, error) {
		e.setSubject(who)
		found := slices.DeleteFunc(e.reachable(e.plan.routeTo(goal)), func(n node) bool { return n.slot != goal.id || n.value == no })
		if within != "" {
			found = e.keepWithin(found, goal, e.resource(within))
		}
		entries := make([]Entry, 0, len(found))
		for _, n := range found {
			standing, err := e.standing(n.object, goal, n.value)
			if err != nil {
				return nil, err
			}
			if standing != 0 {
				entries = append(entries, Entry{e.name(n.object)[len(typ.name)+1:], standing})
			}
		}
		return entries, nil
	})
}

// list runs a lookup and sorts what it finds.
func (v *View) list(ctx context.Context, lookup func(*evaluator) ([]Entry, error)) (Listing, error) {
	var listing Listing
	var failure error
	err := v.run(ctx, func(e *evaluator) {
		listing.Entries, failure = lookup(e)
		listing.Until = e.until
	})
	if err = cmp.Or(err, failure); err != nil {
		return Listing{}, err
	}
	named := listing.Entries
	if last := len(named) - 1; last >= 0 && named[last].ID == "*" {
		named = named[:last]
	}
	slices.SortFunc(named, func(a, b Entry) int { return strings.Compare(a.ID, b.ID) })
	return listing, nil
}

// standing turns a node's value into its place in a listing; zero for none.
func (e *evaluator) standing(object graph.ID, s *slot, v value) (Standing, error) {
	switch v {
	case yes:
		return Allowed, nil
	case maybe:
		if missing, err := e.whyOpen(object, s); err != nil || len(missing) > 0 {
			return Conditional, err
		}
	}
	return 0, nil
}

// keepWithin keeps the nodes whose objects reach ancestor over the tuples that
// goal's arrows follow. It looks only above them, however much lies beneath ancestor.
func (e *evaluator) keepWithin(found []node, goal *slot, ancestor graph.ID) []node {
	arrows := map[*objectType][]link{}
	for _, s := range dependencies(goal, func(l link) bool { return l.arrow }) {
		s.expr.each(func(x *expr) {
			for _, l := range x.links {
				if l.arrow && !slices.ContainsFunc(arrows[s.typ], func(other link) bool { return other.kind == l.kind }) {
					arrows[s.typ] = append(arrows[s.typ], l)
				}
			}
		})
	}
	above, types := newNodeSet(), make([]*objectType, len(found))
	for i, n := range found {
		above.add(n.object, 0)
		types[i] = goal.typ
	}
	children := map[graph.ID][]graph.ID{}
	for i := 0; i < len(above.nodes) && !e.stopped(); i++ {
		child := above.nodes[i].object
		for _, l := range arrows[types[i]] {
			for _, edge := range e.out(child, l.kind) {
				if e.live(edge) == no {
					continue
				}
				children[edge.Peer] = append(children[edge.Peer], child)
				if _, fresh := above.add(edge.Peer, 0); fresh {
					types = append(types, l.peer)
				}
			}
		}
	}
	beneath := newNodeSet()
	beneath.add(ancestor, 0)
	for i := 0; i < len(beneath.nodes); i++ {
		for _, child := range children[beneath.nodes[i].object] {
			beneath.add(child, 0)
		}
	}
	return slices.DeleteFunc(found, func(n node) bool { return beneath.find(n.object, 0) < 0 })
}

// LookupPermissions lists what the subject holds on a resource, or, if that is empty, everywhere.
func (v *View) LookupPermissions(ctx context.Context, resource, subject string) (Holdings, error) {
	var typ *objectType
	who, err := v.Plan.subject(subject)
	if err == nil && resource != "" {
		typ, err = v.Plan.object("resource", resource)
	}
	if err != nil {
		return Holdings{}, err
	}
	var holdings Holdings
	var failure error
	err = v.run(ctx, func(e *evaluator) {
		e.setSubject(who)
		e.climbLimit = math.MaxInt
		if typ != nil {
			holdings.Entries, failure = e.appendHoldings(nil, e.resource(resource), typ)
		} else {
			holdings.Entries, failure = e.allHoldings()
		}
		holdings.Until = e.until
	})
	if err = cmp.Or(err, failure); err != nil {
		return Holdings{}, err
	}
	return holdings, nil
}

func (e *evaluator) allHoldings() (entries []Holding, err error) {
	seen := map[graph.ID]bool{}
	var objects []node
	for _, n := range e.reachable(nil) {
		if n.value != no && !seen[n.object] {
			seen[n.object], objects = true, append(objects, n)
		}
	}
	slices.SortFunc(objects, func(a, b node) int { return strings.Compare(e.name(a.object), e.name(b.object)) })
	for _, n := range objects {
		if entries, err = e.appendHoldings(entries, n.object, e.plan.slots[n.slot].typ); err != nil || e.stopped() {
			break
		}
	}
	return entries, err
}

func (e *evaluator) appendHoldings(entries []Holding, object graph.ID, typ *objectType) ([]Holding, error) {
	for _, s := range typ.listed {
		holding := Holding{Resource: e.name(object), Permission: s.listedName()}
		if s.deny != nil {
			s = s.levels[0]
		}
		result := e.decision(object, s)
		if result.Err != nil {
			return nil, result.Err
		}
		if holding.Level, holding.Conditional = result.Level, result.Reason == MissingContext; result.Reason != NoGrant {
			entries = append(entries, holding)
		}
	}
	return entries, nil
}

func (s *slot) listedName() string { return cmp.Or(s.capability, s.name) }

func compareListed(a, b *slot) int { return strings.Compare(a.listedName(), b.listedName()) }
