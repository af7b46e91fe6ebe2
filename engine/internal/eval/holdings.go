package eval

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/veto/veto/engine/internal/graph"
)

// PermissionLookup asks what a subject holds on a resource, or everywhere if that is empty.
type PermissionLookup struct {
	Resource, Subject string
	// Within keeps the resources that reach this object over the schema's arrows.
	Within string
}

// Holdings is a whole LookupPermissions, sorted by resource and then permission.
// It may have millions of rows, so it keeps them as numbers.
type Holdings struct {
	// Until is when the clock next may change the answer; zero for never.
	Until time.Time

	rows      []holdingRow
	resources []string
	// kinds holds each distinct Holding without its Resource.
	kinds []Holding
}

type holdingRow struct {
	resource, kind uint32
}

// Len counts the rows.
func (h *Holdings) Len() int { return len(h.rows) }

// Rows returns the rows from start up to end.
func (h *Holdings) Rows(start, end int) []Holding {
	rows := slices.Grow([]Holding(nil), end-start)
	for _, row := range h.rows[start:end] {
		holding := h.kinds[row.kind]
		holding.Resource = h.resources[row.resource]
		rows = append(rows, holding)
	}
	return rows
}

// Bytes estimates the heap that the holdings keep alive.
func (h *Holdings) Bytes() int {
	total := cap(h.rows)*int(unsafe.Sizeof(holdingRow{})) + cap(h.kinds)*int(unsafe.Sizeof(Holding{}))
	for _, resource := range h.resources {
		total += 2*int(unsafe.Sizeof(resource)) + len(resource)
	}
	return total
}

// LookupPermissions answers a PermissionLookup.
func (v *View) LookupPermissions(ctx context.Context, q PermissionLookup) (Holdings, error) {
	who, err := v.Plan.subject(q.Subject)
	if err != nil {
		return Holdings{}, err
	}
	var resourceType *objectType
	if q.Resource != "" {
		resourceType, err = v.Plan.typeOfObject("resource", q.Resource)
		if err != nil {
			return Holdings{}, err
		}
	}
	if err := v.Plan.checkWithin(q.Within); err != nil {
		return Holdings{}, err
	}
	var holdings Holdings
	err = v.run(ctx, func(e *evaluator) error {
		e.setSubject(who)
		e.groupLimit = math.MaxInt
		// Each candidate is one node of its object, whose relation only tells its type.
		var candidates []node
		if resourceType == nil {
			candidates = e.reachableObjects()
		} else if len(resourceType.listed) > 0 {
			candidates = []node{{object: e.source.resource(q.Resource), relation: resourceType.listed[0].id}}
		}
		if q.Within != "" {
			candidates = e.keepWithin(candidates, q.Within, allArrows)
		}
		var err error
		holdings, err = e.holdingsOn(candidates)
		return err
	})
	if err != nil {
		return Holdings{}, err
	}
	return holdings, nil
}

// reachableObjects returns one node for each object on which the subject may hold something.
func (e *evaluator) reachableObjects() []node {
	objects := newNodeSet(e.limits)
	for _, n := range e.reachable(nil, objects) {
		if n.value != no && !e.limits.stopped() {
			objects.add(n.object, e.plan.relations[n.relation].typ.listed[0].id)
		}
	}
	return objects.nodes
}

func (e *evaluator) holdingsOn(candidates []node) (Holdings, error) {
	sortWithin(e.limits, candidates, func(a, b node) int {
		return strings.Compare(e.source.name(a.object), e.source.name(b.object))
	})
	b := holdingsBuilder{evaluator: e, kinds: map[Holding]uint32{}}
	for i := 0; i < len(candidates) && !e.limits.stopped(); i++ {
		n := candidates[i]
		mark := e.search.mark()
		if err := b.addObject(n.object, e.plan.relations[n.relation].typ); err != nil {
			return Holdings{}, err
		}
		e.search.forgetIfOnlyOn(n.object, mark)
	}
	b.holdings.Until = e.conditions.until
	return b.holdings, nil
}

type holdingsBuilder struct {
	evaluator *evaluator
	holdings  Holdings
	kinds     map[Holding]uint32
}

func (b *holdingsBuilder) addObject(object graph.ID, typ *objectType) error {
	e, h := b.evaluator, &b.holdings
	rowsBefore := len(h.rows)
	for _, r := range typ.listed {
		result := e.describe(object, r, e.holds(object, r))
		if result.Err != nil {
			return result.Err
		}
		if result.Reason == NoGrant {
			continue
		}
		kind := Holding{Permission: r.listedName(), Level: result.Level, Conditional: result.Reason == MissingContext}
		number, known := b.kinds[kind]
		if !known {
			number = uint32(len(h.kinds))
			b.kinds[kind] = number
			h.kinds = push(e.limits, h.kinds, kind)
		}
		h.rows = push(e.limits, h.rows, holdingRow{resource: uint32(len(h.resources)), kind: number})
	}
	if len(h.rows) > rowsBefore {
		h.resources = push(e.limits, h.resources, e.source.name(object))
	}
	return nil
}
