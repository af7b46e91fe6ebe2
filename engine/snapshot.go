package engine

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/veto/veto/engine/internal/budget"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// snapshot is one revision of a tenant. It does not change once it is in use.
type snapshot struct {
	// lineage is unique to an unbroken history of one tenant. Cache keys go by
	// it, since a restore can give an old revision number a new meaning.
	lineage  uint64
	epoch    int64
	revision tuplestore.Revision
	// writeID is the ID of the revision's log entry. A snapshot of the past does not know it.
	writeID int64
	zookie  string
	// skippedTo is the last revision that the replica moved to without applying the log.
	// No index can be carried across it, in either direction.
	skippedTo tuplestore.Revision
	// appliedBytes adds up the size of the revisions that were applied since skippedTo.
	appliedBytes int64

	schemaID       int64
	schemaRevision tuplestore.Revision
	schema         *schema.Schema // nil until one is written
	// schemaErr is set, and schema is nil, if the stored schema does not compile.
	schemaErr error
	// plan is the schema prepared for a graph that numbers its shapes by shapes.
	plan   *eval.Plan
	shapes *graph.Shapes

	// A resident snapshot has its tuples in graph. A read-through one has no
	// graph, and reads them from stored by way of fetch.
	graph  *graph.Graph
	stored tuplestore.Snapshot
	fetch  probes.Fetch
	// beyondUndo is set when the revision is too old for the head's graph to serve it.
	beyondUndo bool

	// memory is what an evaluation draws on.
	memory *budget.Account

	// superseded is closed when this is no longer the head.
	superseded chan struct{}
}

func (s *snapshot) resident() bool { return s.graph != nil }

// isAt reports whether s is that very state of the datastore.
func (s *snapshot) isAt(head tuplestore.Head) bool {
	return s.epoch == head.Epoch && s.revision == head.Revision && s.writeID == head.WriteID
}

// readSchema gives s the schema that from has.
func (s *snapshot) readSchema(ctx context.Context, from tuplestore.Snapshot) error {
	stored, err := from.Schema(ctx)
	if err != nil {
		return err
	}
	if stored.ID == s.schemaID {
		return nil
	}
	s.schemaID = stored.ID
	s.schemaRevision = stored.Revision
	s.schema, s.schemaErr = compileStored(stored)
	s.replan()
	return nil
}

// compileStored returns nil for the zero Schema. An earlier release may have stored
// a schema that is beyond today's limits. The tenant must open all the same, so
// that the schema can be replaced.
func compileStored(stored tuplestore.Schema) (*schema.Schema, error) {
	if stored.ID == 0 {
		return nil, nil
	}
	compiled, err := schema.Compile("schema", stored.Source)
	if err != nil {
		message := fmt.Sprintf("the stored schema cannot be loaded, so write one in its place: %v", err)
		return nil, wrapError(err, FailedPrecondition, ReasonInvalidSchema, message)
	}
	return compiled, nil
}

// requireSchema returns nil if s has a schema, and otherwise says why not.
func (s *snapshot) requireSchema() error {
	switch {
	case s.schema != nil:
		return nil
	case s.schemaErr != nil:
		return s.schemaErr
	}
	return errNoSchema
}

// setIndex makes s resident.
func (s *snapshot) setIndex(shapes *graph.Shapes, index *graph.Graph) {
	s.shapes = shapes
	s.graph = index
	s.replan()
}

// dropIndex makes s read-through.
func (s *snapshot) dropIndex() { s.setIndex(graph.NewShapes(), nil) }

func (s *snapshot) replan() {
	s.plan = nil
	if s.schema != nil {
		s.plan = eval.NewPlan(s.schema, s.shapes)
	}
}

// cacheKey starts the key of a value that holds for one revision of one tenant.
func cacheKey(kind string, lineage uint64, revision tuplestore.Revision) string {
	return kind + strconv.FormatUint(lineage, 36) + "." + strconv.FormatInt(int64(revision), 36)
}

// complete fills in the fields that follow from the others, after which s is ready for use.
func (r *replica) complete(s snapshot) *snapshot {
	s.zookie = r.zookie(s.epoch, s.revision)
	s.superseded = make(chan struct{})
	s.memory = r.memory
	s.fetch = nil
	if s.resident() {
		return &s
	}
	reader := &probes.Reader{
		Query:    s.stored.ProbeWithin,
		Turns:    r.largeReads,
		MaxBytes: s.maxReadBytes(),
		Cache:    r.engine.cache,
		Prefix:   cacheKey("probe", s.lineage, s.revision),
	}
	s.fetch = reader.Fetch
	if !s.beyondUndo {
		s.fetch = r.fetchUntilLoaded(reader.Fetch, func(head *snapshot) bool { return head.lineage == s.lineage })
	}
	return &s
}

// maxReadBytes bounds the tuples that an evaluation reads from the datastore in one step.
func (s *snapshot) maxReadBytes() int { return int(s.memory.Limit() / 2) }

// fetchStored is a fetch that shares and caches nothing, and never moves to an index.
func (s *snapshot) fetchStored(ctx context.Context, batch []tuplestore.Probe) ([]Tuple, error) {
	found, tooLarge, err := s.stored.ProbeWithin(ctx, batch, s.maxReadBytes())
	if tooLarge {
		return nil, probes.ErrTooLarge
	}
	return found, err
}

// errIndexLoaded ends a read-through evaluation so that it can start again on the index.
var errIndexLoaded = errors.New("the index has loaded")

// fetchUntilLoaded fetches until there is a resident head that can serve instead,
// and then fails with errIndexLoaded. On a deep graph, a call that began during a
// load would otherwise go on with a query for each level until its deadline.
func (r *replica) fetchUntilLoaded(fetch probes.Fetch, canServe func(head *snapshot) bool) probes.Fetch {
	return func(ctx context.Context, batch []tuplestore.Probe) ([]Tuple, error) {
		if r.engine.beforeFetch != nil {
			r.engine.beforeFetch()
		}
		if head := r.head.Load(); head.resident() && canServe(head) {
			return nil, errIndexLoaded
		}
		return fetch(ctx, batch)
	}
}
