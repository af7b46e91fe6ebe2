package engine

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/budget"
	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/listings"
	"github.com/veto/veto/tuplestore"
)

// Engine serves the tenants of one datastore.
type Engine struct {
	config Config
	store  *tuplestore.Store // nil when offline
	secret []byte            // signs cursors
	cache  *cache.Cache
	// memory is the working memory that the tenants' costly calls share.
	memory *budget.Budget
	// listings holds the lookups that are being paged.
	listings listings.Store[*listing]

	// life ends at Close, which then waits for the workers.
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	// mu orders changes to tenants, and keeps a worker from starting during Close.
	mu sync.Mutex
	// tenants holds those in use, by name. The map is replaced, never modified, so reading it takes no lock.
	tenants atomic.Pointer[map[string]*Tenant]

	// polledAt is when the last successful poll was sent.
	polledAt atomicUptime
	// visitedAt is when the last poll was sent that visited the replicas. Only the poll uses it.
	visitedAt uptime
	rewinds   *rewindDetector
	// loadTurn lets one large index load at a time, so that one builder counts against the budget.
	// A small index takes one of smallLoadTurns instead, and so never waits for a large one.
	loadTurn, smallLoadTurns chan struct{}
	// maxAppliedBytes is the constant of that name, which tests lower.
	maxAppliedBytes int64
	// maxHeldChanges is the size up to which a bulk change commits as an ordinary write.
	maxHeldChanges int
	// beforeBulkCommit, which only tests set, runs when a bulk change is about to take the tenant's lock.
	beforeBulkCommit func()
	// beforeFetch, which only tests set, runs before each round of queries of a call that reads through.
	beforeFetch func()
	// lineages counts the values of snapshot.lineage that have been given out.
	lineages         atomic.Uint64
	loads, evictions atomic.Uint64
	oldNameRequests  atomic.Uint64
}

// Open opens a datastore, which is a SQLite file's path or a postgres:// URL,
// creating it if need be. The caller must Close the Engine.
func Open(ctx context.Context, datastore string, config Config) (*Engine, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	config = config.withDefaults()
	store, err := tuplestore.Open(ctx, datastore, tuplestore.Options{Now: config.Now, Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	readCache, err := cache.New(config.cacheBytes())
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}

	e := &Engine{
		config:          config,
		store:           store,
		secret:          store.Secret(),
		cache:           readCache,
		memory:          budget.New(config.workingBytes()),
		listings:        listings.Store[*listing]{MaxBytes: config.listingBytes()},
		smallLoadTurns:  make(chan struct{}, 2),
		rewinds:         newRewindDetector(),
		maxAppliedBytes: maxAppliedBytes,
		maxHeldChanges:  MaxChanges,
		loadTurn:        make(chan struct{}, 1),
	}
	e.life, e.stop = context.WithCancel(context.Background())
	e.tenants.Store(&map[string]*Tenant{})
	e.polledAt.store(uptimeNow())

	e.every(config.pollInterval(), "following the datastore", e.poll)
	e.every(time.Second, "deleting expired tuples", e.deleteExpired)
	e.every(time.Second, "cleaning up after bulk changes", e.store.CleanUpBulkChanges)
	e.every(config.collectInterval(), "collecting garbage", e.collectGarbage)
	e.every(time.Minute, "dropping unused listings", e.dropUnusedListings)
	return e, nil
}

func (e *Engine) deleteExpired(ctx context.Context) error {
	_, err := e.store.Expire(ctx)
	return err
}

func (e *Engine) collectGarbage(ctx context.Context) error {
	return e.store.Collect(ctx, tuplestore.Retention{Snapshots: e.config.Retention, Audit: e.config.AuditRetention})
}

// every repeats a job until Close, and logs when it starts and stops failing.
func (e *Engine) every(interval time.Duration, name string, job func(context.Context) error) {
	e.workers.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		wasFailing := false
		for {
			select {
			case <-e.life.Done():
				return
			case <-ticker.C:
			}
			err := job(e.life)
			switch {
			case e.closed():
				return
			case err != nil && !wasFailing:
				e.config.Logger.Warn(name+" failed; retrying", "error", err)
			case err == nil && wasFailing:
				e.config.Logger.Info(name + " works again")
			}
			wasFailing = err != nil
		}
	})
}

// Close ends all background work and closes the datastore. Later calls fail as Unavailable.
func (e *Engine) Close() error {
	e.mu.Lock()
	e.stop()
	e.mu.Unlock()
	for r := range e.replicas() {
		r.requireRefreshAfter(forever)
	}
	e.workers.Wait()
	e.cache.Close()
	return e.store.Close()
}

func (e *Engine) closed() bool { return e.life.Err() != nil }

// MaxStaleness returns the staleness bound that is in force.
func (e *Engine) MaxStaleness() time.Duration { return e.config.MaxStaleness }

// Store returns the datastore. It is not meant for applications: Veto's server
// uses it for keys, decisions and the list of tenants. Tuples and schemas must be
// written through a Tenant, which validates them.
func (e *Engine) Store() *tuplestore.Store { return e.store }

// Ready returns nil while the datastore has been heard from within MaxStaleness.
func (e *Engine) Ready() error {
	if e.closed() {
		return errClosed
	}
	if e.staleness() > e.config.MaxStaleness {
		return e.staleError(nil)
	}
	return nil
}

func (e *Engine) now() time.Time {
	if e.config.Now != nil {
		return e.config.Now()
	}
	return time.Now()
}
