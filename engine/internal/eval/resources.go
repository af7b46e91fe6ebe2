package eval

import (
	"context"
	"slices"
	"unsafe"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/textsort"
)

// ResourceLookup asks on which objects of a type a subject holds a permission.
type ResourceLookup struct {
	ResourceType, Permission, Subject string
	// Within, if set, keeps the objects that reach it over the permission's arrows.
	Within     string
	Descending bool
	Prefix     Prefix
}

const entryBytes = int(unsafe.Sizeof(Entry{}))

// LookupResources answers a ResourceLookup.
func (v *View) LookupResources(ctx context.Context, q ResourceLookup) (Listing, error) {
	typ, err := v.Plan.objectType("resourceType", q.ResourceType)
	if err != nil {
		return Listing{}, err
	}
	goal, err := typ.permission(q.Permission)
	if err != nil {
		return Listing{}, err
	}
	who, err := v.Plan.subject(q.Subject)
	if err != nil {
		return Listing{}, err
	}
	if err := v.Plan.checkWithin(q.Within); err != nil {
		return Listing{}, err
	}
	return v.list(ctx, func(e *evaluator) (Listing, error) {
		e.setSubject(who)
		walk := e.startLookupWalk(e.plan.routeTo(goal))
		defer func() { walk.postponed = nil }()
		// A subject that no tuple names may be in its own list, and a scan would not come by it.
		canScan := q.Prefix.Length > 0 && (e.subject.id != absentSubject || who.typ != typ)
		if canScan || q.Within != "" {
			walk.postponed = e.newPostponement(q.Prefix)
		}
		e.walkUp(walk)
		var nodes []node
		switch {
		case !walk.postponed.hasLists():
			nodes = walk.nodes
		case q.Within != "":
			nodes = e.nodesForWithin(walk, goal, q.Within)
		default:
			if scan := e.scanOfResources(walk, goal, q); scan.run() {
				return scan.listing()
			}
			nodes = walk.nodes
		}
		entries, err := e.resourceEntries(nodes, goal, q.Within)
		listing := e.sortedListing(entries)
		if q.Descending {
			slices.Reverse(listing.Entries)
		}
		return listing, err
	})
}

func (e *evaluator) scanOfResources(walk *reverseWalk, goal *relation, q ResourceLookup) *prefixScan {
	return &prefixScan{
		evaluator:  e,
		prefix:     q.Prefix,
		typ:        goal.typ,
		descending: q.Descending,
		postponed:  walk.postponed,
		walkOn: func() int {
			e.walkOn(walk)
			return len(walk.nodes)
		},
		reached: func() (objects []graph.ID) {
			for _, n := range walk.nodes {
				if n.relation == goal.id && n.value != no {
					objects = push(e.limits, objects, n.object)
				}
			}
			return objects
		},
		check: func(object graph.ID) (Standing, error) {
			return e.standing(object, goal, e.holdsOnce(object, goal))
		},
		checksShareWork: true,
	}
}

// holdsOnce is holds for one of a great many objects, which is unlikely to be asked about again.
func (e *evaluator) holdsOnce(object graph.ID, r *relation) value {
	mark := e.search.mark()
	v := e.holds(object, r)
	e.search.forgetIfOnlyOn(object, mark)
	return v
}

// resourceEntries turns the goal's nodes into entries, in no order.
func (e *evaluator) resourceEntries(nodes []node, goal *relation, within string) ([]Entry, error) {
	// slices.DeleteFunc is slower here, because it copies each node to test it.
	found := nodes[:0]
	for i := range nodes {
		if nodes[i].relation == goal.id && nodes[i].value != no {
			found = append(found, nodes[i])
		}
	}
	if within != "" {
		found = e.keepWithin(found, within, arrowsUnder(goal))
	}
	if !e.limits.charge(len(found) * entryBytes) {
		return nil, nil
	}
	// The names come first, in a loop so short that the processor fetches many of them at once.
	named := make([]Entry, len(found))
	for i := range found {
		named[i].ID = e.source.name(found[i].object)
	}
	entries := named[:0]
	for i := 0; i < len(found) && !e.limits.stopped(); i++ {
		standing, err := e.standing(found[i].object, goal, found[i].value)
		if err != nil {
			return nil, err
		}
		if standing != 0 {
			entries = append(entries, Entry{named[i].ID[len(goal.typ.name)+len(":"):], standing})
		}
	}
	return entries, nil
}

// list runs a lookup, and notes how long its listing holds.
func (v *View) list(ctx context.Context, lookup func(*evaluator) (Listing, error)) (Listing, error) {
	var listing Listing
	err := v.run(ctx, func(e *evaluator) error {
		var err error
		listing, err = lookup(e)
		listing.Until = e.conditions.until
		return err
	})
	if err != nil {
		return Listing{}, err
	}
	return listing, nil
}

// sortedListing sorts all the entries of a lookup. A wildcard must come last already.
func (e *evaluator) sortedListing(entries []Entry) Listing {
	if e.source.incomplete() {
		return Listing{}
	}
	named := entries
	if last := len(named) - 1; last >= 0 && named[last].ID == "*" {
		named = named[:last]
	}
	if e.limits.charge(len(named) * textsort.BytesPerItem) {
		id := func(index uint32) string { return named[index].ID }
		textsort.Sort(&e.sortScratch, named, id, e.limits.stoppedAfter)
	}
	return Listing{Entries: entries}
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
