package probes

import (
	"context"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	// deepAfter is how many levels a call walks before it reads ahead.
	deepAfter     = 64
	aheadPage     = 5000
	maxAhead      = 250_000
	maxAheadBytes = 32 << 20
)

// ReadPage is [tuplestore.Snapshot.ReadPage].
type ReadPage = func(context.Context, tuplestore.Query) (tuples []tuple.Tuple, cutShort bool, err error)

// ReadAhead returns a Fetch for one call, on one goroutine. Each level of a walk
// costs a query and another pass over the levels before it. So once a walk
// proves deep, each fetch also brings a page of a type that it is passing
// through, and the next pass gets many levels further. Both functions must read
// the same revision.
func ReadAhead(fetch Fetch, readPage ReadPage) Fetch {
	return (&aheadReader{fetch: fetch, readPage: readPage}).fetchAndReadAhead
}

type aheadReader struct {
	fetch    Fetch
	readPage ReadPage
	levels   int
	// tuples and bytes count what has been read ahead.
	tuples, bytes int
	types         map[string]typeProgress
}

// typeProgress is how far the tuples of one resource type have been read ahead.
type typeProgress struct {
	after tuple.Tuple
	done  bool
}

func (r *aheadReader) fetchAndReadAhead(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	found, err := r.fetch(ctx, probes)
	if err != nil {
		return nil, err
	}
	r.levels++
	if r.levels <= deepAfter || r.tuples >= maxAhead || r.bytes >= maxAheadBytes {
		return found, nil
	}
	for _, t := range found {
		if typ := tuple.TypeOf(t.Resource); !r.types[typ].done {
			page, err := r.nextPage(ctx, typ)
			return append(found, page...), err
		}
	}
	return found, nil
}

func (r *aheadReader) nextPage(ctx context.Context, typ string) ([]tuple.Tuple, error) {
	query := tuplestore.Query{Filter: tuple.Filter{ResourceType: typ}, After: r.types[typ].after, Limit: aheadPage}
	page, cutShort, err := r.readPage(ctx, query)
	if err != nil {
		return nil, err
	}
	r.tuples += len(page)
	r.bytes += textBytes(page)
	if r.types == nil {
		r.types = map[string]typeProgress{}
	}
	if cutShort || len(page) == aheadPage {
		r.types[typ] = typeProgress{after: page[len(page)-1]}
	} else {
		r.types[typ] = typeProgress{done: true}
	}
	return page, nil
}
