package tuplestore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// batch holds back the accepted writes of one transaction, so that they reach
// the database together: at its end, or when a later write wants to read.
type batch struct {
	run     sqldb.Runner
	head    Head // includes the pending writes
	pending []pendingWrite
	// earlier leads from since to head. It has only writes whose Writes and Deletes tell all that they do to tuples.
	since   Head
	earlier []Mutation
	// interruptsReads is set if cancelling a read leaves the transaction whole, as on SQLite.
	interruptsReads bool

	mu      sync.Mutex
	failure error // a failed read spoils the transaction, whatever decide makes of it
}

type pendingWrite struct {
	*Entry
	Mutation
	// racesBulk is set if a bulk change is under way, which must leave this write's tuples alone.
	racesBulk bool
}

// openReader returns a way to read the state so far, from any goroutine, until it is closed.
func (b *batch) openReader() (run sqldb.Runner, closeReader func()) {
	closed := false
	run = func(ctx context.Context, statements ...sqldb.Statement) error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if closed {
			return errors.New("the write has already been decided")
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		return b.read(ctx, statements)
	}
	closeReader = func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		closed = true
	}
	return run, closeReader
}

// read sends the pending writes, and then the statements of the write that ctx belongs to.
func (b *batch) read(ctx context.Context, statements []sqldb.Statement) error {
	if b.failure != nil {
		return b.failure
	}
	// Only queries are interrupted, because a statement that writes would take the transaction with it.
	if !b.interruptsReads || slices.ContainsFunc(statements, sqldb.Statement.IsExec) {
		b.failure = b.flush(statements...)
		return b.failure
	}
	b.failure = b.flush()
	if b.failure != nil {
		return b.failure
	}
	err := b.run(ctx, statements...)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	b.failure = err
	return err
}

// add gives the write its revision. The next flush works out its changes.
func (b *batch) add(e *Entry, m Mutation) {
	head := &b.head
	e.Revision = head.Revision + 1
	e.ID = randomID()
	e.Parent = head.WriteID
	if m.endsBulk != nil {
		m.endsBulk.describe(e, head)
	}
	head.Revision = e.Revision
	head.WriteID = e.ID
	head.HadTuples = head.HadTuples || len(m.Writes) > 0
	if m.Seed != nil {
		head.Seed = *m.Seed
	}
	if m.Schema != nil {
		head.SchemaRevision = e.Revision
		head.SchemaID = e.ID
		sum := digest(*m.Schema)
		detail := fmt.Sprintf("wrote a schema of %d bytes, SHA-256 %x", len(*m.Schema), sum)
		if m.SchemaChanges != "" {
			detail += ": " + m.SchemaChanges
		}
		e.Changes = []Change{{Action: ActionSchema, Detail: detail}}
		m.statements = append(m.statements, sqldb.Exec(
			`INSERT INTO veto_schemas (tenant, revision, write_id, digest, source) VALUES (?, ?, ?, ?, COALESCE(?, ''))`,
			head.Tenant, e.Revision, e.ID, sum, []byte(*m.Schema)))
	}
	b.earlier = append(b.earlier, m)
	if m.endsBulk != nil {
		b.since = *head
		b.earlier = nil
	}
	e.Changes = slices.Concat(e.Changes, m.notes, m.Records)
	m.statements = append(m.statements, storeRecords(head.Tenant, e.Revision, m.Records)...)
	b.pending = append(b.pending, pendingWrite{Entry: e, Mutation: m, racesBulk: head.reserved != 0})
}

// flush sends the pending writes and then the given statements.
func (b *batch) flush(then ...sqldb.Statement) error {
	ctx := context.Background()
	if len(b.pending) == 0 {
		return b.run(ctx, then...)
	}
	live, err := liveVersions(ctx, b.run, b.head.Tenant, b.head.Revision, b.namedTuples())
	if err != nil {
		return err
	}
	edit := versionEdit{live: live}
	var statements []sqldb.Statement
	var log []logRow
	for _, w := range b.pending {
		edit.recordWrite(w)
		statements = append(statements, w.statements...)
		log = append(log, w.rows()...)
	}
	b.pending = nil
	statements = append(statements, edit.statements(b.head.Tenant)...)
	statements = append(statements, insertLog(b.head.Tenant, log))
	return b.run(ctx, append(statements, then...)...)
}

func (b *batch) namedTuples() []identity {
	var named []identity
	for _, w := range b.pending {
		named = slices.Grow(named, len(w.Writes)+len(w.Deletes))
		for i := range w.Writes {
			named = append(named, w.Writes[i].Identity())
		}
		for i := range w.Deletes {
			named = append(named, w.Deletes[i].Identity())
		}
	}
	return named
}
