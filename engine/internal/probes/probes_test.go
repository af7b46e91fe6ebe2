package probes

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/tuplestore"
)

func viewersOf(doc int) []tuplestore.Probe {
	return []tuplestore.Probe{{ResourceType: "doc", ResourceID: strconv.Itoa(doc), Relation: "viewer", SubjectType: "user"}}
}

func newReader(query Query) *Reader {
	return &Reader{Query: query, Turns: NewTurns(), MaxBytes: 10 * maxSmallBytes, Cache: &cache.Cache{}}
}

// stalled returns a reader with all its queries under way until release is
// called, which gives the size of each later query. Every document has one viewer.
func stalled(t *testing.T, failure error) (r *Reader, release func() []int) {
	gate := make(chan struct{})
	var mu sync.Mutex
	var sizes []int
	r = newReader(func(_ context.Context, batch []tuplestore.Probe, _ int) (tuples []tuplestore.Tuple, _ bool, _ error) {
		mu.Lock()
		sizes = append(sizes, len(batch))
		mu.Unlock()
		<-gate
		for _, p := range batch {
			tuples = append(tuples, tuplestore.Tuple{Resource: "doc:" + p.ResourceID, Relation: "viewer", Subject: "user:ann"})
		}
		return tuples, false, failure
	})
	for i := range maxSharedQueries {
		go func() { _, _ = r.Fetch(t.Context(), viewersOf(i)) }()
		synctest.Wait()
	}
	return r, func() []int {
		synctest.Wait()
		close(gate)
		synctest.Wait()
		return sizes[maxSharedQueries:]
	}
}

func TestWaitingRequestsShareOneQueryAndItsFailure(t *testing.T) {
	for _, failure := range []error{nil, errors.New("lost")} {
		synctest.Test(t, func(t *testing.T) {
			r, release := stalled(t, failure)
			for i := range 30 {
				go func() {
					tuples, err := r.Fetch(t.Context(), viewersOf(i%10))
					if !errors.Is(err, failure) || err == nil && (len(tuples) != 1 || tuples[0].Resource != "doc:"+strconv.Itoa(i%10)) {
						t.Errorf("doc:%d: got %v, %v", i%10, tuples, err)
					}
				}()
			}
			if sizes := release(); !slices.Equal(sizes, []int{10 - maxSharedQueries}) {
				t.Errorf("the later queries had %v probes", sizes)
			}
		})
	}
}

func TestAQueryThatNobodyWaitsForIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, release := stalled(t, nil)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := r.Fetch(ctx, viewersOf(9)); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		if sizes := release(); len(sizes) > 0 {
			t.Errorf("the later queries had %v probes", sizes)
		}
		if tuples, err := r.Fetch(t.Context(), viewersOf(9)); err != nil || len(tuples) != 1 {
			t.Errorf("asked again: got %v, %v", tuples, err)
		}
	})
}

func TestASharedQueryEndsWithItsLastCallerAndNotBefore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var query context.Context
		r := newReader(func(ctx context.Context, _ []tuplestore.Probe, _ int) ([]tuplestore.Tuple, bool, error) {
			query = ctx
			<-ctx.Done()
			return nil, false, ctx.Err()
		})
		var leave []context.CancelFunc
		for range 2 {
			ctx, cancel := context.WithCancel(t.Context())
			leave = append(leave, cancel)
			go func() { _, _ = r.Fetch(ctx, viewersOf(1)) }()
			synctest.Wait()
		}
		for i, cancel := range leave {
			cancel()
			synctest.Wait()
			if ended := query.Err() != nil; ended != (i == len(leave)-1) {
				t.Errorf("after caller %d left: ended = %t", i, ended)
			}
		}
	})
}

// Document 0 has more viewers than a small read may find, and document 1 more than any read may.
func TestLargeReadsHoldUpNoSmallOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		finishLarge := make(chan struct{})
		r := newReader(func(_ context.Context, batch []tuplestore.Probe, maxBytes int) ([]tuplestore.Tuple, bool, error) {
			small := maxBytes == maxSmallBytes
			if slices.Contains(batch, viewersOf(1)[0]) || small && slices.Contains(batch, viewersOf(0)[0]) {
				return nil, true, nil
			}
			if !small {
				<-finishLarge
			}
			var found []tuplestore.Tuple
			for _, p := range batch {
				found = append(found, tuplestore.Tuple{Resource: "doc:" + p.ResourceID, Relation: "viewer", Subject: "user:a"})
			}
			return found, false, nil
		})
		wantViewers := func(probes []tuplestore.Probe) {
			if found, err := r.Fetch(t.Context(), probes); err != nil || len(found) != len(probes) {
				t.Errorf("%d probes: got %d tuples, %v", len(probes), len(found), err)
			}
		}
		var many []tuplestore.Probe
		for doc := range 2 * maxQueryProbes {
			many = append(many, viewersOf(10+doc)...)
		}
		var large, small sync.WaitGroup
		for doc := range 8 {
			large.Go(func() { wantViewers(many) })
			large.Go(func() { wantViewers(viewersOf(0)) })
			small.Go(func() { wantViewers(viewersOf(2 + doc)) })
		}
		small.Wait()
		close(finishLarge)
		large.Wait()
		if _, err := r.Fetch(t.Context(), viewersOf(1)); !errors.Is(err, ErrTooLarge) {
			t.Errorf("a read beyond the bound gave %v", err)
		}
	})
}
