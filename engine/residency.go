package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/graph"
)

// A tenant that was used within busyFor is not evicted to make room for
// another. Otherwise two that do not fit together would load in turns for ever.
const busyFor = 2 * time.Second

var errNoRoom = errors.New("the index does not fit in the memory budget")

// residency is what decides whether a tenant's index is in memory. Times are uptimes.
type residency struct {
	// Reads only set used, which leaves its cache line shared. Each poll turns it into lastUsed.
	used               atomic.Bool
	lastUsed, nextLoad atomic.Int64
	// needs is how many bytes the last load had got to when it ran out of room.
	needs atomic.Int64
	// loading is closed when the load under way ends, and nil if there is none.
	loading atomic.Pointer[chan struct{}]
}

func (t *Tenant) markUsed(s *snapshot) {
	if !t.used.Load() {
		t.used.Store(true)
	}
	if s.graph == nil {
		t.startLoad()
	}
}

// Warm waits until the tenant's index is in memory, or is known not to fit.
// Reads work without it, from the datastore, while the index loads.
func (t *Tenant) Warm(ctx context.Context) error {
	if _, _, err := t.current(ctx); err != nil {
		return err
	}
	if done := t.loading.Load(); done != nil {
		select {
		case <-*done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (t *Tenant) startLoad() {
	if t.loading.Load() != nil || uptime(time.Now()) < t.nextLoad.Load() {
		return
	}
	e, done := t.engine, make(chan struct{})
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.life.Err() != nil || !t.loading.CompareAndSwap(nil, &done) {
		return
	}
	e.workers.Go(func() {
		defer close(done)
		defer t.loading.Store(nil)
		e.loadTurn <- struct{}{}
		defer func() { <-e.loadTurn }()
		began := time.Now()
		err := t.load()
		took := time.Since(began)
		switch {
		case err == nil:
			e.config.Logger.Debug("loaded an index", "tenant", t.name, "took", took)
		case errors.Is(err, errNoRoom):
			// Waiting for room costs nothing, but only another load can tell that a tenant has shrunk.
			pause := busyFor / 2
			if t.needs.Load() > e.config.MaxMemory {
				t.needs.Store(0)
				pause = max(busyFor, 100*took)
			}
			if t.nextLoad.Swap(uptime(time.Now().Add(pause))) == 0 {
				e.config.Logger.Info("reading a tenant from the datastore: "+err.Error(), "tenant", t.name)
			}
		case e.life.Err() == nil:
			t.nextLoad.Store(uptime(time.Now().Add(time.Second)))
			e.config.Logger.Warn("loading an index failed", "tenant", t.name, "error", err)
		}
	})
}

// load builds the index at the head, replays what was written meanwhile, and swaps it in.
func (t *Tenant) load() error {
	e, s := t.engine, *t.head.Load()
	if s.graph != nil && !s.graph.Wasteful() {
		return nil
	}
	kinds := graph.NewKinds()
	builder := graph.NewBuilder(kinds)
	fits := func(bytes int64) bool {
		t.needs.Store(bytes)
		return e.makeRoom(t, bytes)
	}
	if !fits(max(t.needs.Load(), 1024)) {
		return errNoRoom
	}
	count := 0
	err := t.stored(s.revision).Scan(e.life, Filter{}, time.Time{}, func(tuple Tuple) error {
		builder.Add(tuple)
		if count++; count%4096 == 0 && !fits(builder.Bytes()) {
			return errNoRoom
		}
		return nil
	})
	if err != nil {
		return err
	}
	if s.setSource(kinds, builder.Graph()); !fits(s.graph.Bytes()) {
		return errNoRoom
	}
	if err := t.replay(&s); err != nil {
		return err
	}
	// The rest is replayed with the head held still, or steady writes could outrun the load.
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.replay(&s); err != nil {
		return err
	}
	t.publish(s)
	t.used.Store(true)
	t.needs.Store(0)
	e.loads.Add(1)
	return nil
}

// replay brings an unpublished snapshot up to the head.
func (t *Tenant) replay(s *snapshot) error {
	head := t.head.Load()
	for s.lineage == head.lineage && s.revision < head.revision {
		entries, err := t.stored(head.revision).Log(t.engine.life, s.revision)
		if err != nil {
			return err
		}
		if err := t.advance(s, entries); err != nil {
			return err
		}
	}
	if s.lineage != head.lineage || s.writeID != head.writeID {
		return errDiverged
	}
	return nil
}

// makeRoom evicts idle tenants until that many bytes fit for t, and reports
// whether they do. If t is nil it evicts busy ones too.
func (e *Engine) makeRoom(t *Tenant, bytes int64) bool {
	type candidate struct {
		tenant          *Tenant
		bytes, lastUsed int64
	}
	var candidates []candidate
	var spare int64
	idleSince := uptime(time.Now().Add(-busyFor))
	for _, other := range *e.tenants.Load() {
		if g := other.head.Load().graph; g != nil && other != t {
			c := candidate{other, g.Bytes(), other.lastUsed.Load()}
			if bytes += c.bytes; c.bytes > e.config.MaxMemory {
				c.lastUsed = -1 // evicting the others would not help
			}
			if t == nil || c.lastUsed < idleSince && !other.used.Load() {
				candidates, spare = append(candidates, c), spare+c.bytes
			}
		}
	}
	if bytes <= e.config.MaxMemory || bytes-spare > e.config.MaxMemory {
		return bytes <= e.config.MaxMemory
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.lastUsed, b.lastUsed) })
	for _, c := range candidates {
		if bytes > e.config.MaxMemory {
			c.tenant.evict()
			bytes -= c.bytes
		}
	}
	return true
}

func (t *Tenant) evict() {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := *t.head.Load()
	s.setSource(graph.NewKinds(), nil)
	t.publish(s)
	t.engine.evictions.Add(1)
	t.engine.config.Logger.Debug("evicted an index", "tenant", t.name)
}

// keepBudget runs at each poll, since writes make indexes grow and leave waste in them.
func (e *Engine) keepBudget(now int64) {
	for _, t := range *e.tenants.Load() {
		if t.used.Swap(false) {
			t.lastUsed.Store(now)
		}
		if g := t.head.Load().graph; g != nil && g.Wasteful() {
			t.startLoad()
		}
	}
	e.makeRoom(nil, 0)
	if l := e.lastListing.Load(); l != nil && e.now().Sub(l.from) > cursorLifetime {
		e.lastListing.CompareAndSwap(l, nil)
	}
}
