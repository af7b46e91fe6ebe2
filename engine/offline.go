package engine

import (
	"crypto/rand"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// Offline returns a tenant that answers checks, lookups and explanations from a
// schema and tuples alone. It has no datastore, so it cannot be changed or list
// its tuples, and there is nothing to close. Of two tuples with one identity the
// later wins. now is asked at every call; nil is the real clock.
func Offline(s *schema.Schema, tuples []Tuple, now func() time.Time) (*Tenant, error) {
	kinds := graph.NewKinds()
	builder := graph.NewBuilder(kinds)
	last := make(map[[3]string]int, len(tuples))
	for i, tuple := range tuples {
		if err := ValidateTuple(s, tuple); err != nil {
			return nil, atTuple(err, "tuples", i, tuple)
		}
		last[identity(tuple.Canonical())] = i
	}
	for i, tuple := range tuples {
		if tuple = tuple.Canonical(); last[identity(tuple)] == i {
			builder.Add(tuple)
		}
	}
	e := &Engine{config: Config{Now: now}, secret: []byte(rand.Text()), cache: &cache.Cache{}}
	t := &Tenant{engine: e, name: tuplestore.DefaultTenant}
	t.refresh.Run = func() error { return nil }
	t.confirmed.Store(forever)
	head := snapshot{schema: s}
	head.setSource(kinds, builder.Graph())
	t.publish(head)
	return t, nil
}
