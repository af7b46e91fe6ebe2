package decisionlog_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestMain(m *testing.M) { testdb.Main(m) }

type fixture struct {
	*decisionlog.Log
	t      *testing.T
	store  *tuplestore.Store
	tenant tuplestore.TenantID
}

// start opens a log on a datastore, or on a new file if location is empty.
func start(t *testing.T, location string, config decisionlog.Config) fixture {
	t.Helper()
	if location == "" {
		location = filepath.Join(t.TempDir(), "veto.db")
	}
	store, err := tuplestore.Open(t.Context(), location, tuplestore.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	tenant, err := store.Tenant(t.Context(), tuplestore.DefaultTenant)
	if err != nil {
		t.Fatal(err)
	}
	log := decisionlog.New(store, config)
	t.Cleanup(func() { _ = log.Close(t.Context()) })
	return fixture{log, t, store, tenant.ID}
}

func (f fixture) decision(subject int, allowed bool) tuplestore.Decision {
	return tuplestore.Decision{Tenant: f.tenant, Time: time.Now(), Resource: "doc:1", Permission: "view", Subject: fmt.Sprint("user:", subject), Allowed: allowed}
}

// stored counts the stored decisions, and fails if a subject has two.
func (f fixture) stored() int {
	f.t.Helper()
	page, _, err := f.store.Decisions(f.t.Context(), f.tenant, tuplestore.DecisionQuery{Limit: 10000})
	if err != nil {
		f.t.Fatal(err)
	}
	seen := map[string]bool{}
	for _, d := range page {
		if seen[d.Subject] {
			f.t.Fatalf("%s is stored twice", d.Subject)
		}
		seen[d.Subject] = true
	}
	return len(page)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("never happened: " + what)
		}
	}
}

func TestCloseStoresWhatTheModeWants(t *testing.T) {
	for mode, want := range map[string]int{"": 0, "off": 0, "denied": 800, "all": 2400} {
		f := start(t, "", decisionlog.Config{Mode: mode})
		var callers sync.WaitGroup
		for caller := range 8 {
			callers.Go(func() {
				for i := range 300 {
					f.Record(f.decision(caller*300+i, i%3 != 0))
				}
			})
		}
		callers.Wait()
		if err := f.Close(t.Context()); err != nil {
			t.Fatal(err)
		}
		if got := f.stored(); got != want || f.Written() != uint64(want) || f.Dropped() != 0 {
			t.Errorf("mode %q: %d stored, %d written, %d dropped; want %d, all stored", mode, got, f.Written(), f.Dropped(), want)
		}
	}
}

func TestALateDecisionCountsAsDropped(t *testing.T) {
	f := start(t, "", decisionlog.Config{Mode: "all"})
	if err := f.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	if f.Record(f.decision(1, true)); f.Dropped() != 1 {
		t.Errorf("%d dropped, want 1", f.Dropped())
	}
}

func TestLongIDsMakeShortBatches(t *testing.T) {
	for idBytes, want := range map[int][2]int{10: {2000, 3000}, 1024: {200, 300}, 1 << 20: {1, 1}} {
		id := strings.Repeat("x", idBytes)
		queue := slices.Repeat([]tuplestore.Decision{{Resource: id, Subject: id}}, 10_000)
		if count, _ := decisionlog.NextBatch(queue); count < want[0] || count > want[1] {
			t.Errorf("with ids of %d bytes a batch has %d decisions, want %d to %d", idBytes, count, want[0], want[1])
		}
	}
}

func TestOldDecisionsAreDeleted(t *testing.T) {
	location := filepath.Join(t.TempDir(), "veto.db")
	before := start(t, location, decisionlog.Config{})
	old, recent := before.decision(1, true), before.decision(2, true)
	old.Time = old.Time.Add(-2 * time.Hour)
	if err := before.store.RecordDecisions(t.Context(), []tuplestore.Decision{old, recent}); err != nil {
		t.Fatal(err)
	}
	f := start(t, location, decisionlog.Config{Mode: "all", Retention: time.Hour})
	eventually(t, "only the recent decision is left", func() bool { return f.stored() == 1 })
}

func TestAnOutageDropsOnlyWhatDoesNotFit(t *testing.T) {
	proxy := testdb.NewProxy(t, testdb.Postgres(t))
	var warnings bytes.Buffer
	f := start(t, proxy.URL, decisionlog.Config{Mode: "all", Logger: slog.New(slog.NewTextHandler(&warnings, nil))})
	proxy.Refuse()
	const made = 1000
	f.LimitQueue(64 << 10)
	for i := range made {
		f.Record(f.decision(i, true))
	}
	dropped := f.Dropped()
	if dropped == 0 || dropped == made {
		t.Fatalf("%d of %d dropped: they must overflow the queue, and some must fit", dropped, made)
	}
	eventually(t, "a write has failed and been tried again", func() bool { return proxy.Refused() > 3 })
	if f.Written() != 0 {
		t.Fatalf("%d written during the outage", f.Written())
	}
	proxy.Heal()
	eventually(t, "the queue is written", func() bool { return f.Written()+f.Dropped() == made })
	f.Record(f.decision(made, true))
	if err := f.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	if got, want := f.stored(), made+1-int(dropped); got != want || f.Dropped() != dropped {
		t.Errorf("%d stored and %d dropped, want %d and %d", got, f.Dropped(), want, dropped)
	}
	if !strings.Contains(warnings.String(), fmt.Sprint("total=", dropped)) {
		t.Errorf("the drops are not in the log:\n%s", &warnings)
	}
}

func TestCloseGivesUpAloud(t *testing.T) {
	proxy := testdb.NewProxy(t, testdb.Postgres(t))
	f := start(t, proxy.URL, decisionlog.Config{Mode: "all"})
	proxy.Refuse()
	f.Record(f.decision(1, true))
	f.Record(f.decision(2, false))
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := f.Close(ctx); err == nil || !strings.Contains(err.Error(), "2 decisions") || f.Dropped() != 2 {
		t.Errorf("error %v with %d dropped, want both reported", err, f.Dropped())
	}
}
