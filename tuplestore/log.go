package tuplestore

import (
	"context"
	"slices"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

const (
	maxLogPartBytes = 512 << 10 // CockroachDB advises values under 1 MB
	logPageBytes    = 2 << 20
	logPageRows     = 1000
)

// logRow is one part of an entry, with its changes as text.
type logRow struct {
	Entry
	part  int64
	lines string
}

const logColumns = `revision, part, write_id, parent_id, written_at, actor, caller, reason, ip, user_agent, changes`

func logFields(r *logRow) []any {
	o := &r.Origin
	return []any{&r.Revision, &r.part, &r.ID, &r.Parent, micros{&r.Time}, &o.Actor, &o.Caller, &o.Reason, &o.IP, &o.UserAgent, &r.lines}
}

func (e Entry) rows() (rows []logRow) {
	lines := make([]byte, 0, 96*len(e.Changes))
	for _, change := range e.Changes {
		if len(lines) > maxLogPartBytes {
			rows, lines = append(rows, logRow{e, int64(len(rows)), string(lines)}), lines[:0]
		}
		lines = change.appendLine(lines)
	}
	return append(rows, logRow{e, int64(len(rows)), string(lines)})
}

func insertLog(tenant TenantID, rows []logRow) sqldb.Statement {
	return sqldb.Exec(`INSERT INTO veto_log (tenant, size, `+logColumns+`) SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? {rows}`, tenant,
		column(rows, func(r *logRow) int64 { return int64(len(r.lines) + len(r.Origin.Reason)) }),
		column(rows, func(r *logRow) int64 { return int64(r.Revision) }),
		column(rows, func(r *logRow) int64 { return r.part }),
		column(rows, func(r *logRow) int64 { return r.ID }),
		column(rows, func(r *logRow) int64 { return r.Parent }),
		column(rows, func(r *logRow) int64 { return r.Time.UnixMicro() }),
		column(rows, func(r *logRow) string { return r.Origin.Actor }),
		column(rows, func(r *logRow) string { return r.Origin.Caller }),
		column(rows, func(r *logRow) string { return r.Origin.Reason }),
		column(rows, func(r *logRow) string { return r.Origin.IP }),
		column(rows, func(r *logRow) string { return r.Origin.UserAgent }),
		column(rows, func(r *logRow) string { return r.lines }))
}

// logWindow returns the rows that meet the conditions in the next few whole revisions
// of [from, to], taken from the far end if descending, and the last revision it
// looked at. That is 0 if none are left.
func logWindow(ctx context.Context, run sqldb.Runner, tenant TenantID, from, to Revision, descending bool, where conditions) ([]logRow, Revision, error) {
	order := ` ORDER BY revision, part`
	if descending {
		order = ` ORDER BY revision DESC, part DESC`
	}
	const within = `tenant = ? AND revision >= ? AND revision <= ?`
	var sizes [][2]int64
	err := run(ctx, sqldb.Query(&sizes, pair, `SELECT revision, size FROM veto_log WHERE `+within+order+` LIMIT ?`, tenant, from, to, logPageRows))
	if err != nil || len(sizes) == 0 {
		return nil, 0, err
	}
	var last Revision
	for i, bytes := 0, int64(0); i < len(sizes) && bytes < logPageBytes; i++ {
		last, bytes = Revision(sizes[i][0]), bytes+sizes[i][1]
	}
	if descending {
		from = last
	} else {
		to = last
	}
	where = conditions{slices.Clone(where.terms), slices.Clone(where.args)}
	where.add(within, tenant, from, to)
	var rows []logRow
	err = run(ctx, sqldb.Query(&rows, logFields, `SELECT `+logColumns+` FROM veto_log WHERE `+where.String()+order, where.args...))
	return rows, last, err
}

// Log returns the next few revisions after the given one, whole and without
// gaps, up to the snapshot's. It returns none only if none are left, and
// ErrTooOld if the next has been trimmed. The tuples of an entry share one
// string, so clone what you keep for long.
func (s Snapshot) Log(ctx context.Context, after Revision) ([]Entry, error) {
	if after >= s.revision {
		return nil, nil
	}
	rows, _, err := logWindow(ctx, s.run, s.tenant, after+1, s.revision, false, conditions{})
	if err != nil {
		return nil, err
	}
	// Trimming eats the log from its start, so a gap can only be at the start.
	if len(rows) == 0 || rows[0].Revision != after+1 || rows[0].part != 0 {
		return nil, ErrTooOld
	}
	var entries []Entry
	for _, row := range rows {
		if row.Changes, err = parseChanges(row.lines); err != nil {
			return nil, err
		}
		if row.part == 0 {
			entries = append(entries, row.Entry)
		} else {
			last := &entries[len(entries)-1]
			last.Changes = append(last.Changes, row.Changes...)
		}
	}
	return entries, nil
}
