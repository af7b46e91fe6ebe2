//go:build !race

package engine_test

import (
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// The race detector makes sync.Pool drop what it is given, so this runs only without it.
func TestCheckDoesNotAllocate(t *testing.T) {
	e, tenant := open(t, tuplestore.Memory, engine.Config{})
	seed(t, tenant, "doc:a#folder@folder:f", "folder:f#docs.write@team:t#member")
	older := write(t, tenant, "team:t#member@user:ann")
	write(t, tenant, "team:t#member@user:bob")
	ctx, q := t.Context(), question("doc:a body.read user:ann")
	for _, c := range []engine.Consistency{{}, {AtLeastAsFresh: older}} {
		allocations := testing.AllocsPerRun(10_000, func() {
			if !must(must(e.Tenant(ctx, "default")).Check(ctx, q, engine.Options{Consistency: c})).Allowed {
				t.Fatal("not allowed")
			}
		})
		if allocations > 0 {
			t.Errorf("%+v: %v allocations a check", c, allocations)
		}
	}
}

func TestCheckDoesNotAllocateBesideARename(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#viewer@user:ann")
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: documents + "\nrename doc#see to view"}))
	for _, text := range []string{"doc:a view user:ann", "doc:a see user:ann"} {
		ctx, q := t.Context(), question(text)
		allocations := testing.AllocsPerRun(1000, func() {
			if !must(tenant.Check(ctx, q, engine.Options{})).Allowed {
				t.Fatal("not allowed")
			}
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations a check", text, allocations)
		}
	}
}
