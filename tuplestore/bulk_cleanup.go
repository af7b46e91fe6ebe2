package tuplestore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// cleanUpParts is how many staged parts one transaction of a clean-up removes.
const cleanUpParts = 2

// CleanUpBulkChanges removes what failed or killed bulk changes have staged, in all
// tenants. Several servers may call it at once.
//
// It knows a killed change by a heartbeat that has stood still for [Options].Timeout
// between its own calls, so it needs no agreement between clocks. Call it regularly.
func (s *Store) CleanUpBulkChanges(ctx context.Context) error {
	var turns []turn
	if err := s.read(ctx, selectTurns(&turns, "")); err != nil {
		return err
	}
	s.heartbeats.keepOnly(turns)
	var failures error
	for _, t := range turns {
		failures = errors.Join(failures, s.cleanUpIfAbandoned(ctx, t))
	}
	return failures
}

func (s *Store) cleanUpIfAbandoned(ctx context.Context, t turn) error {
	if !t.abandoned {
		if s.heartbeats.silence(t) < s.maxSilence {
			return nil
		}
		err := s.db.Write(ctx, sqldb.Exec(
			`UPDATE veto_bulk_changes SET abandoned = TRUE WHERE tenant = ? AND id = ? AND heartbeat = ? AND steps = ?`,
			t.tenant, t.id, t.heartbeat, t.steps))
		if err != nil {
			return err
		}
	}
	return s.cleanUp(ctx, t.tenant, t.id)
}

// cleanUp removes a bulk change's rows and then its reservation, provided that it is abandoned.
func (s *Store) cleanUp(ctx context.Context, tenant TenantID, id int64) error {
	var cleanedThrough int64
	for {
		var cleaned []partText
		err := s.db.Transact(ctx, func(run sqldb.Runner) (err error) {
			cleaned, err = cleanUpNextParts(ctx, run, tenant, id, cleanedThrough)
			return err
		})
		if errors.Is(err, ErrBulkLost) {
			return nil // it is alive after all, or another server has finished the job
		}
		if err != nil {
			return err
		}
		if len(cleaned) == 0 {
			return s.endReservation(ctx, tenant, id)
		}
		cleanedThrough = cleaned[len(cleaned)-1].number
	}
}

func cleanUpNextParts(ctx context.Context, run sqldb.Runner, tenant TenantID, id, after int64) ([]partText, error) {
	t, err := lockTurnRow(ctx, run, tenant, id)
	if err != nil {
		return nil, err
	}
	if !t.abandoned {
		return nil, ErrBulkLost
	}
	var parts []partText
	err = run(ctx, selectStagedParts(&parts, t, after))
	if err != nil {
		return nil, err
	}
	var statements []sqldb.Statement
	for _, part := range parts {
		changes, err := parseChanges(part.lines)
		if err != nil {
			return nil, err
		}
		statements = append(statements, unstage(tenant, t.revision, changes)...)
		statements = append(statements, sqldb.Exec(
			`DELETE FROM veto_log /*cockroach @veto_log_pkey */ WHERE tenant = ? AND revision = ? AND part = ?`,
			tenant, t.revision, part.number))
	}
	return parts, run(ctx, statements...)
}

func selectStagedParts(into *[]partText, t turn, after int64) sqldb.Statement {
	return sqldb.Query(into, partTextFields, selectPartText+`
		WHERE tenant = ? AND revision = ? AND part > ? ORDER BY part LIMIT ?`, t.tenant, t.revision, after, cleanUpParts)
}

// endReservation frees the tenant for the next bulk change, if nothing of this one is left.
func (s *Store) endReservation(ctx context.Context, tenant TenantID, id int64) error {
	err := s.db.Transact(ctx, func(run sqldb.Runner) error {
		head, err := lockHead(ctx, run, tenant)
		if err != nil {
			return err
		}
		t, err := lockTurnRow(ctx, run, tenant, id)
		if err != nil {
			return err
		}
		// A failover can bring back parts that were cleaned up. The next call then starts again.
		var left []partText
		if err := run(ctx, selectStagedParts(&left, t, 0)); err != nil || len(left) > 0 || !t.abandoned {
			return err
		}
		head.reserved = 0
		return run(ctx, updateHead(head), sqldb.Exec(`DELETE FROM veto_bulk_changes WHERE tenant = ?`, tenant))
	})
	if errors.Is(err, ErrBulkLost) || errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// heartbeatWatch remembers since when each bulk change has looked the same.
type heartbeatWatch struct {
	mu   sync.Mutex
	seen map[TenantID]sighting
}

type sighting struct {
	turn  turn
	since time.Time
}

// silence returns how long the change has shown no sign of life to this process.
func (w *heartbeatWatch) silence(t turn) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if last := w.seen[t.tenant]; last.turn == t {
		return time.Since(last.since)
	}
	if w.seen == nil {
		w.seen = map[TenantID]sighting{}
	}
	w.seen[t.tenant] = sighting{turn: t, since: time.Now()}
	return 0
}

func (w *heartbeatWatch) keepOnly(turns []turn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for tenant := range w.seen {
		if !slices.ContainsFunc(turns, func(t turn) bool { return t.tenant == tenant }) {
			delete(w.seen, tenant)
		}
	}
}
