package eval

import (
	"context"
	"slices"
	"strings"
	"unsafe"

	"github.com/veto/veto/engine/internal/graph"
)

// LookupResources lists the objects of a type on which the subject holds a permission. If
// within is not empty, only those count that reach that object over the permission's arrows.
func (v *View) LookupResources(ctx context.Context, resourceType, permission, subject, within string) (Listing, error) {
	typ, err := v.Plan.objectType("resourceType", resourceType)
	if err != nil {
		return Listing{}, err
	}
	goal, err := typ.permission(permission)
	if err != nil {
		return Listing{}, err
	}
	who, err := v.Plan.subject(subject)
	if err != nil {
		return Listing{}, err
	}
	if err := v.Plan.checkWithin(within); err != nil {
		return Listing{}, err
	}
	return v.list(ctx, func(e *evaluator) ([]Entry, error) {
		e.setSubject(who)
		found := slices.DeleteFunc(e.reachable(e.plan.routeTo(goal), nil), func(n node) bool {
			return n.relation != goal.id || n.value == no
		})
		if within != "" {
			found = e.keepWithin(found, within, arrowsUnder(goal))
		}
		if !e.limits.charge(len(found) * int(unsafe.Sizeof(Entry{}))) {
			return nil, nil
		}
		entries := make([]Entry, 0, len(found))
		for i := 0; i < len(found) && !e.limits.stopped(); i++ {
			standing, err := e.standing(found[i].object, goal, found[i].value)
			if err != nil {
				return nil, err
			}
			if standing != 0 {
				id := e.source.name(found[i].object)[len(typ.name)+len(":"):]
				entries = append(entries, Entry{id, standing})
			}
		}
		return entries, nil
	})
}

// list runs a lookup and sorts what it finds. A wildcard must come last already.
func (v *View) list(ctx context.Context, lookup func(*evaluator) ([]Entry, error)) (Listing, error) {
	var listing Listing
	err := v.run(ctx, func(e *evaluator) error {
		entries, err := lookup(e)
		if err != nil || e.source.incomplete() {
			return err
		}
		named := entries
		if last := len(named) - 1; last >= 0 && named[last].ID == "*" {
			named = named[:last]
		}
		sortWithin(e.limits, named, func(a, b Entry) int { return strings.Compare(a.ID, b.ID) })
		listing = Listing{Entries: entries, Until: e.conditions.until}
		return nil
	})
	if err != nil {
		return Listing{}, err
	}
	return listing, nil
}

// standing turns a node's value into its place in a listing; zero for none.
func (e *evaluator) standing(object graph.ID, r *relation, v value) (Standing, error) {
	if v == yes {
		return Allowed, nil
	}
	if v == no {
		return 0, nil
	}
	why := e.causeOf(object, r)
	if why.err != nil || len(why.missing) == 0 {
		return 0, why.err
	}
	return Conditional, nil
}
