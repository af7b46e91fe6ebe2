package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	// maxRacesUnderLock is how many raced tuples the last step settles while it holds up other writes.
	maxRacesUnderLock = 25_000
	// lastStepTimeout bounds that step's reading and judging. Its writing is bounded by the store.
	lastStepTimeout = 1500 * time.Millisecond
	// maxLastSteps is how often a job tries that step before it gives up.
	maxLastSteps = 10
	// maxRacesRejudged is how many raced tuples are held in memory. Past that the job is judged whole again.
	maxRacesRejudged = 200_000
)

// errCatchUp leaves the lock, to do without it what would take too long with it.
var errCatchUp = errors.New("the change must catch up first")

// race takes a staged job to its commit, past the writes that land meanwhile.
type race struct {
	job    bulkJob
	staged stagedChange
	tenant *Tenant
	epoch  int64
	// schemaID is that of the schema which the changes are known to suit.
	schemaID int64
	// settled is the last revision whose tuples the job has been amended for.
	settled tuplestore.Revision
	// yieldsToBulk is set if other bulk changes count as races too.
	yieldsToBulk bool

	// judged is the job as it passed judgement at settled, or nil if it has not yet.
	judged *proposal
	// beneath reads the state that is being judged. A read-through view after the job
	// overlays all that changed since it was made, so any later state can lie beneath it.
	beneath tuplestore.Snapshot
}

// newRace is for a job that was asked for at start and planned on a later state.
// The writes between them raced it too: it may have waited long for its turn.
func newRace(job bulkJob, staged stagedChange, start, planned transaction) *race {
	r := &race{job: job, staged: staged, tenant: start.tenant, epoch: start.state.epoch}
	r.schemaID = planned.state.schemaID
	r.settled = start.state.revision
	r.yieldsToBulk = job.changesNoTuples
	if job.since != nil {
		r.settled = *job.since
		r.yieldsToBulk = true
	}
	return r
}

func (r *race) finish(ctx context.Context) (Written, error) {
	for range maxLastSteps {
		tx, err := r.catchUp(ctx)
		if err != nil {
			return Written{}, err
		}
		if r.job.skipIfEmpty && r.staged.Size() == (tuplestore.BulkSize{}) {
			return Written{Zookie: tx.state.zookie}, nil
		}
		if hook := r.tenant.engine.beforeBulkCommit; hook != nil {
			hook()
		}
		_, zookie, err := r.tenant.commitAndApply(ctx, func() (tuplestore.Commit, error) {
			return r.staged.Commit(ctx, func(locked *tuplestore.Tx) (tuplestore.Amendment, tuplestore.Mutation, error) {
				amendment, err := r.lastStep(ctx, locked)
				return amendment, r.job.mutation, err
			})
		})
		if errors.Is(err, errCatchUp) || errors.Is(err, tuplestore.ErrBulkBehind) {
			continue
		}
		if err != nil {
			return Written{}, err
		}
		return Written{Revisions: 1, Zookie: zookie}, nil
	}
	return Written{}, errTooManyRaces
}

// catchUp amends and judges the job for the newest state, without the lock.
func (r *race) catchUp(ctx context.Context) (transaction, error) {
	tx, err := r.tenant.newestTransaction(ctx)
	if err != nil {
		return tx, err
	}
	if tx.state.epoch != r.epoch {
		return tx, errHistoryRaced
	}
	newSchema := tx.state.schemaID != r.schemaID
	if newSchema && r.job.revalidate == nil {
		return tx, errSchemaRaced
	}
	if newSchema {
		r.judged = nil
	}
	raced, err := r.amendUpTo(ctx, tx)
	if err != nil {
		return tx, err
	}
	if newSchema {
		if err := r.job.revalidate(ctx, tx.state.schema, r.staged.Changes(ctx)); err != nil {
			return tx, err
		}
		r.schemaID = tx.state.schemaID
	}
	r.judged, err = r.judge(ctx, tx, raced)
	return tx, err
}

// amendUpTo returns the raced tuples as they will be after the job, if a judgement needs them.
func (r *race) amendUpTo(ctx context.Context, tx transaction) ([]edit, error) {
	var raced []edit
	count := 0
	for ids, err := range tx.state.stored.NamedTuples(ctx, r.settled, r.yieldsToBulk) {
		if err != nil {
			return nil, err
		}
		amendment, err := r.amendment(ctx, tx, ids)
		if err != nil {
			return nil, err
		}
		if err := r.staged.Amend(ctx, amendment); err != nil {
			return nil, err
		}
		count += len(ids)
		if count > maxRacesRejudged {
			r.judged = nil
		}
		outcome, err := r.outcomeOf(ctx, tx, amendment)
		if err != nil {
			return nil, err
		}
		raced = append(raced, outcome)
	}
	r.settled = tx.state.revision
	return raced, nil
}

