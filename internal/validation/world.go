package validation

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// world is a state that tests can ask about. It never changes: a write is tried
// on a copy in a datastore, and a write that is made gives another world.
type world struct {
	schema  *schema.Schema
	tuples  []engine.Tuple
	records []engine.ObjectWrite
	now     time.Time
	// tenant answers questions. It has no datastore.
	tenant *engine.Tenant

	sandbox *sandbox
	// copy holds the same state in the sandbox. It is nil until a write needs it.
	copy *engine.Tenant
}

func newWorld(compiled *schema.Schema, tuples []engine.Tuple, now time.Time) (*world, error) {
	tenant, err := engine.Offline(compiled, tuples, func() time.Time { return now })
	return &world{schema: compiled, tuples: tuples, now: now, tenant: tenant, sandbox: &sandbox{now: now}}, err
}

// writable returns the world's copy. A refused write leaves it as it was, so the next can use it too.
func (w *world) writable(ctx context.Context) (*engine.Tenant, error) {
	if w.copy != nil {
		return w.copy, nil
	}
	tenant, err := w.sandbox.newTenant(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := tenant.WriteSchema(ctx, engine.SchemaWrite{Source: w.schema.Source}); err != nil {
		return nil, err
	}
	tuples := func(yield func(engine.Tuple, error) bool) {
		for _, t := range w.tuples {
			if !yield(t, nil) {
				return
			}
		}
	}
	if _, err := tenant.Import(ctx, tuples, engine.Origin{}); err != nil {
		return nil, err
	}
	for _, record := range w.records {
		if _, err := tenant.PutObject(ctx, record); err != nil {
			return nil, fmt.Errorf("the record of %s: %w", record.Object, err)
		}
	}
	w.copy = tenant
	return tenant, nil
}

// handOver is called once a write has changed the copy. It returns the world that the
// copy now holds, which takes it over. newRecord names an object that got a record, or is "".
func (w *world) handOver(ctx context.Context, newRecord string) (*world, error) {
	changed := w.copy
	w.copy = nil
	var tuples []engine.Tuple
	err := changed.Export(ctx, engine.Filter{}, engine.Consistency{}, func(batch []engine.Tuple, _ string) error {
		tuples = append(tuples, batch...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	after, err := newWorld(w.schema, tuples, w.now)
	if err != nil {
		return nil, err
	}
	after.sandbox = w.sandbox
	after.copy = changed
	var objects []string
	for _, record := range w.records {
		objects = append(objects, record.Object)
	}
	if newRecord != "" {
		objects = append(objects, newRecord)
	}
	after.records, err = readRecords(ctx, changed, sortedSet(objects))
	return after, err
}

// readRecords returns the records that the objects still have.
func readRecords(ctx context.Context, tenant *engine.Tenant, objects []string) ([]engine.ObjectWrite, error) {
	var records []engine.ObjectWrite
	for batch := range slices.Chunk(objects, engine.MaxChecks) {
		found, _, err := tenant.GetObjects(ctx, batch, engine.Consistency{})
		if err != nil {
			return nil, err
		}
		for _, o := range found {
			if !o.CreatedAt.IsZero() {
				records = append(records,
					engine.ObjectWrite{Object: o.Object, Name: o.Name, Description: o.Description, Labels: o.Labels})
			}
		}
	}
	return records, nil
}

// dropCopy frees the world's copy, so that a scenario of many writes does not hold a tenant for each.
func (w *world) dropCopy(ctx context.Context) error {
	if w.copy == nil {
		return nil
	}
	name := w.copy.Name()
	w.copy = nil
	return w.sandbox.engine.DeleteTenant(ctx, name, engine.Origin{})
}

// sandbox is an engine with a datastore in memory, which the worlds of one scenario share.
type sandbox struct {
	now     time.Time
	engine  *engine.Engine // nil until a write is tried
	tenants int
}

func (s *sandbox) newTenant(ctx context.Context) (*engine.Tenant, error) {
	if s.engine == nil {
		// Nothing else writes to this datastore, so what the engine holds is never stale.
		config := engine.Config{Now: func() time.Time { return s.now }, MaxStaleness: time.Hour}
		opened, err := engine.Open(ctx, tuplestore.Memory, config)
		if err != nil {
			return nil, err
		}
		s.engine = opened
	}
	s.tenants++
	return s.engine.CreateTenant(ctx, fmt.Sprintf("copy-%d", s.tenants), engine.Origin{})
}

func (s *sandbox) close() {
	if s.engine != nil {
		s.engine.Close()
	}
}
