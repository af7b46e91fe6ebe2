// Package engine answers permission questions in process, from the same
// datastore that Veto's servers use.
//
// [Open] returns an [Engine], which follows the datastore's change log in the
// background. Each [Tenant] has its own schema, tuples and revisions, and is
// asked and changed through its methods. [Offline] gives a read-only Tenant
// from a schema and tuples alone.
//
// Everything is safe for concurrent use. A failure is always an error, never an
// allow or a quiet deny; those that a caller can act on are an [*Error].
package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/tuplestore"
)

// The limits. A request beyond one is refused with the reason LIMIT_EXCEEDED.
// MaxContextBytes applies only where a context arrives encoded, as in the server.
const (
	MaxChanges      = 10_000
	MaxChecks       = 1_000
	MaxContextual   = 100
	MaxContextBytes = 64 << 10
	MaxSchemaBytes  = 4 << 20
	MaxPageSize     = 10_000
	DefaultPageSize = 1_000
)

// Config holds an Engine's settings. The zero value works.
type Config struct {
	// MaxMemory is the budget in bytes for resident indexes, 2 GiB by default.
	// A tenant that does not fit is read from the datastore as needed.
	MaxMemory int64
	// MaxStaleness is how long reads go on without word from the datastore, 5s by default.
	MaxStaleness time.Duration
	// Retention is how long a superseded revision can be read, 24h by default.
	Retention time.Duration
	// AuditRetention is how long the audit keeps a change. Zero is for ever.
	AuditRetention time.Duration
	// Now is the clock for starts, expiries, cursors and the audit. Nil is the real one.
	Now func() time.Time
	// Logger receives what happens in the background. Nil is silent.
	Logger *slog.Logger
}

// Engine serves the tenants of one datastore.
type Engine struct {
	config Config
	store  *tuplestore.Store // nil when offline
	secret []byte
	cache  *cache.Cache

	// life ends at Close, which then waits for the workers.
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	// mu orders changes to tenants, which is replaced rather than modified.
	mu      sync.Mutex
	tenants atomic.Pointer[map[string]*Tenant]

	// confirmed is when the last successful poll was sent, as an uptime.
	confirmed atomic.Int64
	// loadTurn lets one index load at a time, so that one builder counts against the budget.
	loadTurn                   chan struct{}
	lineages, loads, evictions atomic.Uint64
	// lastListing is the list being paged, which the cache may have refused.
	lastListing atomic.Pointer[listing]
}

