package tuplestore

import (
	"context"
	"iter"
	"slices"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// maxHeldBytes is the most of a bulk change that is held in memory, however few its tuples.
const maxHeldBytes = 16 << 20

// Bulk is a change of any size that becomes visible all at once, or never.
//
// It reserves a revision far past the head, and stages its rows under that revision
// in small transactions. No reader sees them, and ordinary writes go on. The caller
// then amends the change by what those writes named ([Snapshot.NamedTuples]), and
// [Bulk.Commit] moves the head to the reserved revision.
//
// A Bulk is for one goroutine, and must be closed.
type Bulk struct {
	store  *Store
	origin Origin
	// id tells this change from any other of the tenant, and becomes the ID of its entry.
	id   int64
	base Head

	// The changes are in held until they outgrow it, and from then on in parts.
	held      []Change
	heldBytes int
	maxHeld   int
	parts     []stagedPart
	// steps counts the transactions that have staged or withdrawn something.
	steps int64
	size  BulkSize

	committed     bool
	stopHeartbeat func()
	endLocalTurn  func()
}

// BulkSize counts the tuples that a bulk change writes and deletes.
type BulkSize struct{ Writes, Deletes int }

// Amendment corrects a bulk change for the writes that raced it.
type Amendment struct {
	// Withdraw names tuples that the change is to leave alone. It may name any.
	// An identity that has only a Resource names that object's record.
	Withdraw []tuple.Identity
	// Stage is then added, as by [Bulk.Stage].
	Stage []Change
}

// HoldAtMost keeps the change in memory while it has no more than that many tuples.
// It then commits as an ordinary write, with the next revision. The default is none.
func (b *Bulk) HoldAtMost(changes int) { b.maxHeld = changes }

// Size counts what is staged, or after the commit what was done.
func (b *Bulk) Size() BulkSize { return b.size }

// Stage adds changes of valid, canonical tuples. Each has the stored tuple as Before,
// the new one as After, or both; its Action is worked out. A [RecordChange] may be among
// them. Nothing may be staged twice without being withdrawn in between. Amending is
// cheapest if they come sorted.
func (b *Bulk) Stage(ctx context.Context, changes []Change) error {
	changes = b.withActions(changes)
	if len(b.parts) == 0 {
		b.held = append(b.held, changes...)
		b.heldBytes += changesBytes(changes)
		if len(b.held) <= b.maxHeld && b.heldBytes <= maxHeldBytes {
			b.size.add(changes, +1)
			return nil
		}
		changes = b.held
		b.held = nil
		b.size = BulkSize{}
	}
	return b.stageInSteps(ctx, changes)
}

func (b *Bulk) withActions(changes []Change) []Change {
	now := b.store.now()
	described := make([]Change, 0, len(changes))
	for _, change := range changes {
		if change.Action == ActionObject {
			described = append(described, change)
		} else {
			described = appendChanges(described, change.Before, change.After, now)
		}
	}
	return described
}

// Amend corrects what is staged, without the tenant's lock.
func (b *Bulk) Amend(ctx context.Context, a Amendment) error {
	withdrawn := newIdentitySet(a.Withdraw)
	if len(b.parts) == 0 {
		b.held = withdrawn.removeFrom(b.held)
		b.heldBytes = changesBytes(b.held)
		b.size = BulkSize{}
		b.size.add(b.held, +1)
	} else if err := b.withdrawInSteps(ctx, withdrawn); err != nil {
		return err
	}
	return b.Stage(ctx, a.Stage)
}

// Changes yields what is staged, or after the commit what was done, in the order of staging.
func (b *Bulk) Changes(ctx context.Context) iter.Seq2[[]Change, error] {
	return func(yield func([]Change, error) bool) {
		if len(b.held) > 0 && !yield(withoutExpiries(slices.Clone(b.held)), nil) {
			return
		}
		for _, parts := range groupParts(b.parts, logWindowBytes) {
			rows, err := b.readParts(ctx, b.store.read, parts)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, row := range rows {
				changes, err := parseChanges(row.lines)
				if !yield(withoutExpiries(changes), err) || err != nil {
					return
				}
			}
		}
	}
}

func withoutExpiries(changes []Change) []Change {
	return slices.DeleteFunc(changes, func(c Change) bool { return c.Action == ActionExpire })
}

// Commit makes the change visible. Under the tenant's lock, decide returns a last
// amendment, and a Mutation for whatever else the revision holds besides tuples. It
// is bound by the rules of [Store.Write].
//
// After an error of decide's, or ErrBulkBehind, the change can be amended and committed
// again. If the Commit's entry has More, its changes are only in the log.
func (b *Bulk) Commit(ctx context.Context, decide func(*Tx) (Amendment, Mutation, error)) (Commit, error) {
	var final Bulk // b as the last attempt amended it
	r := newRequest(ctx, b.origin, func(tx *Tx) (Mutation, error) {
		if _, err := b.lockTurn(ctx, tx.run, b.steps); err != nil {
			return Mutation{}, err
		}
		amendment, m, err := decide(tx)
		if err != nil {
			return m, err
		}
		final = *b
		m.endsBulk = &final
		m.statements = append(m.statements, b.deleteTurn())
		if len(b.parts) > 0 {
			return m, final.amendUnderLock(ctx, tx.run, amendment)
		}
		final.amendHeld(amendment, &m)
		return m, nil
	})
	b.store.commit(b.base.Tenant, []*request{r})
	result := <-r.done
	if result.err != nil {
		return Commit{}, result.err
	}
	*b = final
	b.committed = true
	return result.commit, nil
}

// amendHeld puts all of a change that is held in memory into an ordinary write.
func (b *Bulk) amendHeld(a Amendment, m *Mutation) {
	b.held = append(newIdentitySet(a.Withdraw).removeFrom(b.held), b.withActions(a.Stage)...)
	for _, change := range b.held {
		switch {
		case change.Action == ActionObject:
			m.Records = append(m.Records, change)
		case change.After != nil:
			m.Writes = append(m.Writes, *change.After)
		case change.Action == ActionRevoke:
			m.Deletes = append(m.Deletes, *change.Before)
		}
	}
	b.size = BulkSize{Writes: len(m.Writes), Deletes: len(m.Deletes)}
}

// describe makes an entry the bulk change's, and ends the reservation in the head that it follows.
func (b *Bulk) describe(e *Entry, head *Head) {
	e.bulk = true
	e.previous = head.Revision
	if len(b.parts) > 0 {
		e.Revision = b.base.reserved
		e.ID = b.id
		e.More = true
	}
	head.HadTuples = head.HadTuples || b.size.Writes > 0
	head.reserved = 0
}

// Close ends the change. Unless it was committed, none of it will ever be visible,
// and [Store.CleanUpBulkChanges] removes what it staged.
func (b *Bulk) Close() {
	b.stopHeartbeat()
	defer b.endLocalTurn()
	if b.committed {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), b.store.timeout)
	defer cancel()
	// If either fails, the missing heartbeat tells the other servers.
	err := b.store.db.Write(ctx, sqldb.Exec(
		`UPDATE veto_bulk_changes SET abandoned = TRUE WHERE tenant = ? AND id = ?`, b.base.Tenant, b.id))
	if err == nil && len(b.parts) == 0 {
		_ = b.store.cleanUp(ctx, b.base.Tenant, b.id)
	}
}

