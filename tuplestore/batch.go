package tuplestore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// batch holds back the accepted writes of one transaction, so that they reach
// the database together: at its end, or when a later write wants to read.
type batch struct {
	run     sqldb.Runner
	head    Head // includes the pending writes
	pending []pendingWrite

	mu      sync.Mutex
	failure error // a failed read spoils the transaction, whatever decide makes of it
}

type pendingWrite struct {
	*Entry
	Mutation
}

// lend returns a way to read the state so far, from any goroutine, until end is called.
func (b *batch) lend() (run sqldb.Runner, end func()) {
	ended := false
	run = func(ctx context.Context, statements ...sqldb.Statement) error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if ended {
			return errors.New("the write has already been decided")
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if b.failure == nil {
			b.failure = b.flush(statements...)
		}
		return b.failure
	}
	return run, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		ended = true
	}
}

// add gives the write its revision. The next flush works out its changes.
func (b *batch) add(e *Entry, m Mutation) {
	h := &b.head
	e.Revision, e.ID, e.Parent = h.Revision+1, randomID(), h.WriteID
	h.Revision, h.WriteID, h.HadTuples = e.Revision, e.ID, h.HadTuples || len(m.Writes) > 0
	if m.Seed != nil {
		h.Seed = *m.Seed
	}
	if m.Schema != nil {
		h.SchemaRevision, h.SchemaID = e.Revision, e.ID
		sum := digest(*m.Schema)
		e.Changes = []Change{{Action: ActionSchema, Detail: fmt.Sprintf("wrote a schema of %d bytes, SHA-256 %x", len(*m.Schema), sum)}}
		m.statements = append(m.statements, sqldb.Exec(`INSERT INTO veto_schemas (tenant, revision, write_id, digest, source) VALUES (?, ?, ?, ?, COALESCE(?, ''))`,
			h.Tenant, e.Revision, e.ID, sum, []byte(*m.Schema)))
	}
	e.Changes = append(e.Changes, m.notes...)
	b.pending = append(b.pending, pendingWrite{e, m})
}

// version is a row of veto_tuples.
type version struct {
	*Tuple
	created, deleted Revision
}

// flush sends the pending writes and then the given statements.
func (b *batch) flush(then ...sqldb.Statement) error {
	ctx := context.Background()
	if len(b.pending) == 0 {
		return b.run(ctx, then...)
	}
	t, err := b.loadTouched(ctx)
	if err != nil {
		return err
	}
	var statements []sqldb.Statement
	var log []logRow
	for _, w := range b.pending {
		t.apply(w)
		statements, log = append(statements, w.statements...), append(log, w.rows()...)
	}
	b.pending = nil
	live := slices.DeleteFunc(t.added, func(v *version) bool { return v.deleted != 0 })
	slices.SortFunc(live, func(a, b *version) int { return strings.Compare(a.Resource, b.Resource) }) // neighbours in the index insert faster
	return b.run(ctx, slices.Concat(statements, []sqldb.Statement{
		// An upsert leaves the planner no choice of join, and also covers rows that this batch both adds and ends.
		insertVersions(b.head.Tenant, t.ended, ` ON CONFLICT (tenant, resource, relation, subject, created) DO UPDATE SET deleted = excluded.deleted`),
		insertVersions(b.head.Tenant, live, ""),
		insertLog(b.head.Tenant, log),
	}, then)...)
}

func insertVersions(tenant TenantID, rows []*version, onConflict string) sqldb.Statement {
	return sqldb.Exec(`INSERT INTO veto_tuples (tenant, resource, relation, subject, caveat, context, created, deleted, starts_at, expires_at)
		SELECT ?, ?, ?, ?, ?, ?, ?, NULLIF(?, 0), NULLIF(?, ?), NULLIF(?, ?) {rows}`+onConflict, tenant,
		column(rows, func(v **version) string { return (*v).Resource }),
		column(rows, func(v **version) string { return (*v).Relation }),
		column(rows, func(v **version) string { return (*v).Subject }),
		compact(column(rows, func(v **version) string { return (*v).Caveat })),
		compact(column(rows, func(v **version) string { return (*v).Context })),
		compact(column(rows, func(v **version) int64 { return int64((*v).created) })),
		compact(column(rows, func(v **version) int64 { return int64((*v).deleted) })),
		compact(column(rows, func(v **version) int64 { return (*v).StartsAt.UnixMicro() })), never,
		compact(column(rows, func(v **version) int64 { return (*v).ExpiresAt.UnixMicro() })), never)
}

