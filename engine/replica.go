package engine

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/budget"
	"github.com/veto/veto/engine/internal/fresh"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/tuplestore"
)

// maxMemoryWait is how long a call waits for working memory, unless its deadline comes first.
const maxMemoryWait = 30 * time.Second

// replica is this engine's copy of one tenant. It hands out snapshots, and its
// other jobs each have a file:
//
//   - consistency.go picks the snapshot that a read sees;
//   - follow.go keeps the head up with the datastore's log;
//   - load.go builds the index, and residency.go decides who keeps one;
//   - past.go makes snapshots of older revisions;
//   - replica_write.go is what a write needs before and after its commit.
type replica struct {
	engine *Engine
	id     tuplestore.TenantID
	name   string

	// head is the newest snapshot. Reads load it without a lock, and mu orders those who replace it.
	head atomic.Pointer[snapshot]
	mu   sync.Mutex

	// catchUps runs catchUp for all who need it, one run at a time.
	catchUps fresh.Call
	// confirmedAt is when the last query was sent that showed head to be the datastore's.
	confirmedAt atomicUptime
	// refreshAfter makes every earlier confirmation void.
	refreshAfter atomicUptime
	// polledRevision is the datastore's revision at the last poll.
	polledRevision atomic.Int64
	// oldestRetained remembers the oldest revision within the retention.
	oldestRetained atomic.Pointer[datedRevision]

	residency residency
	// memory is the tenant's share of the engine's working memory.
	memory *budget.Account
	// largeReads limits the large reads of all read-through snapshots together.
	largeReads probes.Turns
	// logTurns limits the Watches that are reading a page of the log that may be large.
	logTurns chan struct{}
}

// newReplica returns a replica that has no head until it is refreshed.
func newReplica(e *Engine, id tuplestore.TenantID, name string) *replica {
	r := &replica{engine: e, id: id, name: name}
	r.memory = e.memory.NewAccount(maxMemoryWait)
	r.largeReads = probes.NewTurns()
	r.logTurns = make(chan struct{}, maxLargeLogReads)
	r.catchUps.Run = r.catchUp
	return r
}

// refresh returns once the head includes every write that was acknowledged before the call.
func (r *replica) refresh(ctx context.Context) error { return r.catchUps.Do(ctx) }

// requireRefreshAfter makes reads wait for a head that was asked for after that moment.
func (r *replica) requireRefreshAfter(moment uptime) { r.refreshAfter.raise(moment) }

// freshHead returns the head if it is within the staleness bound, and the time
// on the engine's clock. While the bound holds it neither locks nor allocates.
func (r *replica) freshHead(ctx context.Context) (*snapshot, time.Time, error) {
	config := &r.engine.config
	now := time.Now()
	confirmedAt := r.confirmedAt.load()
	switch {
	case uptimeOf(now).since(confirmedAt) > config.MaxStaleness:
		if err := r.refreshStale(ctx); err != nil {
			return nil, now, err
		}
		now = time.Now()
	case confirmedAt < r.refreshAfter.load():
		if err := r.refresh(ctx); err != nil {
			return nil, now, err
		}
		now = time.Now()
	}
	head := r.head.Load()
	r.markUsed(head)
	if config.Now != nil {
		now = config.Now()
	}
	return head, now, nil
}

// refreshStale asks the datastore before a read is refused as stale: the process
// may merely have been paused. In an outage it keeps the caller waiting only briefly.
func (r *replica) refreshStale(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
	defer cancel()
	err := r.refresh(brief)
	if err == nil {
		return nil
	}
	if known, ok := errors.AsType[*Error](err); ok && known.Reason != ReasonDatastore {
		return err
	}
	return r.engine.staleError(err)
}

func (e *Engine) staleError(cause error) error {
	const format = "the datastore's head has not been confirmed for more than %s, so the data may be stale"
	return wrapError(cause, Unavailable, ReasonStale, fmt.Sprintf(format, e.config.MaxStaleness))
}

// publish makes s the head, and wakes those who wait for a newer one. The caller holds r.mu.
func (r *replica) publish(s snapshot) {
	s.stored = r.storedAt(&s, s.revision)
	previous := r.head.Swap(r.complete(s))
	if previous != nil {
		close(previous.superseded)
	}
}

// storedAt reads head's revision, or an earlier one, from the datastore. Its reads fail once a rewind has taken head.
func (r *replica) storedAt(head *snapshot, revision tuplestore.Revision) tuplestore.Snapshot {
	if r.engine.store == nil {
		return tuplestore.Snapshot{}
	}
	return r.engine.store.InHistoryOf(r.storeHead(head), revision)
}

// storeHead names a snapshot that is or was the head as the datastore does.
func (r *replica) storeHead(head *snapshot) tuplestore.Head {
	return tuplestore.Head{Tenant: r.id, Epoch: head.epoch, Revision: head.revision, WriteID: head.writeID}
}

func (r *replica) zookie(epoch int64, revision tuplestore.Revision) string {
	return token.Zookie{Epoch: epoch, Tenant: int64(r.id), Revision: int64(revision)}.String()
}
