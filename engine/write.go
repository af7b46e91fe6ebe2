package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/veto/veto/tuplestore"
)

// Write is a change that is made whole or not at all. Writing a tuple again
// replaces its caveat and times, and deleting an absent one is fine.
type Write struct {
	Writes, Deletes []Tuple
	// Creates are written too, but the change is refused if one of them is stored already.
	Creates []Tuple
	// Preconditions are judged on the state just before the write.
	Preconditions []Precondition
	// Actor, if set, is the subject who must be allowed to make the change.
	// Origin.Actor alone is only a label for the audit.
	Actor string
	// DryRun makes every check, writes nothing, and reports who would gain and lose.
	DryRun bool
	// NoNewAccess refuses the change if anyone would gain access by it.
	NoNewAccess bool
	Origin      Origin
}

// Written is the outcome of a call that changes tuples.
type Written struct {
	// Changed counts tuples. Revisions is 1 if a revision was made, and Zookie
	// names it. After a dry run, Zookie names the revision that it was tried on.
	Changed, Revisions int
	Zookie             string
	// Access is set by a dry run.
	Access *Access
}

// Write is [Tenant.Apply] for callers who need only the zookie.
func (t *Tenant) Write(ctx context.Context, w Write) (zookie string, err error) {
	written, err := t.Apply(ctx, w)
	return written.Zookie, err
}

// Apply makes up to MaxChanges changes in one revision, and returns once it is durable.
func (t *Tenant) Apply(ctx context.Context, w Write) (Written, error) {
	if changes := len(w.Writes) + len(w.Creates) + len(w.Deletes); changes > MaxChanges {
		return Written{}, overLimit("changes in a write", changes, MaxChanges)
	}
	if len(w.Preconditions) > MaxChecks {
		return Written{}, overLimit("preconditions in a write", len(w.Preconditions), MaxChecks)
	}
	options := writeOptions{origin: w.Origin, actor: w.Actor, dryRun: w.DryRun, noNewAccess: w.NoNewAccess}
	return t.commit(ctx, options, func(tx transaction) (draft, error) {
		d, err := tx.draftOf(slices.Concat(w.Writes, w.Creates), w.Deletes)
		if err != nil {
			return d, err
		}
		if err := tx.requireAll(ctx, w.Preconditions); err != nil {
			return d, err
		}
		return d, tx.requireNew(ctx, d.Writes[len(w.Writes):])
	})
}

// writeOptions is what every kind of write takes besides its changes.
type writeOptions struct {
	origin      Origin
	actor       string
	dryRun      bool
	noNewAccess bool
	// record is the object whose record is written, and deletedObject the one that is deleted with
	// all that goes with it. Their definition says what an actor must hold.
	record, deletedObject string
	// isDeleted is set with deletedObject, and is true of it and of the objects that its cascade reaches.
	isDeleted func(object string) bool
	// cleared is set if the write was compared on an earlier state, and gave no new access there.
	cleared *clearance
}

// auditOrigin names the actor, if there is one, as the author of the change.
func (o writeOptions) auditOrigin() Origin {
	origin := o.origin
	if o.actor != "" {
		origin.Actor = o.actor
	}
	return origin
}

// draft is what an ordinary write will do if it passes judgement. Its tuples are valid and canonical.
type draft struct {
	tuplestore.Mutation
	// absent holds tuples that are not stored, and that a running bulk change must not add either.
	absent []Tuple
}

// commit judges and makes the ordinary write that decide returns. decide may run more than once.
func (t *Tenant) commit(
	ctx context.Context, options writeOptions, decide func(transaction) (draft, error),
) (Written, error) {
	if t.engine.store == nil {
		return Written{}, errOffline
	}
	run := t.commitLocked
	if options.dryRun {
		run = t.tryWrite
	} else if options.noNewAccess {
		run = t.commitWithoutGain
	}
	written, err := run(ctx, options, decide)
	t.auditRefusal(ctx, options, err)
	return written, translate(err)
}

// commitLocked joins the tenant's queue of writes. The store calls decideLocked once it holds the lock.
func (t *Tenant) commitLocked(
	ctx context.Context, options writeOptions, decide func(transaction) (draft, error),
) (Written, error) {
	underLock := func(locked *tuplestore.Tx) (tuplestore.Mutation, error) {
		return t.decideLocked(ctx, locked, options, decide)
	}
	commit, zookie, err := t.commitAndApply(ctx, func() (tuplestore.Commit, error) {
		return t.engine.store.Write(ctx, t.id, options.auditOrigin(), underLock)
	})
	if err != nil {
		return Written{}, err
	}
	written := Written{Revisions: 1, Zookie: zookie}
	for _, change := range commit.Changes {
		if change.Action != tuplestore.ActionExpire && change.Action != tuplestore.ActionObject {
			written.Changed++
		}
	}
	return written, nil
}

func (t *Tenant) decideLocked(
	ctx context.Context, locked *tuplestore.Tx, options writeOptions, decide func(transaction) (draft, error),
) (tuplestore.Mutation, error) {
	tx, err := t.lockedTransaction(ctx, locked)
	if err != nil {
		return tuplestore.Mutation{}, err
	}
	d, err := decide(tx)
	if err != nil {
		return tuplestore.Mutation{}, err
	}
	if _, err := tx.propose(options, d).judge(ctx); err != nil {
		return tuplestore.Mutation{}, err
	}
	// These deletes change nothing, but the log names them, so a running bulk change leaves them out.
	d.Deletes = append(d.Deletes, d.absent...)
	return d.Mutation, nil
}

// tryWrite is a dry run. It takes no lock, so a long comparison holds up no other write.
func (t *Tenant) tryWrite(
	ctx context.Context, options writeOptions, decide func(transaction) (draft, error),
) (Written, error) {
	tx, err := t.newestTransaction(ctx)
	if err != nil {
		return Written{}, err
	}
	d, err := decide(tx)
	if err != nil {
		return Written{}, err
	}
	changed, err := tx.countChanges(ctx, d)
	if err != nil {
		return Written{}, err
	}
	access, err := tx.propose(options, d).judge(ctx)
	if err != nil {
		return Written{}, err
	}
	return Written{Changed: changed, Zookie: tx.state.zookie, Access: access}, nil
}

// commitAndApply runs a commit of the datastore, makes the reads that follow see it, and returns its zookie.
func (t *Tenant) commitAndApply(
	ctx context.Context, run func() (tuplestore.Commit, error),
) (tuplestore.Commit, string, error) {
	before := t.replica.beforeWrite()
	commit, err := run()
	if errors.Is(err, tuplestore.ErrNotFound) {
		t.engine.forget(t.replica) // The tenant has been deleted.
	}
	if err != nil {
		return commit, "", err
	}
	if commit.More {
		commit.Group = nil // The commit holds only some of its changes, so all are read from the log.
	}
	zookie, err := t.replica.afterCommit(ctx, before, commit)
	return commit, zookie, err
}
