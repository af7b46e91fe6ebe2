package engine

import (
	"context"
	"iter"
	"math"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
)

// CompareOffline lists everyone who gains or loses between two tenants from
// [Offline], as a dry run does but with no limit on the rows. Their schemas may
// differ, and a rename is no change. The time is before's. caveatContext, which
// may be nil, gives caveats their parameters.
func CompareOffline(ctx context.Context, before, after *Tenant, caveatContext map[string]any) (*Access, error) {
	var views [2]eval.View
	for i, t := range []*Tenant{before, after} {
		if t.engine.store != nil {
			return nil, malformed("only offline tenants can be compared: make a dry run of the write instead")
		}
		s, now, err := t.replica.resolve(ctx, Consistency{})
		if err != nil {
			return nil, err
		}
		if views[i], err = s.view(now, &Options{Context: caveatContext}); err != nil {
			return nil, err
		}
	}
	old, next := views[0], views[1]
	if _, err := schema.PendingRenames(old.Plan.Schema(), next.Plan.Schema()); err != nil {
		return nil, wrapError(err, Invalid, ReasonInvalidSchema, err.Error())
	}
	change := compare.Change{
		Before:  old,
		After:   next,
		Touched: tuplesOf(old, next),
		Scan: func(_ context.Context, filter Filter, visit func(Tuple) error) error {
			for t := range old.Graph.All() {
				if !filter.Matches(t) {
					continue
				}
				if err := visit(t); err != nil {
					return err
				}
			}
			return nil
		},
	}
	result, err := compare.Compare(ctx, change, compare.Options{MaxRows: math.MaxInt})
	if err != nil {
		return nil, translate(err)
	}
	return accessOf(result, true), nil
}

// tuplesOf yields all the tuples of resident views.
func tuplesOf(views ...eval.View) iter.Seq2[Tuple, error] {
	return func(yield func(Tuple, error) bool) {
		for _, view := range views {
			for t := range view.Graph.All() {
				if !yield(t, nil) {
					return
				}
			}
		}
	}
}

func accessOf(result compare.Result, complete bool) *Access {
	access := &Access{Gained: result.Gained, Lost: result.Lost, Complete: complete}
	for _, row := range result.Rows {
		access.Changes = append(access.Changes, AccessChange(row))
	}
	return access
}
