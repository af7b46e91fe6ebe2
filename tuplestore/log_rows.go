package tuplestore

import (
	"context"
	"math"
	"slices"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

const (
	maxLogPartBytes = 512 << 10 // CockroachDB advises values under 1 MB
	logWindowBytes  = 2 << 20
	logWindowRows   = 1000
)

// logRow is one part of an entry, with its changes and extras as text.
//
// Part 0 is the header: it is written by the commit, and holds the entry's time and
// parent. A bulk change writes its other parts beforehand, when neither is known.
type logRow struct {
	Entry
	part       int64
	lines      string
	extraLines string
}

// newLogRow puts each line of changes in its column.
func newLogRow(e Entry, part int64, lines string) logRow {
	records, others := splitRecordLines(lines)
	return logRow{Entry: e, part: part, lines: others, extraLines: records}
}

// logPosition is the key of a log row within its tenant.
type logPosition struct {
	revision Revision
	part     int64
}

func startOf(revision Revision) logPosition { return logPosition{revision, 0} }
func endOf(revision Revision) logPosition   { return logPosition{revision, math.MaxInt32} }

func (p logPosition) before(other logPosition) bool {
	return p.revision < other.revision || p.revision == other.revision && p.part < other.part
}

func (r *logRow) position() logPosition { return logPosition{r.Revision, r.part} }

// size is what reading the row costs, in bytes.
func (r *logRow) size() int64 { return int64(len(r.lines) + len(r.extraLines) + r.Origin.bytes()) }

// entry parses the row.
func (r *logRow) entry() (Entry, error) {
	entry := r.Entry
	var err error
	records, _ := splitRecordLines(r.extraLines)
	entry.Changes, err = parseChanges(r.lines + records)
	if err != nil {
		return entry, err
	}
	entry.extras, err = parseExtras(r.extraLines)
	return entry, err
}

const logColumns = `revision, part, write_id, parent_id, written_at,
	actor, caller, reason, ip, user_agent, changes, extras`

func logFields(r *logRow) []any {
	o := &r.Origin
	return []any{
		&r.Revision, &r.part, &r.ID, &r.Parent, micros{&r.Time},
		&o.Actor, &o.Caller, &o.Reason, &o.IP, &o.UserAgent, &r.lines, &r.extraLines,
	}
}

// rows splits the entry into parts.
func (e Entry) rows() []logRow {
	var rows []logRow
	lines := make([]byte, 0, 96*len(e.Changes))
	endPart := func() {
		rows = append(rows, newLogRow(e, int64(len(rows)), string(lines)))
		lines = lines[:0]
	}
	for _, change := range e.Changes {
		if len(lines) > maxLogPartBytes {
			endPart()
		}
		lines = change.appendLine(lines)
	}
	endPart()
	rows[0].extraLines += e.text()
	return rows
}

func insertLog(tenant TenantID, rows []logRow) sqldb.Statement {
	return sqldb.Exec(
		`INSERT INTO veto_log (tenant, size, `+logColumns+`) SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? {rows}`,
		tenant,
		column(rows, (*logRow).size),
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
		column(rows, func(r *logRow) string { return r.lines }),
		column(rows, func(r *logRow) string { return r.Origin.labelsLine() + r.extraLines }))
}

// logRange is the rows of a tenant's log from one position to another, inclusive.
type logRange struct {
	tenant   TenantID
	from, to logPosition
	// descending reads the range from its far end.
	descending bool
}

func (r logRange) empty() bool { return r.to.before(r.from) }

func (r logRange) conditions() (where conditions) {
	where.add(`tenant = ? AND (revision, part) >= (?, ?) AND (revision, part) <= (?, ?)`,
		r.tenant, r.from.revision, r.from.part, r.to.revision, r.to.part)
	return where
}

func (r logRange) order() string {
	if r.descending {
		return ` ORDER BY revision DESC, part DESC`
	}
	return ` ORDER BY revision, part`
}

// firstWindow returns as much of the start of the range as is small enough to read at once.
// Unless that is all of it, it has at least two rows.
func (r logRange) firstWindow(ctx context.Context, run sqldb.Runner) (logRange, error) {
	type sizedRow struct {
		logPosition
		size int64
	}
	var sizes []sizedRow
	fields := func(s *sizedRow) []any { return []any{&s.revision, &s.part, &s.size} }
	where := r.conditions()
	err := run(ctx, sqldb.Query(&sizes, fields, `SELECT revision, part, size
		FROM veto_log /*cockroach @veto_log_sizes */ WHERE `+where.String()+r.order()+` LIMIT ?`,
		append(where.args, logWindowRows)...))
	if err != nil {
		return r, err
	}
	var bytes int64
	for i, row := range sizes {
		bytes += row.size
		full := i+1 == logWindowRows || i > 0 && bytes >= logWindowBytes
		if !full {
			continue
		}
		if r.descending {
			r.from = row.logPosition
		} else {
			r.to = row.logPosition
		}
		break
	}
	return r, nil
}

// after returns what is left of the range once its first window has been read.
func (r logRange) after(window logRange) logRange {
	if r.descending {
		r.to = logPosition{window.from.revision, window.from.part - 1}
	} else {
		r.from = logPosition{window.to.revision, window.to.part + 1}
	}
	return r
}

// read returns the rows of a window that meet the conditions.
func (r logRange) read(ctx context.Context, run sqldb.Runner, filter conditions) ([]logRow, error) {
	where := r.conditions()
	where.terms = slices.Concat(where.terms, filter.terms)
	where.args = slices.Concat(where.args, filter.args)
	var rows []logRow
	err := run(ctx, sqldb.Query(&rows, logFields,
		`SELECT `+logColumns+` FROM veto_log /*cockroach @veto_log_pkey */ WHERE `+where.String()+r.order(),
		where.args...))
	for i := range rows {
		rows[i].takeLabels()
	}
	return all(rows, err)
}

// copyTimesFromHeaders gives each later part the time of its revision's commit.
func copyTimesFromHeaders(ctx context.Context, run sqldb.Runner, tenant TenantID, rows []logRow) error {
	var revisions []int64
	for _, row := range rows {
		if row.part > 0 {
			revisions = append(revisions, int64(row.Revision))
		}
	}
	if len(revisions) == 0 {
		return nil
	}
	var headers [][2]int64
	err := run(ctx, sqldb.Query(&headers, pair,
		`SELECT revision, written_at FROM veto_log /*cockroach @veto_log_pkey */
		WHERE tenant = ? AND revision = ? AND part = 0`, tenant, slices.Compact(revisions)))
	if err != nil {
		return err
	}
	committedAt := map[Revision]int64{}
	for _, header := range headers {
		committedAt[Revision(header[0])] = header[1]
	}
	for i := range rows {
		if at, found := committedAt[rows[i].Revision]; found {
			rows[i].Time = fromMicros(at)
		}
	}
	return nil
}
