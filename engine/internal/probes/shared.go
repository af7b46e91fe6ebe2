package probes

import (
	"context"
	"sync"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Few shared queries run at once, so that under load probes queue up and share one.
const maxSharedQueries = 3

// sharedQueries holds the batches of one Reader that are queued or running.
type sharedQueries struct {
	mu      sync.Mutex
	byProbe map[tuplestore.Probe]*batch
	queue   []*batch
	running int
}

// batch is the probes of one shared query.
type batch struct {
	probes  []tuplestore.Probe
	waiters int
	// ctx is no caller's, since one caller leaving must not fail the others. It ends when the last has left.
	ctx    context.Context
	cancel context.CancelFunc

	// found and err are set before done is closed.
	done  chan struct{}
	found matches
	err   error
}

func (r *Reader) readShared(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	batches := r.join(probes)
	defer r.leave(batches)
	var tuples []tuple.Tuple
	for i, b := range batches {
		select {
		case <-b.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if b.err != nil {
			return nil, b.err
		}
		tuples = append(tuples, b.found[probes[i]]...)
	}
	return tuples, nil
}

// join returns, for each probe, the batch that will answer it.
func (r *Reader) join(probes []tuplestore.Probe) []*batch {
	s := &r.shared
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byProbe == nil {
		s.byProbe = map[tuplestore.Probe]*batch{}
	}
	batches := make([]*batch, len(probes))
	for i, probe := range probes {
		b := s.byProbe[probe]
		if b == nil || b.waiters == 0 {
			b = r.openBatch()
			b.probes = append(b.probes, probe)
			s.byProbe[probe] = b
		}
		b.waiters++
		batches[i] = b
	}
	return batches
}

// openBatch returns a queued batch with room for another probe. It needs r.shared.mu held.
func (r *Reader) openBatch() *batch {
	s := &r.shared
	if len(s.queue) > 0 {
		last := s.queue[len(s.queue)-1]
		if last.waiters > 0 && len(last.probes) < maxQueryProbes {
			return last
		}
	}
	b := &batch{done: make(chan struct{})}
	b.ctx, b.cancel = context.WithCancel(context.Background())
	s.queue = append(s.queue, b)
	if s.running < maxSharedQueries {
		s.running++
		go r.runQueue()
	}
	return b
}

func (r *Reader) leave(batches []*batch) {
	r.shared.mu.Lock()
	defer r.shared.mu.Unlock()
	for _, b := range batches {
		b.waiters--
		if b.waiters == 0 {
			b.cancel()
		}
	}
}

// runQueue runs batches until none is queued.
func (r *Reader) runQueue() {
	for b := r.shared.next(); b != nil; b = r.shared.next() {
		b.err = b.ctx.Err()
		if b.err == nil {
			_, b.found, b.err = r.query(b.ctx, b.probes, maxSmallBytes)
		}
		r.shared.finish(b)
	}
}

// next takes a batch off the queue. If there is none, the calling goroutine must end.
func (s *sharedQueries) next() *batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		s.running--
		return nil
	}
	b := s.queue[0]
	s.queue[0] = nil
	s.queue = s.queue[1:]
	return b
}

func (s *sharedQueries) finish(b *batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, probe := range b.probes {
		if s.byProbe[probe] == b {
			delete(s.byProbe, probe)
		}
	}
	close(b.done)
}
