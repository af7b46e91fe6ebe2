package tuplestore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// A group takes no further write once it has reached one of these.
const (
	maxGroupWrites = 500
	maxGroupTuples = 10_000
	maxGroupTime   = 500 * time.Millisecond
)

// Mutation is what one write does.
type Mutation struct {
	// Writes adds or replaces tuples; of several with one identity the last counts.
	// Deletes may name absent tuples, but none that is among the Writes.
	Writes, Deletes []Tuple
	// Schema, unless nil, is the source of the new schema.
	Schema *string
	// Seed, unless nil, replaces [Head].Seed, by which a load that spans
	// revisions can tell that it was interrupted.
	Seed *string

	// Tenants and keys change their own tables, and leave a note in the audit.
	statements []sqldb.Statement
	notes      []Change
}

// Tx is the state just before a write, with the tenant locked. That state may
// include earlier writes that share the commit and can still be rolled back, so
// cache nothing under its revision. It is valid until decide returns.
type Tx struct {
	Snapshot
	Head Head
	// Now is the time of the write.
	Now time.Time
}

// Commit is a durable write. Its Changes are what really changed.
type Commit struct {
	Entry
	Epoch int64
	// Group holds, in order, all the writes that shared the commit, this one
	// included. Their callers return in any order. It must not be modified.
	Group []Entry
}

type request struct {
	ctx     context.Context
	origin  Origin
	decide  func(*Tx) (Mutation, error)
	started atomic.Bool
	done    chan outcome
}

type outcome struct {
	commit Commit
	err    error
}

// Write makes the tenant's next revision from what decide returns, all or
// nothing. If decide fails, Write returns that error and makes no revision.
//
// Concurrent writes share a commit, but each is decided in turn under the
// tenant's lock. So decide must read only through its Tx, never through the
// Store. It must have no side effects: it runs again when a commit is retried,
// on another goroutine, and may still run after ctx has ended.
func (s *Store) Write(ctx context.Context, tenant TenantID, origin Origin, decide func(*Tx) (Mutation, error)) (Commit, error) {
	if err := cmp.Or(checkText("actor", origin.Actor), checkText("reason", origin.Reason)); err != nil {
		return Commit{}, err
	}
	r := &request{ctx: ctx, origin: origin.storable(), decide: decide, done: make(chan outcome, 1)}
	if err := s.enqueue(tenant, r); err != nil {
		return Commit{}, err
	}
	select {
	case result := <-r.done:
		return result.commit, result.err
	case <-ctx.Done():
		if s.withdraw(tenant, r); r.started.Load() {
			return Commit{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, ctx.Err())
		}
		return Commit{}, ctx.Err()
	}
}

// storable mends the fields that come from headers, which are no reason to refuse a write.
func (o Origin) storable() Origin {
	o.Caller, o.IP, o.UserAgent = storable(o.Caller, maxID), storable(o.IP, maxID), storable(o.UserAgent, maxID)
	return o
}

func checkText(field, text string) error {
	if len(text) > maxContext {
		return explain(ErrInvalid, "the %s has %d bytes; the limit is %d", field, len(text), maxContext)
	}
	if text != storable(text, maxContext) {
		return explain(ErrInvalid, "the %s must be UTF-8 text without NUL", field)
	}
	return nil
}

// errNothingToCommit rolls back an attempt whose outcomes are settled.
var errNothingToCommit = errors.New("nothing to commit")

