// Package enginetest gives a test a real, writable engine that holds a schema
// and tuples. Its datastore is a temporary file, and it closes with the test.
package enginetest

import (
	"iter"
	"path/filepath"
	"strings"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple"
)

// New returns a tenant with the given schema text and tuples. Tuples are one to
// a line, among blank lines and // comments. A fault in either fails the test.
func New(t testing.TB, schema, tuples string) *engine.Tenant {
	t.Helper()
	_, tenant := Open(t, engine.Config{}, schema, tuples)
	return tenant
}

// Open is New for a test that sets the clock, makes more tenants or serves the
// API. The tenant is the engine's default one.
func Open(t testing.TB, config engine.Config, schema, tuples string) (*engine.Engine, *engine.Tenant) {
	t.Helper()
	must := func(what string, err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("enginetest: %s: %v", what, err)
		}
	}
	opened, err := engine.Open(t.Context(), filepath.Join(t.TempDir(), "veto.db"), config)
	must("opening", err)
	t.Cleanup(func() { must("closing", opened.Close()) })
	tenant, err := opened.Tenant(t.Context(), "")
	must("opening", err)
	_, err = tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: schema})
	must("schema", err)
	_, err = tenant.Import(t.Context(), parseLines(tuples), engine.Origin{})
	must("tuples", err)
	return opened, tenant
}

func parseLines(text string) iter.Seq2[tuple.Tuple, error] {
	return func(yield func(tuple.Tuple, error) bool) {
		for line := range strings.Lines(text) {
			line = strings.TrimSpace(line)
			if line == "" || strings.HasPrefix(line, "//") {
				continue
			}
			if !yield(tuple.Parse(line)) {
				return
			}
		}
	}
}
