package main

import (
	"iter"
	"path/filepath"
	"testing"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
)

// onEachDatastore runs a benchmark on an empty SQLite file, and on an empty PostgreSQL database.
func onEachDatastore(b *testing.B, benchmark func(b *testing.B, datastore string)) {
	b.Run("sqlite", func(b *testing.B) { benchmark(b, filepath.Join(b.TempDir(), "veto.db")) })
	b.Run("postgres", func(b *testing.B) { benchmark(b, testdb.Postgres(b)) })
}

// storePlatform returns a tenant with a datastore, since an offline one takes no writes.
func storePlatform(b *testing.B, datastore string, platform *world.Platform) *engine.Tenant {
	_, tenant := store(b, datastore, platform.Schema, platform.Tuples)
	return tenant
}

// store opens an engine, and gives its default tenant a schema and tuples.
func store(b *testing.B, datastore, source string, tuples iter.Seq[engine.Tuple]) (*engine.Engine, *engine.Tenant) {
	ctx := b.Context()
	e, err := engine.Open(ctx, datastore, engine.Config{})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() {
		if err := e.Close(); err != nil {
			b.Error(err)
		}
	})
	tenant, err := e.Tenant(ctx, "")
	if err != nil {
		b.Fatal(err)
	}
	if _, err := tenant.WriteSchema(ctx, engine.SchemaWrite{Source: source}); err != nil {
		b.Fatal(err)
	}
	stream := func(yield func(engine.Tuple, error) bool) {
		tuples(func(t engine.Tuple) bool { return yield(t, nil) })
	}
	if _, err := tenant.Import(ctx, stream, engine.Origin{}); err != nil {
		b.Fatal(err)
	}
	if err := tenant.Warm(ctx); err != nil {
		b.Fatal(err)
	}
	return e, tenant
}
