package engine_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

func TestANewTenantInheritsNothingFromItsName(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		ctx, file := t.Context(), newFile(t)
		first, _ := open(t, file, config)
		second, _ := open(t, file, config)
		wantError(t, failure(first.Tenant(ctx, "acme")), "UNKNOWN_TENANT", "acme")
		old := seed(t, must(first.CreateTenant(ctx, "acme", engine.Origin{})), "doc:a#viewer@user:ann")
		wantError(t, failure(second.CreateTenant(ctx, "acme", engine.Origin{})), "TENANT_EXISTS")
		oldElsewhere := must(second.Tenant(ctx, "acme"))
		zookie := must(check(t, oldElsewhere, "doc:a view user:ann", latest)).Zookie

		noError(t, first.DeleteTenant(ctx, "acme", engine.Origin{}))
		wantError(t, failure(check(t, old, "doc:a view user:ann", engine.Consistency{})), "UNKNOWN_TENANT")
		seed(t, must(first.CreateTenant(ctx, "acme", engine.Origin{})), "doc:a#viewer@user:bob")
		eventually(t, "the other engine notices", func() bool {
			return reason(failure(check(t, oldElsewhere, "doc:a view user:ann", engine.Consistency{}))) == "UNKNOWN_TENANT"
		})
		renewed := must(second.Tenant(ctx, "acme"))
		wantAllowed(t, renewed, "doc:a view user:ann", latest, false)
		wantError(t, failure(check(t, renewed, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: zookie})), "ZOOKIE_OTHER_TENANT")
		wantError(t, first.DeleteTenant(ctx, "default", engine.Origin{}), "DEFAULT_TENANT")
		wantError(t, failure(first.CreateTenant(ctx, "no spaces", engine.Origin{})), "MALFORMED")

		noError(t, second.Close())
		wantError(t, failure(check(t, renewed, "doc:a view user:bob", engine.Consistency{})), "CLOSED")
		wantError(t, second.Ready(), "CLOSED")
	})
}

func stats(e *engine.Engine, name string) engine.TenantStats {
	all := e.Stats().Tenants
	return all[slices.IndexFunc(all, func(s engine.TenantStats) bool { return s.Name == name })]
}

func TestTenantsTakeTurnsInTheMemoryBudget(t *testing.T) {
	file := newFile(t)
	roomy, _ := open(t, file, engine.Config{})
	for _, name := range []string{"a", "b"} {
		seed(t, must(roomy.CreateTenant(t.Context(), name, engine.Origin{})), numbered("doc:%d#viewer@user:"+name, 1000)...)
	}
	budget := stats(roomy, "a").Bytes * 3 / 2
	e, _ := open(t, file, engine.Config{MaxMemory: budget})
	use := func(name string, resident bool) {
		tenant := must(e.Tenant(t.Context(), name))
		eventually(t, fmt.Sprintf("tenant %s has resident = %t", name, resident), func() bool {
			wantAllowed(t, tenant, "doc:7 view user:a", engine.Consistency{}, name == "a")
			return stats(e, name).Resident == resident
		})
	}
	use("a", true)
	use("b", true)
	if a, b := stats(e, "a"), stats(e, "b"); a.Resident || b.Tuples != 1000 || b.Bytes > budget || e.Stats().Evictions != 1 {
		t.Errorf("with a budget of %d: %+v", budget, e.Stats())
	}
	write(t, must(roomy.Tenant(t.Context(), "b")), numbered("doc:more%d#viewer@user:b", 3000)...)
	use("b", false)
	wantAllowed(t, must(e.Tenant(t.Context(), "b")), "doc:more7 view user:b", latest, true)
	use("a", true)
}

func TestAnIndexThatLoadsDuringWritesMissesNone(t *testing.T) {
	file := newFile(t)
	_, writer := open(t, file, engine.Config{})
	seed(t, writer, numbered("doc:%d#viewer@user:ann", 6000)...)
	e, reader := open(t, file, engine.Config{})
	var writers sync.WaitGroup
	for i, tenant := range []*engine.Tenant{writer, reader} {
		writers.Go(func() {
			for doc := i; doc < 100; doc += 2 {
				zookie, _ := tenant.Write(t.Context(), changes(fmt.Sprintf("-doc:%d#viewer@user:ann", doc)))
				wantAllowed(t, reader, fmt.Sprintf("doc:%d view user:ann", doc), engine.Consistency{AtLeastAsFresh: zookie}, false)
			}
		})
	}
	writers.Wait()
	noError(t, reader.Warm(t.Context()))
	if got := stats(e, tuplestore.DefaultTenant); !got.Resident || got.Tuples != 5900 {
		t.Errorf("got %+v", got)
	}
}