// lastStep settles what raced the job since it caught up. It runs under the tenant's lock, and changes nothing in r.
func (r *race) lastStep(ctx context.Context, locked *tuplestore.Tx) (tuplestore.Amendment, error) {
	if locked.Head.Epoch != r.epoch || locked.Head.SchemaID != r.schemaID {
		return tuplestore.Amendment{}, errCatchUp
	}
	brief, cancel := context.WithTimeout(ctx, lastStepTimeout)
	defer cancel()
	amendment, err := r.settleLocked(brief, locked)
	if err != nil && brief.Err() != nil && ctx.Err() == nil {
		err = errCatchUp
	}
	return amendment, err
}

func (r *race) settleLocked(ctx context.Context, locked *tuplestore.Tx) (tuplestore.Amendment, error) {
	var none tuplestore.Amendment
	tx, err := r.tenant.lockedTransaction(ctx, locked)
	if err != nil {
		return none, err
	}
	if err := tx.requireAll(ctx, r.job.preconditions); err != nil {
		return none, err
	}
	var ids []tuple.Identity
	for some, err := range locked.NamedTuples(ctx, r.settled, r.yieldsToBulk) {
		if err != nil {
			return none, err
		}
		ids = append(ids, some...)
		if len(ids) > maxRacesUnderLock {
			return none, errCatchUp
		}
	}
	amendment, err := r.amendment(ctx, tx, ids)
	if err != nil {
		return none, err
	}
	outcome, err := r.outcomeOf(ctx, tx, amendment)
	if err != nil {
		return none, err
	}
	_, err = r.judge(ctx, tx, []edit{outcome})
	return amendment, err
}

func (r *race) amendment(ctx context.Context, tx transaction, raced []tuple.Identity) (tuplestore.Amendment, error) {
	slices.SortFunc(raced, tuple.Identity.Compare)
	raced = slices.Compact(raced)
	if r.job.amend == nil || len(raced) == 0 {
		return tuplestore.Amendment{Withdraw: raced}, nil
	}
	return r.job.amend(ctx, tx, raced)
}

// outcomeOf returns how the amended tuples will be after the job, if its next judgement builds on the last.
func (r *race) outcomeOf(ctx context.Context, tx transaction, a tuplestore.Amendment) (edit, error) {
	if r.judged == nil || !r.judged.needsJudging() {
		return edit{}, nil
	}
	tuples, objects := splitRecords(a.Withdraw)
	stored, err := tx.state.stored.Find(ctx, tuples)
	if err != nil {
		return edit{}, err
	}
	outcome := editOf(a.Stage)
	restaged := map[tuple.Identity]bool{}
	for _, id := range identities(slices.Concat(outcome.writes, outcome.deletes)) {
		restaged[id] = true
	}
	for _, id := range tuples {
		switch {
		case restaged[id]:
		case stored[id] != nil:
			outcome.writes = append(outcome.writes, *stored[id])
		default:
			outcome.deletes = append(outcome.deletes, identityOnly(id))
		}
	}
	records, err := tx.state.stored.Records(ctx, objects)
	if err != nil {
		return edit{}, err
	}
	for _, object := range objects {
		if _, isRestaged := outcome.records[object]; !isRestaged {
			outcome.records = outcome.records.with(object, records[object] != nil)
		}
	}
	return outcome, nil
}

// judge judges the whole job the first time, and after that only what raced it.
func (r *race) judge(ctx context.Context, tx transaction, raced []edit) (*proposal, error) {
	r.beneath = tx.state.stored
	p := r.job.propose(tx, r.staged.Changes(ctx))
	if !p.needsJudging() {
		return p, nil
	}
	if last := r.judged; last != nil {
		p.edits = editsOf(raced...)
		p.earlierAfter = last.after
		p.records = last.records
		p.whole = last
		if last.raced() {
			p.whole = last.whole
		}
	}
	p.fetchBeneath = func(ctx context.Context, batch []tuplestore.Probe) ([]Tuple, error) {
		return r.beneath.Probe(ctx, batch)
	}
	// The next judgement builds on this view, and may be under the lock, where the staged changes cannot be read.
	if _, err := p.viewAfter(ctx); err != nil {
		return nil, err
	}
	_, err := p.judge(ctx)
	return p, err
}
