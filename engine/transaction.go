package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/internal/level"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// transaction is the state that a write is decided on. Under the tenant's lock it is the state
// just before the write. No other snapshot may be read then: it would lack the writes that share the commit.
type transaction struct {
	tenant *Tenant
	state  *snapshot
	now    time.Time
	// names translates the request's old names by this state's schema.
	names *oldnames.Translator
	// locked is nil for the work that is done without the lock.
	locked *tuplestore.Tx
}

func (t *Tenant) lockedTransaction(ctx context.Context, locked *tuplestore.Tx) (transaction, error) {
	state, err := t.replica.lockedState(ctx, locked)
	if err != nil {
		return transaction{}, err
	}
	tx := t.transactionOn(state, locked.Now)
	tx.locked = locked
	return tx, nil
}

// runOrGiveWay runs work that a request can make as slow as it likes. Under the lock,
// the work is cancelled if it keeps other writes waiting.
func (tx transaction) runOrGiveWay(ctx context.Context, work func(context.Context) error) error {
	if tx.locked == nil {
		return work(ctx)
	}
	return tx.locked.RunOrGiveWay(ctx, work)
}

func (t *Tenant) transactionOn(state *snapshot, now time.Time) transaction {
	return transaction{tenant: t, state: state, now: now, names: new(t.translator(state.schema))}
}

// newestTransaction is for the work that is done without the lock.
func (t *Tenant) newestTransaction(ctx context.Context) (transaction, error) {
	if t.engine.store == nil {
		return transaction{}, errOffline
	}
	state, now, err := t.replica.resolve(ctx, Consistency{FullyConsistent: true})
	if err != nil {
		return transaction{}, err
	}
	return t.transactionOn(state, now), nil
}

// draftOf validates writes and deletes against the schema.
func (tx transaction) draftOf(writes, deletes []Tuple) (draft, error) {
	var d draft
	if err := tx.state.requireSchema(); err != nil {
		return d, err
	}
	d.Writes = make([]Tuple, len(writes))
	for i, written := range tx.names.Tuples(writes) {
		if err := validateTuple(tx.state.schema, written, false); err != nil {
			return d, atTuple(err, "writes", i, written)
		}
		d.Writes[i] = written.Canonical()
	}
	for i, deleted := range tx.names.Tuples(deletes) {
		if err := validateTuple(tx.state.schema, deleted, true); err != nil {
			return d, atTuple(err, "deletes", i, deleted)
		}
		d.Deletes = append(d.Deletes, identityOnly(deleted.Canonical().Identity()))
	}
	return d, d.refuseContradiction()
}

// identityOnly returns a tuple without a caveat or times, as a delete takes it.
func identityOnly(id tuple.Identity) Tuple {
	return Tuple{Resource: id.Resource, Relation: id.Relation, Subject: id.Subject}
}

func identities(tuples []Tuple) []tuple.Identity {
	ids := make([]tuple.Identity, len(tuples))
	for i := range tuples {
		ids[i] = tuples[i].Identity()
	}
	return ids
}

func (d draft) refuseContradiction() error {
	if len(d.Deletes) == 0 {
		return nil
	}
	deleted := make(map[tuple.Identity]bool, len(d.Deletes))
	for _, t := range d.Deletes {
		deleted[t.Identity()] = true
	}
	for _, t := range d.Writes {
		if deleted[t.Identity()] {
			return malformed("tuple %.300q is both written and deleted", t.Identity())
		}
	}
	return nil
}

// countChanges returns what Written.Changed would be if the draft were committed.
func (tx transaction) countChanges(ctx context.Context, d draft) (int, error) {
	stored, err := tx.state.stored.Find(ctx, identities(slices.Concat(d.Writes, d.Deletes)))
	if err != nil {
		return 0, err
	}
	changed := map[tuple.Identity]bool{}
	revokedLevels := map[tuple.Identity]bool{}
	for _, deleted := range d.Deletes {
		old := stored[deleted.Identity()]
		if old == nil || old.Expired(tx.now) {
			continue
		}
		changed[old.Identity()] = true
		if holding, isGrant := level.Holding(old); isGrant {
			revokedLevels[holding] = true
		}
	}
	for _, written := range d.Writes {
		old := stored[written.Identity()]
		holding, isGrant := level.Holding(&written)
		if old == nil && isGrant && revokedLevels[holding] {
			delete(revokedLevels, holding) // one level in the place of another is one change
		} else if old == nil || *old != written {
			changed[written.Identity()] = true
		}
	}
	return len(changed), nil
}

// view evaluates on the transaction's state. Unlike a read's, it never moves to an index that loads meanwhile.
func (tx transaction) view() eval.View {
	view := eval.View{Plan: tx.state.plan, Graph: tx.state.graph, Now: tx.now, Budget: tx.state.memory}
	if !tx.state.resident() {
		view.Fetch = probes.ReadAhead(tx.state.fetchStored, tx.state.stored.ReadPage)
	}
	return view
}

func (tx transaction) check(ctx context.Context, q Question, o Options) (Decision, error) {
	o.Contextual = tx.names.Tuples(o.Contextual)
	state := tx.state
	for {
		view, err := state.view(tx.now, &o)
		if err != nil {
			return Decision{}, err
		}
		decision, err := view.Check(ctx, currentQuestion(tx.names, q))
		if !errors.Is(err, errIndexLoaded) {
			return decisionOf(decision), err
		}
		// An index has loaded meanwhile. It can serve only if it is at this very state, which may be
		// that of a write in the same commit. Otherwise the check reads through to its end.
		if head := tx.tenant.replica.head.Load(); head.resident() && head.writeID == state.writeID {
			state = head
			continue
		}
		readThrough := *state
		readThrough.fetch = state.fetchStored
		state = &readThrough
	}
}

// currentFilter translates old names. It refuses a filter that is empty, or that names what the schema lacks.
func (tx transaction) currentFilter(f Filter) (Filter, error) {
	if f == (Filter{}) {
		return f, newError(Invalid, ReasonEmptyFilter, "the filter is empty: set at least one of its fields")
	}
	if tx.state.schemaErr != nil {
		return f, tx.state.requireSchema()
	}
	return currentFilter(tx.names, f)
}

// find returns up to limit unexpired tuples that match a filter.
func (tx transaction) find(ctx context.Context, f Filter, limit int) ([]Tuple, error) {
	f, err := tx.currentFilter(f)
	if err != nil {
		return nil, err
	}
	return tx.state.stored.Read(ctx, tuplestore.Query{Filter: f, Now: tx.now, Limit: limit})
}
