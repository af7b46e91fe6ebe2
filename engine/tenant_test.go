package engine_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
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
		successor := must(first.CreateTenant(ctx, "acme", engine.Origin{}))
		early := must(successor.WriteSchema(ctx, engine.SchemaWrite{Source: documents}))
		wantError(t, failure(check(t, oldElsewhere, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: early})), "UNKNOWN_TENANT")
		wantError(t, failure(check(t, oldElsewhere, "doc:a view user:ann", engine.Consistency{})), "UNKNOWN_TENANT")
		seed(t, successor, "doc:a#viewer@user:bob")
		renewed := must(second.Tenant(ctx, "acme"))
		wantAllowed(t, renewed, "doc:a view user:ann", latest, false)
		wantError(t, failure(check(t, renewed, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: zookie})), "ZOOKIE_OTHER_TENANT")
		wantError(t, first.DeleteTenant(ctx, "default", engine.Origin{}), "DEFAULT_TENANT")
		wantError(t, failure(first.CreateTenant(ctx, "no spaces", engine.Origin{})), "MALFORMED")

		noError(t, second.Close())
		wantError(t, failure(check(t, renewed, "doc:a view user:bob", engine.Consistency{})), "CLOSED")
		wantError(t, second.Ready(), "CLOSED")
		wantError(t, failure(second.Tenant(ctx, "unused")), "CLOSED")
	})
}

func TestATenantThatIsUsedWhileItIsCreatedStaysTheSameOne(t *testing.T) {
	e, _ := open(t, newFile(t), engine.Config{})
	var early *engine.Tenant
	use := sync.OnceFunc(func() {
		eventually(t, "the tenant exists", func() bool {
			early, _ = e.Tenant(t.Context(), "acme")
			return early != nil
		})
	})
	created := must(e.CreateTenant(waiting{t.Context(), use}, "acme", engine.Origin{}))
	// A second Tenant of the name would not see this engine's writes to the first.
	if created != early {
		t.Error("the engine has two of one tenant")
	}
}

// waiting runs a function before a call begins to wait.
type waiting struct {
	context.Context
	before func()
}

func (c waiting) Done() <-chan struct{} { c.before(); return c.Context.Done() }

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
				zookie, err := tenant.Write(t.Context(), changes(fmt.Sprintf("-doc:%d#viewer@user:ann", doc)))
				if err != nil {
					t.Error(err)
					return
				}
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

// sendCounter counts a client's messages to the database.
type sendCounter struct{ atomic.Int64 }

func (c *sendCounter) Write(message []byte) (int, error) {
	c.Add(1)
	return len(message), nil
}

func TestIdleTenantsShareThePoll(t *testing.T) {
	const tenants = 30
	var sent sendCounter
	e, _ := open(t, testdb.Intercept(t, testdb.Postgres(t), func(client, server net.Conn) {
		go func() { _, _ = io.Copy(client, server) }()
		_, _ = io.Copy(server, io.TeeReader(client, &sent))
	}), engine.Config{})
	for i := range tenants {
		noError(t, must(e.CreateTenant(t.Context(), fmt.Sprint("t", i), engine.Origin{})).Warm(t.Context()))
	}
	began, before := time.Now(), sent.Load()
	eventually(t, "ten messages are sent", func() bool { return sent.Load() > before+10 && time.Since(began) > time.Second })
	// A busy machine only polls less often. A query for each tenant would make 300 a second.
	if rate := float64(sent.Load()-before) / time.Since(began).Seconds(); rate > 60 {
		t.Errorf("%d idle tenants cost %.0f messages a second", tenants, rate)
	} else {
		t.Logf("%.0f messages a second", rate)
	}
}

func TestACallMovesToTheIndexWhenItArrives(t *testing.T) {
	const depth = 60 // too shallow for reading ahead, so each level is a query
	q := question("doc:a view user:ann")
	lines := []string{"team:0#member@user:ann", fmt.Sprintf("doc:a#viewer@team:%d#member", depth)}
	for i := range depth {
		lines = append(lines, fmt.Sprintf("team:%d#member@team:%d#member", i+1, i))
	}
	for _, inWrite := range []bool{false, true} {
		file := newFile(t)
		_, writer := open(t, file, engine.Config{})
		seed(t, writer, lines...)
		e, tenant := open(t, file, engine.Config{})
		release, looks := e.HoldLoads(), 0
		ctx := t.Context()
		e.BeforeFetch(func() {
			if looks++; looks != 10 {
				return
			}
			if !inWrite { // the call keeps its revision, although the index comes at a later one
				write(t, tenant, "-"+lines[0])
			}
			release()
			noError(t, tenant.Warm(t.Context()))
		})
		if inWrite {
			must(tenant.Write(ctx, engine.Write{Preconditions: []engine.Precondition{{MustBeAllowed: &q}}}))
		} else if !must(tenant.Check(ctx, q, engine.Options{})).Allowed {
			t.Error("the check left its revision")
		}
		if looks < 10 {
			release()
		}
		if looks < 10 || looks > depth/3 {
			t.Errorf("in a write = %t: the index came at step 10 of %d", inWrite, looks)
		}
	}
}
