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

// stalled returns a reader with all its queries under way until release is
// called, which gives the size of each later query. Every document has one viewer.
func stalled(t *testing.T, failure error) (r *Reader, release func() []int) {
	gate := make(chan struct{})
	var mu sync.Mutex
	var sizes []int
	r = &Reader{Cache: &cache.Cache{}, Query: func(batch []tuplestore.Probe) (tuples []tuplestore.Tuple, _ error) {
		mu.Lock()
		sizes = append(sizes, len(batch))
		mu.Unlock()
		<-gate
		for _, p := range batch {
			tuples = append(tuples, tuplestore.Tuple{Resource: "doc:" + p.ResourceID, Relation: "viewer", Subject: "user:ann"})
		}
		return tuples, failure
	}}
	for i := range maxQueries {
		go func() { _, _ = r.Fetch(t.Context(), viewersOf(i)) }()
		synctest.Wait()
	}
	return r, func() []int {
		synctest.Wait()
		close(gate)
		synctest.Wait()
		return sizes[maxQueries:]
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
			if sizes := release(); !slices.Equal(sizes, []int{10 - maxQueries}) {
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
