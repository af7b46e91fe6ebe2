package sqldb

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
)

func TestMain(m *testing.M) { testdb.Main(m) }

// endless finds a row at once, and then searches for ever.
const endless = `WITH RECURSIVE numbers (n) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers)
	SELECT n FROM numbers WHERE n = 1`

func mustOpen(t *testing.T) func(*DB, error) *DB {
	return func(db *DB, err error) *DB {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(db.Close)
		return db
	}
}

func awaitCondition(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestAQueryEndsWithItsContext(t *testing.T) {
	databases := map[string]func(*testing.T) (*DB, error){
		"memory": func(*testing.T) (*DB, error) { return OpenMemory(time.Hour) },
		"file": func(t *testing.T) (*DB, error) {
			return OpenFile(t.Context(), filepath.Join(t.TempDir(), "veto.db"), true, time.Hour)
		},
		"postgres": func(t *testing.T) (*DB, error) {
			return OpenPostgres(t.Context(), testdb.Postgres(t), time.Hour, slog.Default())
		},
	}
	for name, open := range databases {
		t.Run(name, func(t *testing.T) {
			db := mustOpen(t)(open(t))
			if err := db.Define(t.Context(), []string{`CREATE TABLE kept (n BIGINT)`}); err != nil {
				t.Fatal(err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()
			var found []int64
			err := db.Read(ctx, Reading, Query(&found, Column, endless).Slow())
			if !errors.Is(err, context.DeadlineExceeded) {
				t.Fatalf("got %v, want the deadline", err)
			}
			if err := db.Read(t.Context(), Reading, Query(&found, Column, `SELECT n FROM kept`)); err != nil {
				t.Fatalf("afterwards: %v", err)
			}
			if db.Kind == Postgres {
				awaitCondition(t, "the server has stopped the query", func() bool {
					running := Query(&found, Column, `SELECT pid FROM pg_stat_activity
						WHERE datname = current_database() AND state = 'active' AND query LIKE 'WITH%'`)
					return db.Read(t.Context(), Urgent, running) == nil && len(found) == 0
				})
			}
		})
	}
}

func TestOneTenantCannotTakeEveryConnection(t *testing.T) {
	db := mustOpen(t)(OpenPostgres(t.Context(), testdb.Postgres(t), time.Hour, slog.Default()))
	ctx, cancel := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	defer flood.Wait()
	defer cancel()
	const tenant, otherTenant, calls = 1, 2, 20
	for range calls {
		flood.Go(func() { _ = db.ReadFor(ctx, tenant, Exec(`SELECT pg_sleep(3600)`).Slow()) }) // until cancelled
	}
	awaitCondition(t, "each call runs or waits", func() bool {
		db.readers.mu.Lock()
		defer db.readers.mu.Unlock()
		return db.readers.held[shareUser{tenant, true}]+int(db.readers.arrivals) == calls
	})

	waiting, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	err := errors.Join(
		db.ReadFor(waiting, otherTenant, Exec(`SELECT 1`).Slow()),
		db.ReadFor(waiting, tenant, Exec(`SELECT 1`)),
		db.Read(waiting, Admitting, Exec(`SELECT 1`)))
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFreeConnectionGoesToWhoHoldsTheFewest(t *testing.T) {
	share := newFairShare(4)
	greedy, modest, late := shareUser{tenant: 1}, shareUser{tenant: 2}, shareUser{tenant: 3}
	for _, user := range []shareUser{greedy, greedy, greedy, modest} {
		if err := share.acquire(t.Context(), user, time.Minute); err != nil {
			t.Fatal(err)
		}
	}
	if err := share.acquire(t.Context(), late, time.Millisecond); !errors.Is(err, ErrUnavailable) {
		t.Fatalf("with no connection free: got %v, want unavailable", err)
	}

	served := make(chan shareUser)
	for i, user := range []shareUser{greedy, late} {
		go func() {
			if share.acquire(t.Context(), user, time.Minute) == nil {
				served <- user
			}
		}()
		awaitCondition(t, "it waits", func() bool {
			share.mu.Lock()
			defer share.mu.Unlock()
			return len(share.waiting) == i+1
		})
	}
	share.release(greedy)
	order := []shareUser{<-served}
	share.release(late)
	share.release(modest)
	order = append(order, <-served)
	if !slices.Equal(order, []shareUser{late, greedy}) {
		t.Errorf("served %v, want the later arrival first", order)
	}
}