// compact sends a column of equal values as that one value.
func compact[V comparable](values []V) any {
	if len(values) == 0 || slices.ContainsFunc(values, func(v V) bool { return v != values[0] }) {
		return values
	}
	return values[0]
}

// touched follows the tuples that the pending writes name.
type touched struct {
	live         map[identity]*version
	added, ended []*version
}

func (b *batch) loadTouched(ctx context.Context) (*touched, error) {
	var resources, relations, subjects []string
	for _, w := range b.pending {
		for _, tuples := range [...][]Tuple{w.Writes, w.Deletes} {
			resources, relations, subjects = slices.Grow(resources, len(tuples)), slices.Grow(relations, len(tuples)), slices.Grow(subjects, len(tuples))
			for i := range tuples {
				resources, relations, subjects = append(resources, tuples[i].Resource), append(relations, tuples[i].Relation), append(subjects, tuples[i].Subject)
			}
		}
	}
	type row struct {
		Tuple
		created Revision
		live    bool
	}
	var rows []row
	// Only the newest version can be live, so a tuple with a long history costs no more.
	err := b.run(ctx, sqldb.Query(&rows, func(r *row) []any { return append(tupleFields(&r.Tuple), &r.created, &r.live) },
		`SELECT `+tupleColumns+`, created, deleted IS NULL FROM veto_tuples
		WHERE tenant = ? AND resource = ? AND relation = ? AND subject = ? ORDER BY created DESC LIMIT 1`, b.head.Tenant, resources, relations, subjects))
	t := &touched{live: make(map[identity]*version, len(resources))}
	for i := range rows {
		if r := &rows[i]; r.live {
			t.live[r.Identity()] = &version{Tuple: &r.Tuple, created: r.created}
		}
	}
	return t, err
}

// apply works out what one write changes.
func (t *touched) apply(w pendingWrite) {
	w.Changes = slices.Grow(w.Changes, len(w.Writes)+len(w.Deletes))
	end := func(v *version) {
		v.deleted, t.ended = w.Revision, append(t.ended, v)
		delete(t.live, v.Identity())
	}
	revoked := map[identity]int{} // by capability: the change that a new level turns into a modification
	for i := range w.Deletes {
		old := t.live[w.Deletes[i].Identity()]
		if old == nil {
			continue
		}
		action := ActionRevoke
		if old.Expired(w.Time) {
			action = ActionExpire
		} else if capability, grants := capabilityOf(old.Tuple); grants {
			if _, taken := revoked[capability]; !taken {
				revoked[capability] = len(w.Changes)
			}
		}
		end(old)
		w.Changes = append(w.Changes, Change{Action: action, Before: old.Tuple})
	}
	for i := range w.Writes {
		tuple := &w.Writes[i]
		old := t.live[tuple.Identity()]
		if old != nil && *old.Tuple == *tuple {
			continue
		}
		if old != nil {
			end(old)
		}
		if old != nil && old.Expired(w.Time) { // it was absent already, only not yet swept
			w.Changes, old = append(w.Changes, Change{Action: ActionExpire, Before: old.Tuple}), nil
		}
		added := &version{Tuple: tuple, created: w.Revision}
		t.live[tuple.Identity()], t.added = added, append(t.added, added)
		capability, grants := capabilityOf(tuple)
		if at, replaces := revoked[capability]; old != nil {
			w.Changes = append(w.Changes, Change{Action: ActionModify, Before: old.Tuple, After: tuple})
		} else if grants && replaces {
			delete(revoked, capability)
			w.Changes[at].Action, w.Changes[at].After = ActionModify, tuple
		} else {
			w.Changes = append(w.Changes, Change{Action: ActionGrant, After: tuple})
		}
	}
}

// capabilityOf returns the tuple's identity without its level, and whether that level is a grant.
func capabilityOf(t *Tuple) (_ identity, grants bool) {
	name, level, leveled := strings.Cut(t.Relation, ".")
	return identity{Resource: t.Resource, Relation: name, Subject: t.Subject}, leveled && level != "none"
}