// commit answers the first writes of the group, and returns the rest. It runs
// on no caller's context, since one caller leaving must not fail the others.
func (s *Store) commit(tenant TenantID, group []*request) (rest []*request) {
	ctx := context.Background()
	var outcomes []outcome
	var doubt *Head // where the last attempt ended, if its commit may have taken effect
	attempt := func(run sqldb.Runner) error {
		var heads []Head
		// The lock is a write, and a statement of its own: only a later one sees what it waited for.
		err := run(ctx, sqldb.Exec(`UPDATE veto_heads SET revision = revision WHERE tenant = ?`, tenant), selectHeads(&heads, `WHERE tenant = ?`, tenant))
		head, err := first(heads, err, errTenantGone)
		if err != nil {
			return err
		}
		if doubt != nil && head.Revision >= doubt.Revision { // with the lock ours, that attempt is over
			var ids []int64
			err := run(ctx, sqldb.Query(&ids, sqldb.Column, `SELECT write_id FROM veto_log WHERE tenant = ? AND revision = ?`, tenant, doubt.Revision))
			if id, err := first(ids, err, ErrTooOld); err != nil || id == doubt.WriteID {
				return cmp.Or(err, errNothingToCommit)
			}
		}
		doubt = nil
		b := &batch{run: run, head: head}
		if outcomes, err = s.apply(b, group); err == nil {
			doubt = &b.head
		}
		return err
	}
	err := s.db.Transact(ctx, attempt)
	for tries := 0; tries < 3 && doubt != nil && errors.Is(err, ErrUnavailable); tries++ {
		err = s.db.Transact(ctx, attempt) // a certain answer is worth a longer wait
	}
	switch {
	case err == nil || errors.Is(err, errNothingToCommit):
	case doubt != nil:
		for i := range outcomes {
			outcomes[i] = outcome{err: explain(ErrOutcomeUnknown, "%v: %v", ErrOutcomeUnknown, err)}
		}
	case len(group) > 1 && !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrNotFound):
		for _, r := range group { // what the database refuses of one write must not fail the others
			s.commit(tenant, []*request{r})
		}
		return nil
	default:
		outcomes = slices.Repeat([]outcome{{err: err}}, len(group))
	}
	var entries []Entry
	for _, result := range outcomes {
		if result.err == nil {
			entries = append(entries, result.commit.Entry)
		}
	}
	for i, result := range outcomes {
		if result.err == nil {
			result.commit.Group = entries
		}
		group[i].done <- result
	}
	return group[len(outcomes):]
}

// apply decides writes in order until the batch is full, and sends them to the database.
func (s *Store) apply(b *batch, group []*request) ([]outcome, error) {
	outcomes := make([]outcome, 0, len(group)) // never moves: the batch fills in its entries
	base, began, tuples := b.head.Revision, s.clock(), 0
	for _, r := range group {
		if len(outcomes) > 0 && (tuples >= maxGroupTuples || s.clock().Sub(began) > maxGroupTime) {
			break
		}
		now := s.now()
		m, refusal := r.judge(b, now)
		if b.failure != nil {
			return nil, b.failure
		}
		if outcomes = append(outcomes, outcome{err: refusal}); refusal == nil {
			commit := &outcomes[len(outcomes)-1].commit
			commit.Epoch, commit.Time, commit.Origin = b.head.Epoch, now, r.origin
			b.add(&commit.Entry, m)
			tuples += len(m.Writes) + len(m.Deletes)
		}
	}
	if b.head.Revision == base {
		return outcomes, errNothingToCommit
	}
	h := b.head
	return outcomes, b.flush(sqldb.Exec(
		`UPDATE veto_heads SET revision = ?, write_id = ?, schema_revision = ?, schema_id = ?, had_tuples = ?, seed = ? WHERE tenant = ?`,
		h.Revision, h.WriteID, h.SchemaRevision, h.SchemaID, h.HadTuples, h.Seed, h.Tenant))
}

func (r *request) judge(b *batch, now time.Time) (m Mutation, err error) {
	if r.started.Store(true); r.ctx.Err() != nil {
		return m, r.ctx.Err()
	}
	run, end := b.lend()
	defer end()
	defer func() {
		if cause := recover(); cause != nil { // the caller's own recovery cannot reach this goroutine
			err = fmt.Errorf("panic while deciding a write: %v\n%s", cause, debug.Stack())
		}
	}()
	if m, err = r.decide(&Tx{Snapshot{b.head.Tenant, b.head.Revision, run}, b.head, now}); err != nil {
		return m, err
	}
	return m.checked()
}

// checked returns the mutation with canonical tuples, each written once.
func (m Mutation) checked() (Mutation, error) {
	m.Writes, m.Deletes = slices.Clone(m.Writes), slices.Clone(m.Deletes)
	for _, tuples := range [...][]Tuple{m.Writes, m.Deletes} {
		for i, t := range tuples {
			if err := t.Validate(); err != nil {
				return m, explain(ErrInvalid, "tuple %s: %v", quote(t.String()), err)
			}
			tuples[i] = t.Canonical()
		}
	}
	last := positions(m.Writes)
	for _, t := range m.Deletes {
		if last[t.Identity()] > 0 {
			return m, explain(ErrInvalid, "tuple %s is both written and deleted", quote(t.String()))
		}
	}
	if len(last) < len(m.Writes) {
		position := 0
		m.Writes = slices.DeleteFunc(m.Writes, func(t Tuple) bool { position++; return last[t.Identity()] != position })
	}
	if m.Seed != nil {
		return m, checkText("seed", *m.Seed)
	}
	return m, nil
}
