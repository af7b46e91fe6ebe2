package engine

import (
	"cmp"
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/tuplestore"
)

// Write is a change that is made whole or not at all. Writing a tuple again
// replaces its caveat and times, and deleting an absent one is fine.
type Write struct {
	Writes, Deletes []Tuple
	// Preconditions are judged on the state just before the write.
	Preconditions []Precondition
	Origin        Origin
}

// Precondition has exactly one of MustExist, MustNotExist and MustBeAllowed.
type Precondition struct {
	MustExist, MustNotExist *Filter
	MustBeAllowed           *Question
	// Context and Contextual are as in Options, for MustBeAllowed.
	Context    map[string]any
	Contextual []Tuple
}

// Written is the outcome of a call that changes tuples.
type Written struct {
	// Changed counts tuples, over that many Revisions. Zookie names the last.
	Changed, Revisions int
	Zookie             string
}

// Write makes up to MaxChanges changes in one revision, and returns its zookie
// once it is durable.
func (t *Tenant) Write(ctx context.Context, w Write) (zookie string, err error) {
	if changes := len(w.Writes) + len(w.Deletes); changes > MaxChanges {
		return "", overLimit("changes in a write", changes, MaxChanges)
	}
	if len(w.Preconditions) > MaxChecks {
		return "", overLimit("preconditions in a write", len(w.Preconditions), MaxChecks)
	}
	written, err := t.commit(ctx, w.Origin, func(tx transaction) (tuplestore.Mutation, error) {
		m, err := tx.mutation(w.Writes, w.Deletes)
		for i := 0; i < len(w.Preconditions) && err == nil; i++ {
			if err = tx.require(ctx, w.Preconditions[i]); err != nil {
				err = prefixed(err, "preconditions[%d]", i)
			}
		}
		return m, err
	})
	return written.Zookie, err
}

// transaction is the state just before a write, under the tenant's lock.
type transaction struct {
	*tuplestore.Tx
	tenant *Tenant
	state  *snapshot
}

// commit makes the change that decide returns. decide may run more than once.
func (t *Tenant) commit(ctx context.Context, origin Origin, decide func(transaction) (tuplestore.Mutation, error)) (Written, error) {
	if t.engine.store == nil {
		return Written{}, errOffline
	}
	before := t.replica.beforeWrite()
	commit, err := t.engine.store.Write(ctx, t.id, origin, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
		state, err := t.replica.lockedState(ctx, tx)
		if err != nil {
			return tuplestore.Mutation{}, err
		}
		return decide(transaction{tx, t, state})
	})
	if errors.Is(err, tuplestore.ErrNotFound) {
		t.engine.forget(t.replica)
	}
	if err != nil {
		return Written{}, translate(err)
	}
	zookie, err := t.replica.afterCommit(ctx, before, commit)
	if err != nil {
		return Written{}, err
	}
	written := Written{Revisions: 1, Zookie: zookie}
	for _, change := range commit.Changes {
		if change.Action != tuplestore.ActionExpire {
			written.Changed++
		}
	}
	return written, nil
}

// mutation validates writes and deletes against the schema.
func (tx transaction) mutation(writes, deletes []Tuple) (m tuplestore.Mutation, err error) {
	if tx.state.schema == nil {
		return m, errNoSchema
	}
	for i, tuple := range writes {
		if err := validateTuple(tx.state.schema, tuple, false); err != nil {
			return m, atTuple(err, "writes", i, tuple)
		}
	}
	for i, tuple := range deletes {
		if err := validateTuple(tx.state.schema, tuple, true); err != nil {
			return m, atTuple(err, "deletes", i, tuple)
		}
	}
	return tuplestore.Mutation{Writes: writes, Deletes: deletes}, nil
}

func (tx transaction) check(ctx context.Context, q Question, o Options) (Decision, error) {
	for state := tx.state; ; {
		view, err := state.view(tx.Now, &o)
		if err != nil {
			return Decision{}, err
		}
		if decision, err := view.Check(ctx, eval.Question(q)); !errors.Is(err, errIndexLoaded) {
			return decisionOf(decision), err
		}
		// Only this very state will do: the revision before the write may not be committed yet.
		if head := tx.tenant.replica.head.Load(); head.graph != nil && head.is(tx.Head) {
			state = head
		}
	}
}

// find returns up to limit unexpired tuples that match a filter, which may not be empty.
func (tx transaction) find(ctx context.Context, f Filter, limit int) ([]Tuple, error) {
	if f == (Filter{}) {
		return nil, newError(Invalid, "EMPTY_FILTER", "the filter is empty: set at least one of its fields")
	}
	if err := validateFilter(tx.state.schema, f); err != nil {
		return nil, err
	}
	return tx.Read(ctx, tuplestore.Query{Filter: f, Now: tx.Now, Limit: limit})
}

func (tx transaction) require(ctx context.Context, p Precondition) error {
	filter, q := cmp.Or(p.MustExist, p.MustNotExist), p.MustBeAllowed
	if (filter == nil) == (q == nil) || p.MustExist != nil && p.MustNotExist != nil {
		return malformed("a precondition takes exactly one of mustExist, mustNotExist and mustBeAllowed")
	}
	if q != nil {
		decision, err := tx.check(ctx, *q, Options{Context: p.Context, Contextual: p.Contextual})
		if err == nil && !decision.Allowed {
			return newError(FailedPrecondition, "PRECONDITION_FAILED", "%s is not allowed %s on %s (%s)", q.Subject, q.Permission, q.Resource, decision.Reason)
		}
		return err
	}
	found, err := tx.find(ctx, *filter, 1)
	switch {
	case err != nil:
		return err
	case p.MustExist != nil && len(found) == 0:
		return newError(FailedPrecondition, "PRECONDITION_FAILED", "a matching tuple must exist, and none does")
	case p.MustNotExist != nil && len(found) > 0:
		return newError(FailedPrecondition, "PRECONDITION_FAILED", "a matching tuple must not exist, and one does")
	}
	return nil
}
