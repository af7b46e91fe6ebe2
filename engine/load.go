package engine

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// maxSmallIndexTuples bounds an index that loads too quickly to keep another waiting.
const maxSmallIndexTuples = 10_000

var (
	errIndexNotSmall = errors.New("the index is not a small one")
	errNoRoom        = errors.New("the index does not fit in the memory budget")
	errLoadOvertaken = errors.New("the head has moved to where the index being loaded cannot follow")
)

// startLoad loads the index in the background, unless a load is under way or has just failed.
func (r *replica) startLoad() {
	if r.residency.loading.Load() != nil || uptimeNow() < r.residency.nextLoadAt.load() {
		return
	}
	e := r.engine
	done := make(chan struct{})
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed() || !r.residency.loading.CompareAndSwap(nil, &done) {
		return
	}
	e.workers.Go(func() {
		defer close(done)
		defer r.residency.loading.Store(nil)
		err := r.loadInTurn(e.smallLoadTurns, maxSmallIndexTuples)
		if errors.Is(err, errIndexNotSmall) {
			_ = r.loadInTurn(e.loadTurn, math.MaxInt) // it has been logged
		}
	})
}

// loadInTurn waits for a turn, and loads an index of at most that many tuples.
func (r *replica) loadInTurn(turns chan struct{}, maxTuples int) error {
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-r.engine.life.Done():
		return errClosed
	}
	began := time.Now()
	err := r.load(maxTuples)
	for errors.Is(err, errLoadOvertaken) {
		err = r.load(maxTuples)
	}
	if !errors.Is(err, errIndexNotSmall) {
		r.noteLoad(err, time.Since(began))
	}
	return err
}

// warm returns when the index is loaded, or its load has failed.
func (r *replica) warm(ctx context.Context) error {
	for {
		// This starts a load if one is needed and the last did not fail.
		if _, _, err := r.freshHead(ctx); err != nil {
			return err
		}
		done := r.residency.loading.Load()
		if done == nil {
			return nil
		}
		select {
		case <-*done:
		case <-ctx.Done():
			return ctx.Err()
		}
		// If neither holds, a large revision came just as the load ended, and another load is needed.
		if r.head.Load().resident() || r.residency.nextLoadAt.load() > uptimeNow() {
			return nil
		}
	}
}

// noteLoad logs how a load ended, and decides when to try again if it failed.
func (r *replica) noteLoad(err error, took time.Duration) {
	e := r.engine
	switch {
	case err == nil:
		e.config.Logger.Debug("loaded an index", "tenant", r.name, "took", took)
	case errors.Is(err, errNoRoom):
		// While other tenants hold the room, a retry fails at once and costs nothing.
		pause := busyFor / 2
		if r.residency.neededBytes.Load() > e.config.MaxMemory {
			// The index alone is over the budget. Only a whole new load can tell that it has shrunk.
			r.residency.neededBytes.Store(0)
			pause = max(busyFor, 100*took)
		}
		if r.residency.nextLoadAt.load() == 0 {
			e.config.Logger.Info("reading a tenant from the datastore: "+err.Error(), "tenant", r.name)
		}
		r.residency.nextLoadAt.store(uptimeNow().add(pause))
	case !e.closed():
		r.residency.nextLoadAt.store(uptimeNow().add(time.Second))
		e.config.Logger.Warn("loading an index failed", "tenant", r.name, "error", err)
	}
}

// load builds the index at the head, replays what was written meanwhile, and swaps it in.
func (r *replica) load(maxTuples int) error {
	s := *r.head.Load()
	if s.resident() && !s.graph.Wasteful() {
		return nil
	}
	if err := r.buildIndex(&s, maxTuples); err != nil {
		return err
	}
	if err := r.replay(&s); err != nil {
		return err
	}
	// The rest is replayed with the head held still, or steady writes could outrun the load.
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.replay(&s); err != nil {
		return err
	}
	r.publish(s)
	r.residency.used.Store(true)
	r.residency.neededBytes.Store(0)
	r.engine.loads.Add(1)
	return nil
}

// buildIndex gives an unpublished snapshot a new index of its revision.
func (r *replica) buildIndex(s *snapshot, maxTuples int) error {
	// The index is measured each time that this much text has been added.
	const bytesBetweenClaims = 256 << 10
	if err := r.claimRoom(max(r.residency.neededBytes.Load(), 1024)); err != nil {
		return err
	}
	shapes := graph.NewShapes()
	builder := graph.NewBuilder(shapes)
	count, unclaimed := 0, 0
	err := s.stored.Scan(r.engine.life, Filter{}, time.Time{}, func(t Tuple) error {
		builder.Add(t)
		count++
		if count > maxTuples {
			return errIndexNotSmall
		}
		unclaimed += tupleBytes(&t)
		if unclaimed < bytesBetweenClaims {
			return nil
		}
		unclaimed = 0
		if !s.canFollow(r.head.Load()) {
			return errLoadOvertaken
		}
		return r.claimRoom(builder.Bytes())
	})
	if err != nil {
		return err
	}
	s.setIndex(shapes, builder.Graph())
	return r.claimRoom(s.graph.Bytes())
}

func (r *replica) claimRoom(bytes int64) error {
	r.residency.neededBytes.Store(bytes)
	if !r.engine.makeRoom(r, bytes) {
		return errNoRoom
	}
	return nil
}

// replay brings an unpublished snapshot up to the head.
func (r *replica) replay(s *snapshot) error {
	head := r.head.Load()
	if !s.canFollow(head) {
		return errLoadOvertaken
	}
	// The replica has applied each of these revisions, so none is too large.
	return readRevisions(r.engine.life, head.stored, s.revision, math.MaxInt64, func(entries []tuplestore.Entry) error {
		return r.advance(s, entries)
	})
}

// canFollow reports whether s can be brought to head by applying the log.
func (s *snapshot) canFollow(head *snapshot) bool {
	return s.lineage == head.lineage && s.skippedTo == head.skippedTo
}