// Open opens a datastore, which is a SQLite file's path or a postgres:// URL,
// creating it if need be. The caller must Close the Engine.
func Open(ctx context.Context, datastore string, config Config) (*Engine, error) {
	if min(config.MaxStaleness, config.Retention, config.AuditRetention) < 0 || config.MaxMemory < 0 {
		return nil, malformed("the memory budget, the staleness bound and the retentions cannot be negative")
	}
	config.MaxMemory = cmp.Or(config.MaxMemory, 2<<30)
	config.MaxStaleness = cmp.Or(config.MaxStaleness, 5*time.Second)
	config.Retention = cmp.Or(config.Retention, 24*time.Hour)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	store, err := tuplestore.Open(ctx, datastore, tuplestore.Options{Now: config.Now, Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	e := &Engine{config: config, store: store, secret: store.Secret(), loadTurn: make(chan struct{}, 1)}
	if e.cache, err = cache.New(min(max(config.MaxMemory/8, 16<<20), 256<<20)); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	e.life, e.stop = context.WithCancel(context.Background())
	e.tenants.Store(&map[string]*Tenant{})
	e.confirmed.Store(uptime(time.Now()))
	e.every(min(100*time.Millisecond, config.MaxStaleness/4), "following the datastore", e.poll)
	e.every(time.Second, "deleting expired tuples", func(ctx context.Context) error {
		_, err := store.Expire(ctx)
		return err
	})
	retention := tuplestore.Retention{Snapshots: config.Retention, Audit: config.AuditRetention}
	shortest := min(config.Retention, cmp.Or(config.AuditRetention, time.Hour))
	e.every(min(time.Minute, max(shortest/2, time.Second)), "collecting garbage", func(ctx context.Context) error {
		return store.Collect(ctx, retention)
	})
	return e, nil
}

// every repeats a job until Close, and logs when it starts and stops failing.
func (e *Engine) every(interval time.Duration, name string, job func(context.Context) error) {
	e.workers.Go(func() {
		ticker := time.NewTicker(max(interval, time.Millisecond))
		defer ticker.Stop()
		for failing := false; ; {
			select {
			case <-e.life.Done():
				return
			case <-ticker.C:
			}
			err := job(e.life)
			if err != nil && !failing && e.life.Err() == nil {
				e.config.Logger.Warn(name+" failed; retrying", "error", err)
			} else if err == nil && failing {
				e.config.Logger.Info(name + " works again")
			}
			failing = err != nil
		}
	})
}

// Close ends all background work and closes the datastore. Later calls fail as Unavailable.
func (e *Engine) Close() error {
	e.mu.Lock()
	e.stop()
	e.mu.Unlock()
	for _, t := range *e.tenants.Load() {
		t.distrust(forever)
	}
	e.workers.Wait()
	e.cache.Close()
	return e.store.Close()
}

// MaxStaleness returns the staleness bound that is in force.
func (e *Engine) MaxStaleness() time.Duration { return e.config.MaxStaleness }

// Store returns the datastore, for keys, decisions and the list of tenants.
// Tuples and schemas must be written through a Tenant, which validates them.
func (e *Engine) Store() *tuplestore.Store { return e.store }

// Ready returns nil while the datastore has been heard from within MaxStaleness.
func (e *Engine) Ready() error {
	if e.life.Err() != nil {
		return errClosed
	}
	if e.staleness() > e.config.MaxStaleness {
		return e.staleError(nil)
	}
	return nil
}

// Tenant returns the named tenant, or the default one for "". It is cheap enough
// to call for each request. A Tenant never passes to a later one of the same name.
func (e *Engine) Tenant(ctx context.Context, name string) (*Tenant, error) {
	name = cmp.Or(name, tuplestore.DefaultTenant)
	if t := (*e.tenants.Load())[name]; t != nil {
		return t, nil
	}
	found, err := e.store.Tenant(ctx, name)
	switch {
	case e.life.Err() != nil:
		return nil, errClosed
	case errors.Is(err, tuplestore.ErrNotFound):
		return nil, unknownTenant(name)
	case err != nil:
		return nil, translate(err)
	}
	t := &Tenant{engine: e, id: found.ID, name: found.Name}
	t.refresh.Run = t.catchUp
	if err := t.refresh.Do(ctx); err != nil {
		return nil, translate(err)
	}
	e.changeTenants(func(tenants map[string]*Tenant) {
		t = cmp.Or(tenants[name], t) // two of one tenant would not see each other's writes at once
		tenants[name] = t
	})
	return t, nil
}

// CreateTenant adds a tenant with no schema and no tuples.
func (e *Engine) CreateTenant(ctx context.Context, name string, origin Origin) (*Tenant, error) {
	created, err := e.store.CreateTenant(ctx, name, origin)
	if errors.Is(err, tuplestore.ErrExists) {
		return nil, newError(AlreadyExists, ReasonTenantExists, "tenant %q already exists", name)
	} else if err != nil {
		return nil, translate(err)
	}
	if t := (*e.tenants.Load())[name]; t != nil && t.id != created.ID {
		e.forget(t)
	}
	return e.Tenant(ctx, name)
}

// DeleteTenant removes a tenant with its schema, tuples and keys.
func (e *Engine) DeleteTenant(ctx context.Context, name string, origin Origin) error {
	if name == tuplestore.DefaultTenant {
		return newError(FailedPrecondition, ReasonDefaultTenant, "the default tenant cannot be deleted")
	}
	err := e.store.DeleteTenant(ctx, name, origin)
	if errors.Is(err, tuplestore.ErrNotFound) {
		return unknownTenant(name)
	}
	// The name may have been taken again already, so only the datastore can say whether t is gone.
	if t := (*e.tenants.Load())[name]; t != nil && err == nil {
		t.distrust(uptime(time.Now()))
		_ = t.refresh.Do(ctx) // if it fails, the next read asks again
	}
	return translate(err)
}

// forget drops a tenant that was deleted.
func (e *Engine) forget(t *Tenant) {
	t.distrust(uptime(time.Now()))
	e.changeTenants(func(tenants map[string]*Tenant) {
		if tenants[t.name] == t {
			delete(tenants, t.name)
		}
	})
}

func (e *Engine) changeTenants(change func(map[string]*Tenant)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	tenants := maps.Clone(*e.tenants.Load())
	change(tenants)
	e.tenants.Store(&tenants)
}

func (e *Engine) now() time.Time {
	if e.config.Now != nil {
		return e.config.Now()
	}
	return time.Now()
}
