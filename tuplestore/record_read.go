package tuplestore

import (
	"context"
	"slices"

	"github.com/veto/veto/internal/fold"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Records returns the records of those of the objects that have one. It takes one round trip.
func (s Snapshot) Records(ctx context.Context, objects []string) (map[string]*Record, error) {
	if len(objects) == 0 {
		return nil, nil
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(objects)))
	var rows [][2]string
	err := s.run(ctx, sqldb.Query(&rows, pair,
		`SELECT object, record FROM `+objectsTable+` WHERE `+inRevision+` AND object = ?`,
		s.tenant, s.revision, s.revision, distinct))
	if err != nil {
		return nil, err
	}
	records := make(map[string]*Record, len(rows))
	for _, row := range rows {
		records[row[0]], err = parseRecord(row[0], row[1])
		if err != nil {
			return nil, err
		}
	}
	return records, nil
}

// ObjectQuery asks for some objects of one type, in byte order.
type ObjectQuery struct {
	Type string
	// After is the last object of the page before, or empty.
	After string
	// Limit is the size of the page, which is short only if it is the last.
	Limit int
}

// bounds returns two texts between which the page's objects lie, both excluded. ";" follows ":".
func (q ObjectQuery) bounds() (after, before string) {
	return max(q.After, q.Type+":"), q.Type + ";"
}

// RecordedObjects lists the objects that have a record. A search, unless it is empty,
// keeps those whose id or name contains it, in any letter case.
func (s Snapshot) RecordedObjects(ctx context.Context, q ObjectQuery, search string) ([]string, error) {
	after, before := q.bounds()
	var where conditions
	where.add(inRevision+` AND object > ? AND object < ?`, s.tenant, s.revision, s.revision, after, before)
	where.addIf(search != "", `strpos(search, ?) > 0`, fold.Case(search))
	var objects []string
	query := sqldb.Query(&objects, sqldb.Column,
		`SELECT object FROM `+objectsTable+` WHERE `+where.String()+` ORDER BY object LIMIT ?`,
		append(where.args, q.Limit)...)
	if search != "" {
		query = query.Slow()
	}
	err := s.run(ctx, query)
	return all(objects, err)
}
