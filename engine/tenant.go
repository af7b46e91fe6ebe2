package engine

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/fresh"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// Tenant is one schema with its tuples and revisions.
type Tenant struct {
	engine *Engine
	id     tuplestore.TenantID
	name   string

	// Reads load head without a lock. mu orders those who replace it.
	mu   sync.Mutex
	head atomic.Pointer[snapshot]
	// refresh brings head up to the datastore's.
	refresh fresh.Call
	// confirmed is the uptime at which head was last known to be current.
	// It counts only if it is after distrusted.
	confirmed, distrusted atomic.Int64
	// polled is the datastore's revision at the last poll.
	polled atomic.Int64
	// oldest remembers the oldest revision within the retention.
	oldest atomic.Pointer[datedRevision]

	residency
}

// Name returns the tenant's name.
func (t *Tenant) Name() string { return t.name }

// ID returns a number that no other tenant has had or will have.
func (t *Tenant) ID() int64 { return int64(t.id) }

// snapshot is one revision of a tenant. It does not change once it is in use.
type snapshot struct {
	// lineage is unique to an unbroken history of one tenant. Cache keys go by
	// it, since a restore can give an old revision number a new meaning.
	lineage        uint64
	epoch, writeID int64
	revision       tuplestore.Revision
	zookie         string

	schemaID       int64
	schemaRevision tuplestore.Revision
	schema         *schema.Schema // nil until one is written

	kinds *graph.Kinds
	plan  *eval.Plan
	// The tuples are in graph, or else are read from stored by fetch.
	graph  *graph.Graph
	stored tuplestore.Snapshot
	fetch  probes.Fetch
	// beyondUndo is set when the revision is too old for the head's graph to serve it.
	beyondUndo bool

	// superseded is closed when this is no longer the head.
	superseded chan struct{}
}

// errIndexed ends a read-through evaluation that had better start again.
var errIndexed = errors.New("the index has loaded")

// untilIndexed fetches until there is a resident head that can serve instead.
// On a deep graph, a call that began during a load would otherwise go on with a
// query for each level until its deadline.
func (t *Tenant) untilIndexed(fetch probes.Fetch, serves func(head *snapshot) bool) probes.Fetch {
	return func(ctx context.Context, batch []tuplestore.Probe) ([]Tuple, error) {
		if head := t.head.Load(); head.graph != nil && serves(head) {
			return nil, errIndexed
		}
		return fetch(ctx, batch)
	}
}

// readSchema fills in the schema that the snapshot's revision has.
func (s *snapshot) readSchema(ctx context.Context, from tuplestore.Snapshot) error {
	stored, err := from.Schema(ctx)
	if err != nil || stored.ID == s.schemaID {
		return err
	}
	s.schemaID, s.schemaRevision, s.schema = stored.ID, stored.Revision, nil
	if stored.ID != 0 {
		if s.schema, err = schema.Compile("schema", stored.Source); err != nil {
			return fmt.Errorf("compiling the stored schema: %w", err)
		}
	}
	s.setSource(s.kinds, s.graph)
	return nil
}

// setSource plans the schema for a graph of these kinds, or for none.
func (s *snapshot) setSource(kinds *graph.Kinds, g *graph.Graph) {
	s.kinds, s.graph, s.plan = kinds, g, nil
	if s.schema != nil {
		s.plan = eval.NewPlan(s.schema, kinds)
	}
}

func (s *snapshot) cacheKey(kind string) string {
	return kind + strconv.FormatUint(s.lineage, 36) + "." + strconv.FormatInt(int64(s.revision), 36)
}

// finish derives what depends on the revision.
func (t *Tenant) finish(s snapshot) *snapshot {
	s.zookie, s.fetch, s.superseded = t.zookie(s.epoch, s.revision), nil, make(chan struct{})
	if s.graph == nil {
		stored := t.stored(s.revision)
		reader := probes.Reader{Cache: t.engine.cache, Prefix: s.cacheKey("probe"), Query: func(batch []tuplestore.Probe) ([]Tuple, error) {
			return stored.Probe(t.engine.life, batch)
		}}
		s.stored, s.fetch = stored, reader.Fetch
		if lineage := s.lineage; !s.beyondUndo {
			s.fetch = t.untilIndexed(reader.Fetch, func(head *snapshot) bool { return head.lineage == lineage })
		}
	}
	return &s
}

// publish makes s the head. The caller holds t.mu.
func (t *Tenant) publish(s snapshot) {
	if previous := t.head.Swap(t.finish(s)); previous != nil {
		close(previous.superseded)
	}
}

func (t *Tenant) stored(revision tuplestore.Revision) tuplestore.Snapshot {
	return t.engine.store.At(t.id, revision)
}

func (t *Tenant) zookie(epoch int64, revision tuplestore.Revision) string {
	return token.Zookie{Epoch: epoch, Tenant: int64(t.id), Revision: int64(revision)}.String()
}

// rewind returns the snapshot of a revision that is not after head.
func (t *Tenant) rewind(ctx context.Context, head *snapshot, revision tuplestore.Revision) (*snapshot, error) {
	if revision == head.revision {
		return head, nil
	}
	old := *head
	old.revision, old.graph = revision, nil
	key := old.cacheKey("snapshot") + " " + strconv.FormatBool(head.graph != nil)
	if s, ok := cache.Get[*snapshot](t.engine.cache, key); ok {
		return s, nil
	}
	if revision < head.schemaRevision {
		if err := old.readSchema(ctx, t.stored(revision)); err != nil {
			return nil, translate(err)
		}
	}
	writes, deletes, ok, err := t.undo(ctx, head, revision)
	if err != nil {
		return nil, translate(err)
	} else if ok {
		old.graph = head.graph.With(writes, deletes)
	}
	old.beyondUndo = head.graph != nil && !ok
	s := t.finish(old)
	// Its life is short because it holds on to a graph that may be evicted.
	t.engine.cache.Set(key, s, 4096+500*(len(writes)+len(deletes)), 30*time.Second)
	return s, nil
}

// undo returns the changes that take head's graph back to a revision, unless
// there is no graph or there are so many that reading through costs less.
func (t *Tenant) undo(ctx context.Context, head *snapshot, revision tuplestore.Revision) (writes, deletes []Tuple, ok bool, err error) {
	const maxUndo = 20_000
	seen := map[[3]string]bool{}
	// A tuple's first change after the revision tells what it was then.
	appendUnseen := func(to, tuples []Tuple) []Tuple {
		for _, tuple := range tuples {
			if key := identity(tuple); !seen[key] {
				seen[key], to = true, append(to, tuple)
			}
		}
		return to
	}
	for work := int(head.revision - revision); revision < head.revision; {
		if head.graph == nil || work > maxUndo {
			return nil, nil, false, nil
		}
		entries, err := t.stored(head.revision).Log(ctx, revision)
		if err != nil {
			return nil, nil, false, err
		}
		for _, entry := range entries {
			w, d := entry.Undo()
			writes, deletes = appendUnseen(writes, w), appendUnseen(deletes, d)
			revision, work = entry.Revision, work+len(entry.Changes)
		}
	}
	return writes, deletes, true, nil
}
