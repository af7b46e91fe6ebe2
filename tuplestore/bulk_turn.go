package tuplestore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

const (
	// reservationGap is how far past the head a bulk change reserves its revision, and so how
	// many writes can land meanwhile: more than a day's worth at 10,000 a second.
	reservationGap = 1 << 30
	// turnPollInterval is how often a bulk change asks whether another server's has ended.
	turnPollInterval = 50 * time.Millisecond
	// heartbeatsPerTimeout is how many heartbeats a bulk change must miss to count as abandoned.
	heartbeatsPerTimeout = 10
)

var errTurnTaken = errors.New("another bulk change is under way")

// turn is a row of veto_bulk_changes: the one bulk change that a tenant may have at a time.
type turn struct {
	tenant    TenantID
	id        int64
	revision  Revision
	steps     int64
	heartbeat int64
	abandoned bool
}

func selectTurns(into *[]turn, where string, args ...any) sqldb.Statement {
	fields := func(t *turn) []any {
		return []any{&t.tenant, &t.id, &t.revision, &t.steps, &t.heartbeat, &t.abandoned}
	}
	const columns = `tenant, id, revision, steps, heartbeat, abandoned`
	return sqldb.Query(into, fields, `SELECT `+columns+` FROM veto_bulk_changes `+where, args...)
}

// lockTurnRow locks a bulk change's row until the transaction ends. Every transaction that
// touches staged rows begins so, which keeps a change and its clean-up from overlapping.
func lockTurnRow(ctx context.Context, run sqldb.Runner, tenant TenantID, id int64) (turn, error) {
	lock := sqldb.Exec(`UPDATE veto_bulk_changes SET steps = steps WHERE tenant = ? AND id = ?`, tenant, id)
	var turns []turn
	err := run(ctx, lock, selectTurns(&turns, `WHERE tenant = ? AND id = ?`, tenant, id))
	return first(turns, err, ErrBulkLost)
}

// lockTurn returns how many steps are stored, which must be one of those expected.
// A failover can lose steps that were acknowledged, and the change is then incomplete.
func (b *Bulk) lockTurn(ctx context.Context, run sqldb.Runner, expected ...int64) (int64, error) {
	t, err := lockTurnRow(ctx, run, b.base.Tenant, b.id)
	if err == nil && (t.abandoned || !slices.Contains(expected, t.steps)) {
		err = ErrBulkLost
	}
	return t.steps, err
}

func (b *Bulk) deleteTurn() sqldb.Statement {
	return sqldb.Exec(`DELETE FROM veto_bulk_changes WHERE tenant = ? AND id = ?`, b.base.Tenant, b.id)
}

// BeginBulk starts a bulk change, once any other of the tenant has ended and been cleaned up.
func (s *Store) BeginBulk(ctx context.Context, tenant TenantID, origin Origin) (*Bulk, error) {
	origin, err := origin.checked()
	if err != nil {
		return nil, err
	}
	endLocalTurn, err := s.bulkTurns.wait(ctx, tenant)
	if err != nil {
		return nil, err
	}
	b := &Bulk{store: s, origin: origin, id: randomID(), base: Head{Tenant: tenant}}
	b.endLocalTurn = endLocalTurn
	b.stopHeartbeat = func() {}
	err = b.reserve(ctx)
	for errors.Is(err, errTurnTaken) {
		if err := s.waitUntilNoTurn(ctx, tenant); err != nil {
			endLocalTurn()
			return nil, err
		}
		err = b.reserve(ctx)
	}
	if err != nil {
		b.Close() // the reservation may have been committed all the same
		return nil, err
	}
	b.stopHeartbeat = s.startHeartbeat(tenant, b.id)
	return b, nil
}

func (b *Bulk) reserve(ctx context.Context) error {
	tenant := b.base.Tenant
	return b.store.db.Transact(ctx, func(run sqldb.Runner) error {
		head, err := lockHead(ctx, run, tenant)
		if err != nil {
			return err
		}
		var turns []turn
		if err := run(ctx, selectTurns(&turns, `WHERE tenant = ?`, tenant)); err != nil {
			return err
		}
		if len(turns) > 0 && turns[0].id != b.id {
			return errTurnTaken
		}
		b.base = head
		if len(turns) > 0 { // an earlier attempt was committed
			return nil
		}
		b.base.reserved = head.Revision + reservationGap
		return run(ctx, updateHead(b.base), sqldb.Exec(
			`INSERT INTO veto_bulk_changes (tenant, id, revision) VALUES (?, ?, ?)`, tenant, b.id, b.base.reserved))
	})
}

func (s *Store) waitUntilNoTurn(ctx context.Context, tenant TenantID) error {
	for {
		var turns []turn
		err := s.read(ctx, selectTurns(&turns, `WHERE tenant = ?`, tenant))
		if err != nil || len(turns) == 0 {
			return err
		}
		if err := s.cleanUpIfAbandoned(ctx, turns[0]); err != nil {
			return err
		}
		select {
		case <-time.After(turnPollInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// startHeartbeat shows the other servers that a bulk change is alive, until it is stopped.
func (s *Store) startHeartbeat(tenant TenantID, id int64) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		ticker := time.NewTicker(s.timeout / heartbeatsPerTimeout)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
			// A failure is not fatal: the change's next step finds out whether it still has its turn.
			_ = s.db.Write(ctx, sqldb.Exec(
				`UPDATE veto_bulk_changes SET heartbeat = heartbeat + 1 WHERE tenant = ? AND id = ?`, tenant, id))
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

// bulkTurns lines up this process's bulk changes by tenant, so that only the first polls the database.
type bulkTurns struct {
	byTenant sync.Map // of a channel that holds a value while a change has the turn
}

func (t *bulkTurns) wait(ctx context.Context, tenant TenantID) (end func(), err error) {
	stored, _ := t.byTenant.LoadOrStore(tenant, make(chan struct{}, 1))
	taken := stored.(chan struct{})
	select {
	case taken <- struct{}{}:
		return sync.OnceFunc(func() { <-taken }), nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
