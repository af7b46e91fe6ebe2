package engine

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// changeChunks yields changes of single tuples, each with the stored tuple as
// Before and the new one as After, and changes of records. It can be read more than once.
type changeChunks = iter.Seq2[[]tuplestore.Change, error]

// bulkJob is a change that is worked out and judged without the tenant's lock, while
// ordinary writes go on, and then becomes visible at once: an import, a sync, a delete
// of any size or a schema write. This file runs one, and bulk_race.go settles its races.
type bulkJob struct {
	writeOptions
	// plan returns the changes to make to a state.
	plan func(context.Context, transaction) (changeChunks, error)
	// amend corrects the plan for tuples that other writes have named since, given the state
	// after those writes. If it is nil, the job leaves those tuples as the writes left them.
	amend func(context.Context, transaction, []tuple.Identity) (tuplestore.Amendment, error)
	// revalidate checks the changes against a schema that was written meanwhile.
	// If it is nil, a new schema ends the job with errSchemaRaced.
	revalidate func(context.Context, *schema.Schema, changeChunks) error

	// preconditions must hold on the state that the job commits on.
	preconditions []Precondition
	// since, if set, is an earlier revision. All writes after it count as racing the job.
	since *tuplestore.Revision
	// nextSchema is set if the job replaces the schema.
	nextSchema *schema.Schema
	// mutation is what the commit does besides changing tuples.
	mutation tuplestore.Mutation
	// changesNoTuples lets the job run without the tenant's turn for bulk changes.
	changesNoTuples bool
	// skipIfEmpty makes no revision if there is nothing to change.
	skipIfEmpty bool
	// report, if set, gets the changes of a dry run, or else those that were committed.
	report func([]tuplestore.Change) error
}

// bulkResult is a Written whose Changed is also split by kind.
type bulkResult struct {
	Written
	size tuplestore.BulkSize
}

func newBulkResult(written Written, size tuplestore.BulkSize) bulkResult {
	written.Changed = size.Writes + size.Deletes
	return bulkResult{Written: written, size: size}
}

func aborted(why string) *Error {
	return newError(Aborted, ReasonAborted, "%s; nothing was written, and it is safe to try again", why)
}

var (
	errSchemaRaced   = aborted("the schema was written while the change was under way")
	errHistoryRaced  = aborted("the datastore was restored or failed over while the change was under way")
	errTooManyRaces  = aborted("other writes kept overtaking the change")
	errTurnLost      = aborted("the change lost its place in the datastore, as after a failover or a long pause")
	errNothingToSeed = errors.New("the tenant has had tuples")
)

func (t *Tenant) runBulk(ctx context.Context, job bulkJob) (bulkResult, error) {
	start, err := t.newestTransaction(ctx)
	if err != nil {
		return bulkResult{}, translate(err)
	}
	run := t.commitBulk
	if job.dryRun {
		run = t.tryBulk
	}
	result, err := run(ctx, job, start)
	t.auditRefusal(ctx, job.writeOptions, err)
	if errors.Is(err, tuplestore.ErrBulkLost) {
		return result, errTurnLost
	}
	return result, translate(err)
}

// rerunBulk starts again, a few times, if a new schema or a moved object has made the plan useless.
func rerunBulk(run func() (bulkResult, error)) (bulkResult, error) {
	const maxRuns = 20
	for runs := 1; ; runs++ {
		result, err := run()
		planIsUseless := errors.Is(err, errSchemaRaced) || errors.Is(err, errCascadeRaced)
		if !planIsUseless || runs == maxRuns {
			return result, err
		}
	}
}

// tryBulk is a dry run.
func (t *Tenant) tryBulk(ctx context.Context, job bulkJob, tx transaction) (bulkResult, error) {
	changes, err := job.plan(ctx, tx)
	if err != nil {
		return bulkResult{}, err
	}
	access, err := job.propose(tx, changes).judge(ctx)
	if err != nil {
		return bulkResult{}, err
	}
	var size tuplestore.BulkSize
	for chunk, err := range changes {
		if err != nil {
			return bulkResult{}, err
		}
		e := editOf(chunk)
		size.Writes += len(e.writes)
		size.Deletes += len(e.deletes)
		if err := job.reportChunk(chunk); err != nil {
			return bulkResult{}, err
		}
	}
	return newBulkResult(Written{Zookie: tx.state.zookie, Access: access}, size), nil
}

func (t *Tenant) commitBulk(ctx context.Context, job bulkJob, start transaction) (bulkResult, error) {
	var staged stagedChange = unstaged{tenant: t, origin: job.auditOrigin()}
	planned := start
	if !job.changesNoTuples {
		// The turn is taken before any input is read, so that every write from here on is known to race the job.
		bulk, err := t.engine.store.BeginBulk(ctx, t.id, job.auditOrigin())
		if err != nil {
			return bulkResult{}, err
		}
		defer bulk.Close()
		bulk.HoldAtMost(t.engine.maxHeldChanges)
		staged = bulk
		planned, err = t.newestTransaction(ctx)
		if err != nil {
			return bulkResult{}, err
		}
	}
	if err := stagePlan(ctx, job, planned, staged); err != nil {
		return bulkResult{}, err
	}
	written, err := newRace(job, staged, start, planned).finish(ctx)
	if err != nil {
		return bulkResult{}, err
	}
	result := newBulkResult(written, staged.Size())
	if err := job.reportAll(staged.Changes(ctx)); err != nil {
		return result, prefixed(err, "the change was made, but reporting it failed")
	}
	return result, nil
}

