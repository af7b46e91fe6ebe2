package tuplestore

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/veto/veto/tuple"
)

const (
	defaultPageRows = 1000
	// A page of any list takes no further row once it holds maxPageBytes. That
	// keeps a reply below the 4 MiB that gRPC's clients accept by default.
	maxPageBytes = 3 << 20
	// rowOverhead is what a row costs beside its text.
	rowOverhead = 64

	maxScanRows = 5000
)

func pageSize(limit int) int {
	if limit <= 0 {
		return defaultPageRows
	}
	return limit
}

// Query asks for one page of tuples.
type Query struct {
	Filter Filter
	// Now, unless zero, hides the tuples that have expired by then.
	Now time.Time
	// After is the last tuple of the page before. Only its identity counts.
	After Tuple
	// Limit is the size of the page. The default is 1,000.
	Limit int
}

// Read returns a page, which is short only if it is the last. Tuples are in byte
// order of resource, relation and subject, except that those found through a
// subject's type or prefix, or as an Object's subject, may be ordered by subject first.
func (s Snapshot) Read(ctx context.Context, q Query) ([]Tuple, error) {
	page := tuplePage{maxBytes: math.MaxInt}
	err := s.fill(ctx, &page, q)
	return all(page.tuples, err)
}

// ReadPage is Read in bounded memory. If the tuples are large, the page ends
// before the query's limit, and cutShort is true.
func (s Snapshot) ReadPage(ctx context.Context, q Query) (tuples []Tuple, cutShort bool, err error) {
	page := tuplePage{maxBytes: maxPageBytes}
	if err := s.fill(ctx, &page, q); err != nil {
		return nil, false, err
	}
	return page.tuples, page.cutShort, nil
}

// Scan calls each for every tuple that matches, in the order of [Snapshot.Read].
// A now other than zero hides what has expired by then. The next page is fetched
// while each runs, but no connection waits for it.
func (s Snapshot) Scan(ctx context.Context, filter Filter, now time.Time, each func(Tuple) error) error {
	query := Query{Filter: filter, Now: now, Limit: defaultPageRows}
	page := &tuplePage{maxBytes: maxPageBytes}
	next := &tuplePage{maxBytes: maxPageBytes}
	if err := s.fill(ctx, page, query); err != nil {
		return err
	}
	for page.cutShort || len(page.tuples) == query.Limit {
		query.After = page.tuples[len(page.tuples)-1]
		// A server sends all the rows that it is asked for, so ask for few if few fit.
		query.Limit = min(maxScanRows, 2*len(page.tuples))
		fetched := make(chan error)
		go func() { fetched <- s.fill(ctx, next, query) }()
		err := page.visit(each)
		if err := cmp.Or(err, <-fetched); err != nil {
			return err
		}
		page, next = next, page
	}
	return page.visit(each)
}

// fill replaces the page's tuples with those of the query.
func (s Snapshot) fill(ctx context.Context, page *tuplePage, q Query) error {
	if err := q.Filter.Validate(); err != nil {
		return explain(ErrInvalid, "%v", err)
	}
	if after := q.After.Resource + q.After.Relation + q.After.Subject; after != storable(after, 4*maxID) {
		return explain(ErrInvalid, "the page's start is not a tuple")
	}
	q.Limit = pageSize(q.Limit)
	q.Filter.Subject = tuple.CanonicalSubject(q.Filter.Subject)
	page.settled = 0

	// No one index finds an object on both sides: first come the tuples on it, then those that name it.
	if searchesBothSides(q.Filter) && (q.After.Resource == "" || q.After.Resource == q.Filter.Object) {
		onObject := q
		onObject.Filter.Resource = q.Filter.Object
		err := s.run(ctx, s.selectPage(page, onObject))
		if err != nil || page.cutShort || len(page.tuples) == q.Limit {
			return err
		}
		page.settled = len(page.tuples)
		q.After = Tuple{}
		q.Limit -= len(page.tuples)
	}
	return s.run(ctx, s.selectPage(page, q))
}

// tuplePage collects tuples until it holds maxBytes.
type tuplePage struct {
	tuples   []Tuple
	settled  int // how many came from an earlier query
	bytes    int
	maxBytes int
	cutShort bool
}

func (p *tuplePage) Reset() {
	clear(p.tuples[p.settled:])
	p.tuples = p.tuples[:p.settled]
	p.cutShort = false
	p.bytes = 0
	for i := range p.tuples {
		p.bytes += tupleBytes(&p.tuples[i])
	}
}

func (p *tuplePage) Add(t Tuple) bool {
	if p.bytes >= p.maxBytes {
		p.cutShort = true
		return false
	}
	p.tuples = append(p.tuples, t)
	p.bytes += tupleBytes(&t)
	return true
}

func (p *tuplePage) visit(each func(Tuple) error) error {
	for _, t := range p.tuples {
		if err := each(t); err != nil {
			return err
		}
	}
	return nil
}

func tupleBytes(t *Tuple) int {
	return rowOverhead + len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Caveat) + len(t.Context)
}