// NamedTuples yields the tuples that the writes after a revision, up to the snapshot's,
// wrote or deleted. While a bulk change was under way, that includes those which a write
// found already as it wanted them. Tuples that only expired are left out, and so are those
// of other bulk changes unless withBulk is set. A tuple may come more than once. A record
// that was written or deleted comes as an identity that has only a Resource.
func (s Snapshot) NamedTuples(ctx context.Context, after Revision, withBulk bool) iter.Seq2[[]tuple.Identity, error] {
	return func(yield func([]tuple.Identity, error) bool) {
		for page, err := range s.LogPages(ctx, after) {
			var named []identity
			for _, entry := range page {
				if withBulk || !entry.bulk {
					named = entry.appendNamed(named)
				}
			}
			if !yield(named, err) {
				return
			}
		}
	}
}

func (e Entry) appendNamed(named []identity) []identity {
	for _, change := range e.Changes {
		if change.Action == ActionObject {
			named = append(named, change.About)
		}
		if change.Before != nil && change.Action != ActionExpire {
			named = append(named, change.Before.Identity())
		}
		if change.After != nil {
			named = append(named, change.After.Identity())
		}
	}
	return append(named, e.unchanged...)
}

// add counts the changes in with a sign of +1, or out with -1.
func (s *BulkSize) add(changes []Change, sign int) {
	for _, change := range changes {
		if change.After != nil {
			s.Writes += sign
		} else if change.Action == ActionRevoke {
			s.Deletes += sign
		}
	}
}

func changesBytes(changes []Change) int {
	bytes := 0
	for _, change := range changes {
		bytes += len(change.Detail)
		if change.Record != nil {
			bytes += len(change.Record.text())
		}
		for _, t := range [...]*Tuple{change.Before, change.After} {
			if t != nil {
				bytes += len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Context)
			}
		}
	}
	return bytes
}
