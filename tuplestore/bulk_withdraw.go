package tuplestore

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// The most log text that the commit reads and rewrites while it holds the tenant's lock.
const (
	maxBytesReadUnderLock    = 128 << 20
	maxBytesWrittenUnderLock = 16 << 20
)

// identitySet holds tuples' identities, both sorted and by hash.
type identitySet struct {
	sorted []identity
	has    map[identity]bool
}

func newIdentitySet(ids []identity) identitySet {
	set := identitySet{sorted: slices.Clone(ids), has: make(map[identity]bool, len(ids))}
	slices.SortFunc(set.sorted, identity.Compare)
	for _, id := range ids {
		set.has[id] = true
	}
	return set
}

// removeFrom returns a copy of the changes without those of the set's tuples.
func (s identitySet) removeFrom(changes []Change) []Change {
	return slices.DeleteFunc(slices.Clone(changes), func(c Change) bool { return s.has[c.identity()] })
}

// candidates returns the parts that may hold one of the set's tuples.
func (s identitySet) candidates(parts []stagedPart) []stagedPart {
	var found []stagedPart
	for _, part := range parts {
		next, _ := slices.BinarySearchFunc(s.sorted, part.lowest, identity.Compare)
		if next < len(s.sorted) && s.sorted[next].Compare(part.highest) <= 0 {
			found = append(found, part)
		}
	}
	return found
}

// withdrawal is what taking some tuples out of some parts comes to.
type withdrawal struct {
	changes []Change
	// shortened holds the new text of each part that loses a change.
	shortened []partText
}

func (b *Bulk) withdrawInSteps(ctx context.Context, withdrawn identitySet) error {
	for _, parts := range groupParts(withdrawn.candidates(b.parts), maxStepBytes) {
		w, err := b.planWithdrawal(ctx, b.store.read, parts, withdrawn)
		if err != nil {
			return err
		}
		if len(w.changes) == 0 {
			continue
		}
		err = b.step(ctx, func(run sqldb.Runner) error { return run(ctx, b.withdrawalStatements(w)...) })
		if err != nil {
			return err
		}
		b.size.add(w.changes, -1)
	}
	return nil
}

// amendUnderLock is Amend inside the transaction of the commit.
func (b *Bulk) amendUnderLock(ctx context.Context, run sqldb.Runner, a Amendment) error {
	withdrawn := newIdentitySet(a.Withdraw)
	groups := groupParts(withdrawn.candidates(b.parts), logWindowBytes)
	if len(groups)*logWindowBytes > maxBytesReadUnderLock {
		return ErrBulkBehind
	}
	bytesWritten := 0
	for _, parts := range groups {
		w, err := b.planWithdrawal(ctx, run, parts, withdrawn)
		if err != nil {
			return err
		}
		for _, part := range w.shortened {
			bytesWritten += len(part.lines)
		}
		if bytesWritten > maxBytesWrittenUnderLock {
			return ErrBulkBehind
		}
		if err := run(ctx, b.withdrawalStatements(w)...); err != nil {
			return err
		}
		b.size.add(w.changes, -1)
	}
	if len(a.Stage) == 0 {
		return nil
	}
	parts := b.splitIntoParts(b.withActions(a.Stage))
	b.noteStaged(parts)
	return b.insertParts(ctx, run, parts)
}

func (b *Bulk) planWithdrawal(
	ctx context.Context, run sqldb.Runner, parts []stagedPart, withdrawn identitySet,
) (withdrawal, error) {
	var w withdrawal
	rows, err := b.readParts(ctx, run, parts)
	if err != nil {
		return w, err
	}
	var removed, kept strings.Builder
	for _, row := range rows {
		kept.Reset()
		kept.Grow(len(row.lines))
		for line := range strings.Lines(row.lines) {
			if withdrawn.has[identityOfLine(line)] {
				removed.WriteString(line)
			} else {
				kept.WriteString(line)
			}
		}
		if kept.Len() < len(row.lines) {
			w.shortened = append(w.shortened, partText{number: row.number, lines: kept.String()})
		}
	}
	w.changes, err = parseChanges(removed.String())
	return w, err
}

func (b *Bulk) withdrawalStatements(w withdrawal) []sqldb.Statement {
	records, others := make([]string, len(w.shortened)), make([]string, len(w.shortened))
	for i, part := range w.shortened {
		records[i], others[i] = splitRecordLines(part.lines)
	}
	sizes := column(w.shortened, func(p *partText) int64 { return int64(len(p.lines) + b.origin.bytes()) })
	numbers := column(w.shortened, func(p *partText) int64 { return p.number })
	shorten := sqldb.Exec(`UPDATE veto_log /*cockroach @veto_log_pkey */ SET changes = ?, extras = ?, size = ?
		WHERE tenant = ? AND revision = ? AND part = ?`, others, records, sizes, b.base.Tenant, b.base.reserved, numbers)
	return append(unstage(b.base.Tenant, b.base.reserved, w.changes), shorten)
}
