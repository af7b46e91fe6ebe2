// Package probes reads tuples for the evaluator when a revision is not
// resident. It merges the probes of concurrent requests into shared queries.
package probes

import (
	"context"
	"sync"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/tuplestore"
)

const (
	batchSize = 1000
	// Few queries run at once, so that under load probes queue up and share one.
	maxQueries = 3
	lifetime   = 10 * time.Minute
)

// Reader reads one revision. It is safe for concurrent use.
type Reader struct {
	Cache *cache.Cache
	// Prefix sets this revision's cache keys apart from all others.
	Prefix string
	// Query returns each tuple that matches a probe once, and must bound its own time.
	Query func([]tuplestore.Probe) ([]tuplestore.Tuple, error)

	mu      sync.Mutex
	pending map[tuplestore.Probe]*batch
	queue   []*batch
	running int
}

type batch struct {
	probes  []tuplestore.Probe
	waiters int

	done  chan struct{}
	found map[tuplestore.Probe][]tuplestore.Tuple
	err   error
}

// Fetch returns the tuples that match each of the probes.
func (r *Reader) Fetch(ctx context.Context, probes []tuplestore.Probe) (tuples []tuplestore.Tuple, err error) {
	var missing []tuplestore.Probe
	for _, probe := range probes {
		if found, ok := cache.Get[[]tuplestore.Tuple](r.Cache, r.key(probe)); ok {
			tuples = append(tuples, found...)
		} else {
			missing = append(missing, probe)
		}
	}
	batches := r.join(missing)
	defer r.leave(batches)
	for i, b := range batches {
		select {
		case <-b.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if b.err != nil {
			return nil, b.err
		}
		tuples = append(tuples, b.found[missing[i]]...)
	}
	return tuples, nil
}

// key is unambiguous because no name or id holds a space.
func (r *Reader) key(p tuplestore.Probe) string {
	return r.Prefix + " " + p.ResourceType + " " + p.ResourceID + " " + p.Relation + " " + p.SubjectType + " " + p.SubjectID + " " + p.SubjectRelation
}

// join returns, for each probe, the batch that will answer it.
func (r *Reader) join(probes []tuplestore.Probe) []*batch {
	batches := make([]*batch, len(probes))
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pending == nil {
		r.pending = map[tuplestore.Probe]*batch{}
	}
	for i, probe := range probes {
		b := r.pending[probe]
		if b == nil {
			if len(r.queue) == 0 || len(r.queue[len(r.queue)-1].probes) == batchSize {
				r.queue = append(r.queue, &batch{done: make(chan struct{})})
				if r.running < maxQueries {
					r.running++
					go r.drain()
				}
			}
			b = r.queue[len(r.queue)-1]
			b.probes = append(b.probes, probe)
			r.pending[probe] = b
		}
		b.waiters++
		batches[i] = b
	}
	return batches
}

func (r *Reader) leave(batches []*batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range batches {
		b.waiters--
	}
}

func (r *Reader) drain() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.queue) > 0 {
		b := r.queue[0]
		r.queue[0], r.queue = nil, r.queue[1:]
		if b.waiters > 0 {
			r.mu.Unlock()
			r.run(b)
			r.mu.Lock()
		}
		for _, probe := range b.probes {
			delete(r.pending, probe)
		}
		close(b.done)
	}
	r.running--
}

func (r *Reader) run(b *batch) {
	tuples, err := r.Query(b.probes)
	if b.err = err; err != nil {
		return
	}
	b.found = make(map[tuplestore.Probe][]tuplestore.Tuple, len(b.probes))
	for _, probe := range b.probes {
		b.found[probe] = nil
	}
	for _, t := range tuples {
		point := tuplestore.Probe{Relation: t.Relation}
		if point.ResourceType, point.ResourceID, b.err = tuplestore.SplitObject(t.Resource); b.err != nil {
			return
		}
		if point.SubjectType, point.SubjectID, point.SubjectRelation, b.err = tuplestore.SplitSubject(t.Subject); b.err != nil {
			return
		}
		forward, reverse := point, point
		forward.SubjectID, reverse.ResourceID = "", ""
		for _, probe := range [...]tuplestore.Probe{point, forward, reverse} {
			if found, asked := b.found[probe]; asked {
				b.found[probe] = append(found, t)
			}
		}
	}
	for probe, found := range b.found {
		bytes := 150 * cap(found)
		for _, t := range found {
			bytes += len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Context)
		}
		r.Cache.Set(r.key(probe), found, bytes, lifetime)
	}
}
