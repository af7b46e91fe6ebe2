package engine

import (
	"crypto/rand"
	"math"
	"time"

	"github.com/veto/veto/engine/internal/budget"
	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Offline returns a tenant that answers checks, lookups and explanations from a
// schema and tuples alone. It has no datastore, so it cannot be changed or list
// its tuples, and there is nothing to close. Of two tuples with one identity the
// later wins. now is asked at every call; nil is the real clock.
//
// The tuples must satisfy the schema's rules, as if they were all written now.
func Offline(s *schema.Schema, tuples []Tuple, now func() time.Time) (*Tenant, error) {
	names := oldnames.Translator{Schema: s}
	tuples = names.Tuples(tuples)
	lastIndex := make(map[tuple.Identity]int, len(tuples))
	for i, t := range tuples {
		if err := ValidateTuple(s, t); err != nil {
			return nil, atTuple(err, "tuples", i, t)
		}
		lastIndex[t.Canonical().Identity()] = i
	}
	shapes := graph.NewShapes()
	builder := graph.NewBuilder(shapes)
	for i, t := range tuples {
		t = t.Canonical()
		if lastIndex[t.Identity()] == i {
			builder.Add(t)
		}
	}
	head := snapshot{schema: s}
	head.setIndex(shapes, builder.Graph())
	t := offlineTenant(head, now)
	if err := checkRules(s, head.graph, t.engine.now()); err != nil {
		return nil, err
	}
	return t, nil
}

// offlineTenant returns a tenant whose head never moves and is never stale.
func offlineTenant(head snapshot, now func() time.Time) *Tenant {
	e := &Engine{config: Config{Now: now}, secret: []byte(rand.Text()), cache: &cache.Cache{}}
	e.memory = budget.New(math.MaxInt64) // it serves one program, which knows what it asks
	t := e.newTenant(0, tuplestore.DefaultTenant)
	t.replica.catchUps.Run = func() error { return nil }
	t.replica.confirmedAt.store(forever)
	t.replica.publish(head)
	return t
}