func stagePlan(ctx context.Context, job bulkJob, tx transaction, staged stagedChange) error {
	changes, err := job.plan(ctx, tx)
	if err != nil {
		return err
	}
	for chunk, err := range changes {
		if err != nil {
			return err
		}
		if err := staged.Stage(ctx, chunk); err != nil {
			return err
		}
	}
	return nil
}

func (job bulkJob) reportChunk(chunk []tuplestore.Change) error {
	if job.report == nil || len(chunk) == 0 {
		return nil
	}
	return job.report(chunk)
}

func (job bulkJob) reportAll(changes changeChunks) error {
	if job.report == nil {
		return nil
	}
	for chunk, err := range changes {
		if err != nil {
			return err
		}
		if err := job.reportChunk(chunk); err != nil {
			return err
		}
	}
	return nil
}

// propose makes the proposal of the whole job.
func (job bulkJob) propose(tx transaction, changes changeChunks) *proposal {
	edits := func(yield func(edit, error) bool) {
		for chunk, err := range changes {
			if !yield(editOf(chunk), err) {
				return
			}
		}
	}
	return &proposal{writeOptions: job.writeOptions, transaction: tx, nextSchema: job.nextSchema, edits: edits}
}

func editOf(changes []tuplestore.Change) edit {
	e := edit{records: recordEditsOf(changes)}
	for _, change := range changes {
		if change.After != nil {
			e.writes = append(e.writes, *change.After)
		} else if change.Before != nil {
			e.deletes = append(e.deletes, *change.Before)
		}
	}
	return e
}

// stagedChange is what a job needs of a *tuplestore.Bulk.
type stagedChange interface {
	Stage(context.Context, []tuplestore.Change) error
	Amend(context.Context, tuplestore.Amendment) error
	Changes(context.Context) changeChunks
	Size() tuplestore.BulkSize
	Commit(context.Context, decideLast) (tuplestore.Commit, error)
}

// decideLast runs under the tenant's lock, just before the commit.
type decideLast = func(*tuplestore.Tx) (tuplestore.Amendment, tuplestore.Mutation, error)

// unstaged is the stagedChange of a job that changes no tuples. It commits as an ordinary write.
type unstaged struct {
	tenant *Tenant
	origin Origin
}

func (unstaged) Stage(context.Context, []tuplestore.Change) error  { return nil }
func (unstaged) Amend(context.Context, tuplestore.Amendment) error { return nil }
func (unstaged) Changes(context.Context) changeChunks              { return noChanges }
func (unstaged) Size() tuplestore.BulkSize                         { return tuplestore.BulkSize{} }

func (u unstaged) Commit(ctx context.Context, decide decideLast) (tuplestore.Commit, error) {
	return u.tenant.engine.store.Write(ctx, u.tenant.id, u.origin, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
		_, mutation, err := decide(tx)
		return mutation, err
	})
}

func noChanges(func([]tuplestore.Change, error) bool) {}

func concatChunks(sequences ...changeChunks) changeChunks {
	return func(yield func([]tuplestore.Change, error) bool) {
		for _, sequence := range sequences {
			for chunk, err := range sequence {
				if !yield(chunk, err) || err != nil {
					return
				}
			}
		}
	}
}

// sortedChanges yields the spool's changes, each chunk as adjust returns it.
func sortedChanges(
	ctx context.Context, sorted *spool.Spool, adjust func([]tuplestore.Change) ([]tuplestore.Change, error),
) changeChunks {
	return func(yield func([]tuplestore.Change, error) bool) {
		for chunk, err := range sorted.Chunks() {
			changes := make([]tuplestore.Change, len(chunk))
			for i, change := range chunk {
				changes[i] = tuplestore.Change{Before: change.Before, After: change.After}
			}
			if err == nil {
				err = ctx.Err()
			}
			if err == nil && adjust != nil {
				changes, err = adjust(changes)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(changes, nil) {
				return
			}
		}
	}
}

// fillInStored gives each change that lacks a Before the stored tuple, if there is one.
func (tx transaction) fillInStored(ctx context.Context, changes []tuplestore.Change) error {
	var unknown []tuple.Identity
	for _, change := range changes {
		if change.Before == nil {
			unknown = append(unknown, change.After.Identity())
		}
	}
	stored, err := tx.state.stored.Find(ctx, unknown)
	if err != nil {
		return err
	}
	for i, change := range changes {
		if change.Before == nil {
			changes[i].Before = stored[change.After.Identity()]
		}
	}
	return nil
}

// againstStored is fillInStored, and drops the changes that would leave a tuple as it is.
func (tx transaction) againstStored(ctx context.Context, changes []tuplestore.Change) ([]tuplestore.Change, error) {
	if err := tx.fillInStored(ctx, changes); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(changes, func(c tuplestore.Change) bool {
		return c.Before != nil && c.After != nil && *c.Before == *c.After
	}), nil
}
