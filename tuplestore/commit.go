package tuplestore

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// A group takes no further write once it has reached one of these.
const (
	maxGroupWrites = 500
	maxGroupTuples = 10_000
	maxGroupTime   = 500 * time.Millisecond
)

// extraTriesInDoubt is how much longer a commit waits for the database when it may
// have taken effect. A certain answer is worth the wait.
const extraTriesInDoubt = 3

// errAllRefused rolls back an attempt in which no write was accepted.
var errAllRefused = errors.New("nothing to commit")

// groupCommit is one transaction for some of a tenant's writes, with its retries.
// It runs on no caller's context, since one caller leaving must not fail the others.
type groupCommit struct {
	store    *Store
	tenant   TenantID
	requests []*request

	// outcomes are those of the last attempt, for the first of the requests.
	outcomes []outcome
	// inDoubt is the head that the last attempt made, if its commit may have taken effect.
	inDoubt *Head
}

// commit answers the first of the requests, and returns the rest.
func (s *Store) commit(tenant TenantID, requests []*request) (rest []*request) {
	g := &groupCommit{store: s, tenant: tenant, requests: requests}
	err := g.run()
	switch {
	case err == nil || errors.Is(err, errAllRefused):
	case g.inDoubt != nil:
		g.failAll(len(g.outcomes), explain(ErrOutcomeUnknown, "%v: %v", ErrOutcomeUnknown, err))
	case len(requests) > 1 && !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrNotFound):
		// What the database refuses of one write must not fail the others.
		for _, r := range requests {
			s.commit(tenant, []*request{r})
		}
		return nil
	default:
		g.failAll(len(requests), err)
	}
	g.answer()
	return requests[len(g.outcomes):]
}

func (g *groupCommit) run() error {
	ctx := context.Background()
	err := g.store.db.Transact(ctx, g.attempt)
	for range extraTriesInDoubt {
		if g.inDoubt == nil || !errors.Is(err, ErrUnavailable) {
			break
		}
		err = g.store.db.Transact(ctx, g.attempt)
	}
	return err
}

func (g *groupCommit) attempt(run sqldb.Runner) error {
	ctx := context.Background()
	head, err := lockHead(ctx, run, g.tenant)
	if err != nil {
		return err
	}
	if g.inDoubt != nil {
		stored, err := g.lastAttemptIsStored(ctx, run, head)
		if err != nil {
			return err
		}
		if stored {
			// It may be stored on the primary alone, with a standby that has not confirmed it.
			// So commit this transaction too: once that returns, all before it is as durable.
			return nil
		}
		g.inDoubt = nil
	}
	b := &batch{run: run, head: head, since: head, interruptsReads: g.store.db.Kind == sqldb.SQLite}
	if err := g.decideInTurn(b); err != nil {
		return err
	}
	if b.head.Revision == head.Revision {
		return errAllRefused
	}
	if err := b.flush(updateHead(b.head)); err != nil {
		return err
	}
	g.inDoubt = &b.head
	return nil
}

// lastAttemptIsStored needs the tenant's lock, which proves that the attempt is over.
func (g *groupCommit) lastAttemptIsStored(ctx context.Context, run sqldb.Runner, head Head) (bool, error) {
	if head.Revision < g.inDoubt.Revision {
		return false, nil
	}
	var ids []int64
	err := run(ctx, sqldb.Query(&ids, sqldb.Column,
		`SELECT write_id FROM veto_log /*cockroach @veto_log_pkey */ WHERE tenant = ? AND revision = ? AND part = 0`,
		g.tenant, g.inDoubt.Revision))
	if err != nil {
		return false, err
	}
	if len(ids) == 0 && head.Horizon >= g.inDoubt.Revision {
		return false, ErrTooOld // the log may have been trimmed, so there is no telling
	}
	return slices.Contains(ids, g.inDoubt.WriteID), nil
}

// decideInTurn adds the accepted writes to the batch, in order, until it is full.
func (g *groupCommit) decideInTurn(b *batch) error {
	// The batch fills in the entries later through pointers, so this slice must never move.
	g.outcomes = make([]outcome, 0, len(g.requests))
	began := g.store.clock()
	tuples := 0
	for i, r := range g.requests {
		full := tuples >= maxGroupTuples || g.store.clock().Sub(began) > maxGroupTime
		if i > 0 && full {
			break
		}
		now := g.store.now()
		h := hold{store: g.store, tenant: g.tenant, began: time.Now(), shared: len(g.requests) > 1}
		m, refusal := r.runDecide(b, now, h)
		if b.failure != nil {
			return b.failure
		}
		g.outcomes = append(g.outcomes, outcome{err: refusal})
		if refusal != nil {
			continue
		}
		commit := &g.outcomes[i].commit
		*commit = Commit{Entry: Entry{Time: now, Origin: r.origin}, Epoch: b.head.Epoch}
		b.add(&commit.Entry, m)
		tuples += len(m.Writes) + len(m.Deletes)
	}
	return nil
}

func (g *groupCommit) failAll(count int, err error) {
	g.outcomes = slices.Repeat([]outcome{{err: err}}, count)
}

func (g *groupCommit) answer() {
	var entries []Entry
	for _, result := range g.outcomes {
		if result.err == nil {
			entries = append(entries, result.commit.Entry)
		}
	}
	for i, result := range g.outcomes {
		if result.err == nil {
			result.commit.Group = entries
		}
		g.requests[i].done <- result
	}
}
