package tuplestore

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

const (
	// A staged log part is small, because withdrawing one tuple rewrites its whole part.
	maxStagedPartChanges = 1000
	// maxStepBytes bounds the log text, and so the rows, of one staging transaction.
	maxStepBytes = 400 << 10
)

// stagedPart describes a row of the log that a bulk change has staged. The log parts are
// also the list of its staged tuples, by which they are withdrawn or cleaned up.
type stagedPart struct {
	number int64
	bytes  int
	// All of its tuples lie between lowest and highest.
	lowest, highest identity
}

// newPart is a part that is about to be staged.
type newPart struct {
	stagedPart
	changes []Change
	lines   string
}

func (p stagedPart) size() int { return p.bytes }

// groupParts splits parts into runs of about that many bytes.
func groupParts[Part interface{ size() int }](parts []Part, limit int) [][]Part {
	var groups [][]Part
	for len(parts) > 0 {
		count := 0
		for bytes := 0; count < len(parts) && bytes < limit; count++ {
			bytes += parts[count].size()
		}
		groups = append(groups, parts[:count])
		parts = parts[count:]
	}
	return groups
}

// splitIntoParts numbers the parts on from those that are staged.
func (b *Bulk) splitIntoParts(changes []Change) []newPart {
	var parts []newPart
	var lines []byte
	start := 0
	for i, change := range changes {
		lines = change.appendLine(lines)
		full := i+1-start >= maxStagedPartChanges || len(lines) > maxLogPartBytes
		// An expiry stays with the grant that may follow it, so that no tuple is in two parts.
		if i+1 < len(changes) && (!full || change.Action == ActionExpire && changes[i+1].Before == nil) {
			continue
		}
		part := newPart{changes: changes[start : i+1], lines: string(lines)}
		part.number = int64(len(b.parts) + len(parts) + 1)
		part.bytes = len(lines)
		part.lowest, part.highest = identityBounds(part.changes)
		parts = append(parts, part)
		lines = lines[:0]
		start = i + 1
	}
	return parts
}

func identityBounds(changes []Change) (lowest, highest identity) {
	byIdentity := func(a, b Change) int { return a.identity().Compare(b.identity()) }
	lowest = slices.MinFunc(changes, byIdentity).identity()
	highest = slices.MaxFunc(changes, byIdentity).identity()
	return cloneIdentity(lowest), cloneIdentity(highest)
}

// cloneIdentity lets go of the larger text that an identity's strings may be cut from.
func cloneIdentity(id identity) identity {
	return identity{
		Resource: strings.Clone(id.Resource), Relation: strings.Clone(id.Relation), Subject: strings.Clone(id.Subject),
	}
}

// step runs one transaction of the change exactly once, however often it is retried.
func (b *Bulk) step(ctx context.Context, work func(sqldb.Runner) error) error {
	next := b.steps + 1
	err := b.store.db.Transact(ctx, func(run sqldb.Runner) error {
		stored, err := b.lockTurn(ctx, run, b.steps, next)
		if err != nil || stored == next {
			return err
		}
		if err := work(run); err != nil {
			return err
		}
		return run(ctx, sqldb.Exec(`UPDATE veto_bulk_changes SET steps = ? WHERE tenant = ?`, next, b.base.Tenant))
	})
	if err == nil {
		b.steps = next
	}
	return err
}

func (b *Bulk) stageInSteps(ctx context.Context, changes []Change) error {
	for _, parts := range groupParts(b.splitIntoParts(changes), maxStepBytes) {
		err := b.step(ctx, func(run sqldb.Runner) error { return b.insertParts(ctx, run, parts) })
		if err != nil {
			return err
		}
		b.noteStaged(parts)
	}
	return nil
}

func (b *Bulk) noteStaged(parts []newPart) {
	for _, part := range parts {
		b.parts = append(b.parts, part.stagedPart)
		b.size.add(part.changes, +1)
	}
}

// insertParts stores the new versions as created in the reserved revision, marks the
// old ones as deleted in it, and stores the log parts.
func (b *Bulk) insertParts(ctx context.Context, run sqldb.Runner, parts []newPart) error {
	tenant, reserved := b.base.Tenant, b.base.reserved
	entry := Entry{Revision: reserved, ID: b.id, Time: b.store.now(), Origin: b.origin}
	var rows []logRow
	var added []*version
	var replaced []identity
	var statements []sqldb.Statement
	for _, part := range parts {
		rows = append(rows, newLogRow(entry, part.number, part.lines))
		statements = append(statements, storeRecords(tenant, reserved, part.changes)...)
		for _, change := range part.changes {
			if change.Before != nil {
				replaced = append(replaced, change.Before.Identity())
			}
			if change.After != nil {
				added = append(added, &version{Tuple: change.After, created: reserved})
			}
		}
	}
	live, err := liveVersions(ctx, run, tenant, reserved-1, replaced)
	if err != nil {
		return err
	}
	var ended []*version
	for _, v := range live {
		// If the row has been collected since it was read, this inserts one that is part of no revision.
		v.deleted = v.created
		ended = append(ended, v)
	}
	statements = append(statements,
		// A racing write may have ended the version meanwhile, and its revision must stay.
		insertVersions(tenant, ended, onVersionConflict+`SET deleted = ? WHERE veto_tuples.deleted IS NULL`, reserved),
		insertVersions(tenant, added, ""),
		insertLog(tenant, rows))
	return run(ctx, statements...)
}

// partText is the text of a staged part.
type partText struct {
	number int64
	lines  string
}

// The extras of a staged part hold only its changes of records.
const selectPartText = `SELECT part, changes || extras FROM veto_log /*cockroach @veto_log_pkey */`

func partTextFields(p *partText) []any { return []any{&p.number, &p.lines} }

// readParts returns the text of the parts, in order.
func (b *Bulk) readParts(ctx context.Context, run sqldb.Runner, parts []stagedPart) ([]partText, error) {
	var rows []partText
	numbers := column(parts, func(p *stagedPart) int64 { return p.number })
	err := run(ctx, sqldb.Query(&rows, partTextFields, selectPartText+`
		WHERE tenant = ? AND revision = ? AND part = ? AND write_id = ?`, b.base.Tenant, b.base.reserved, numbers, b.id))
	if err != nil {
		return nil, err
	}
	if len(rows) != len(parts) {
		return nil, ErrBulkLost
	}
	slices.SortFunc(rows, func(a, b partText) int { return int(a.number - b.number) })
	return rows, nil
}

// unstage undoes what insertParts did to the tuples and records of these changes.
func unstage(tenant TenantID, reserved Revision, changes []Change) []sqldb.Statement {
	var added, replaced []identity
	for _, change := range changes {
		if change.Before != nil {
			replaced = append(replaced, change.Before.Identity())
		}
		if change.After != nil {
			added = append(added, change.After.Identity())
		}
	}
	const table = `veto_tuples /*cockroach @veto_tuples_pkey */`
	const oneTuple = ` WHERE tenant = ? AND resource = ? AND relation = ? AND subject = ? AND `
	resources, relations, subjects := identityColumns(added)
	remove := sqldb.Exec(`DELETE FROM `+table+oneTuple+`created = ?`, tenant, resources, relations, subjects, reserved)
	resources, relations, subjects = identityColumns(replaced)
	revive := sqldb.Exec(`UPDATE `+table+` SET deleted = NULL`+oneTuple+`deleted = ?`,
		tenant, resources, relations, subjects, reserved)
	return append(unstageRecords(tenant, reserved, changes), remove, revive)
}
