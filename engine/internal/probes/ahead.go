package probes

import (
	"context"

	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/tuplestore"
)

const (
	// deepAfter is how many levels a call walks before it reads ahead.
	deepAfter = 64
	aheadPage = 5000
	maxAhead  = 250_000
)

// Fetch returns at least the tuples that match any of the probes.
type Fetch = func(context.Context, []tuplestore.Probe) ([]tuplestore.Tuple, error)

// ReadAhead returns a Fetch for one call, on one goroutine. Each level of a walk
// costs a query and another pass over the levels before it. So once a walk
// proves deep, each fetch also brings a page of the types that it is passing
// through, and the next pass gets many levels further. Both functions must read
// the same revision.
func ReadAhead(fetch Fetch, read func(context.Context, tuplestore.Query) ([]tuplestore.Tuple, error)) Fetch {
	type progress struct {
		after tuplestore.Tuple
		done  bool
	}
	levels, total, types := 0, 0, map[string]progress{}
	return func(ctx context.Context, probes []tuplestore.Probe) ([]tuplestore.Tuple, error) {
		found, err := fetch(ctx, probes)
		if levels++; err != nil || levels <= deepAfter || len(found) == 0 || total >= maxAhead {
			return found, err
		}
		for _, tuple := range found {
			typ := refs.Type(tuple.Resource)
			if types[typ].done {
				continue
			}
			page, err := read(ctx, tuplestore.Query{Filter: tuplestore.Filter{ResourceType: typ}, After: types[typ].after, Limit: aheadPage})
			if err != nil {
				return nil, err
			}
			if total += len(page); len(page) < aheadPage {
				types[typ] = progress{done: true}
			} else {
				types[typ] = progress{after: page[aheadPage-1]}
			}
			return append(found, page...), nil
		}
		return found, nil
	}
}
