package engine

import (
	"context"
	"sync"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/tuplestore"
)

// GrantRacedBy is Grant with NoNewAccess. It calls race once it has the state for its first comparison.
func (t *Tenant) GrantRacedBy(ctx context.Context, g Grant, race func()) (Written, error) {
	g.NoNewAccess = true
	race = sync.OnceFunc(race)
	return t.commit(ctx, g.options(), func(tx transaction) (draft, error) {
		race()
		return tx.draftGrant(ctx, g)
	})
}

// BulkRacedBy makes a write as a bulk change. It calls race after the change has
// passed judgement, just before it first takes the tenant's lock.
func (t *Tenant) BulkRacedBy(ctx context.Context, w Write, race func()) (Written, error) {
	var sorted spool.Spool
	defer sorted.Close()
	plan := func(ctx context.Context, tx transaction) (changeChunks, error) {
		for _, written := range w.Writes {
			if err := sorted.AddAfter(written); err != nil {
				return nil, err
			}
		}
		for _, deleted := range w.Deletes {
			if err := sorted.AddBefore(deleted); err != nil {
				return nil, err
			}
		}
		return sortedChanges(ctx, &sorted, nil), nil
	}
	job := bulkJob{writeOptions: writeOptions{actor: w.Actor, noNewAccess: w.NoNewAccess}, plan: plan}
	bulk, err := t.engine.store.BeginBulk(ctx, t.id, job.auditOrigin())
	if err != nil {
		return Written{}, err
	}
	defer bulk.Close()
	start, err := t.newestTransaction(ctx)
	if err != nil {
		return Written{}, err
	}
	if err := stagePlan(ctx, job, start, bulk); err != nil {
		return Written{}, err
	}
	return newRace(job, racedAtCommit{bulk, sync.OnceFunc(race)}, start, start).finish(ctx)
}

type racedAtCommit struct {
	stagedChange
	race func()
}

func (r racedAtCommit) Commit(ctx context.Context, decide decideLast) (tuplestore.Commit, error) {
	r.race()
	return r.stagedChange.Commit(ctx, decide)
}
