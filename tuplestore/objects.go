package tuplestore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// This file finds objects by the tuples that name them, as the resource or as the
// subject, with or without a relation. Tuples that have expired by now do not count.

const (
	tuplesByResource = `veto_tuples /*cockroach @veto_tuples_pkey */ WHERE `
	tuplesBySubject  = `veto_tuples /*cockroach @veto_tuples_by_subject */
		/*sqlite INDEXED BY veto_tuples_by_subject */ WHERE created > 0 AND `
	// liveInRevision takes the arguments that Snapshot.liveAt returns.
	liveInRevision = inRevision + ` AND (expires_at IS NULL OR expires_at > ?)`
	// subjectIsObject takes the arguments that subjectRanges returns. "$" follows "#".
	subjectIsObject = ` AND subject >= ? AND subject < ? AND (subject = ? OR subject > ?)`
	subjectOrder    = ` ORDER BY subject, resource, relation, created DESC`
)

func (s Snapshot) liveAt(now time.Time, more ...any) []any {
	return append([]any{s.tenant, s.revision, s.revision, now.UnixMicro()}, more...)
}

func subjectRanges(objects []string) []any {
	withSuffix := func(suffix string) []string {
		return column(objects, func(object *string) string { return *object + suffix })
	}
	return []any{objects, withSuffix("$"), objects, withSuffix("#")}
}

func objectOf(subject string) string {
	object, _, _ := strings.Cut(subject, "#")
	return object
}

// Named reports which of the objects a tuple names. It takes one round trip.
func (s Snapshot) Named(ctx context.Context, objects []string, now time.Time) (map[string]bool, error) {
	if len(objects) == 0 {
		return nil, nil
	}
	var resources, subjects []string
	err := s.run(ctx,
		sqldb.Query(&resources, sqldb.Column,
			`SELECT resource FROM `+tuplesByResource+liveInRevision+` AND resource = ? LIMIT 1`,
			s.liveAt(now, objects)...),
		sqldb.Query(&subjects, sqldb.Column,
			`SELECT subject FROM `+tuplesBySubject+liveInRevision+subjectIsObject+subjectOrder+` LIMIT 1`,
			s.liveAt(now, subjectRanges(objects)...)...))
	if err != nil {
		return nil, err
	}
	named := map[string]bool{}
	for _, reference := range slices.Concat(resources, subjects) {
		named[objectOf(reference)] = true
	}
	return named, nil
}

// ScanNaming calls each for the tuples that name one of the objects, in no order and in
// bounded memory. A tuple may come twice if both of its sides are among the objects.
func (s Snapshot) ScanNaming(ctx context.Context, objects []string, now time.Time, each func(Tuple) error) error {
	if len(objects) == 1 {
		return s.Scan(ctx, Filter{Object: objects[0]}, now, each)
	}
	on, to := tuplePage{maxBytes: maxPageBytes}, tuplePage{maxBytes: maxPageBytes}
	err := s.run(ctx,
		sqldb.Collect(&on, tupleFields, selectByResource+liveInRevision+` AND resource = ?`, s.liveAt(now, objects)...),
		sqldb.Collect(&to, tupleFields, selectBySubject+liveInRevision+subjectIsObject+subjectOrder,
			s.liveAt(now, subjectRanges(objects)...)...))
	if err != nil {
		return err
	}
	if on.cutShort || to.cutShort {
		half := len(objects) / 2
		if err := s.ScanNaming(ctx, objects[:half], now, each); err != nil {
			return err
		}
		return s.ScanNaming(ctx, objects[half:], now, each)
	}
	if err := on.visit(each); err != nil {
		return err
	}
	return to.visit(each)
}

// NamedObjects lists the objects that a tuple names. A wildcard is not an object.
func (s Snapshot) NamedObjects(ctx context.Context, q ObjectQuery, now time.Time) ([]string, error) {
	after, before := q.bounds()
	var resources []string
	err := s.run(ctx, sqldb.Query(&resources, sqldb.Column, `SELECT DISTINCT resource FROM `+tuplesByResource+
		liveInRevision+` AND resource > ? AND resource < ? ORDER BY resource LIMIT ?`,
		s.liveAt(now, after, before, q.Limit)...).Slow())
	if err != nil {
		return nil, err
	}
	subjects, err := s.subjectObjects(ctx, q, now)
	if err != nil {
		return nil, err
	}
	objects := slices.Concat(resources, subjects)
	slices.Sort(objects)
	objects = slices.Compact(objects)
	return objects[:min(len(objects), q.Limit)], nil
}

// subjectObjects returns, in no order, at least the page of those objects that are subjects.
func (s Snapshot) subjectObjects(ctx context.Context, q ObjectQuery, now time.Time) ([]string, error) {
	const rowsAtOnce = 2000
	after, before := q.bounds()
	var objects []string
	seen := map[string]bool{q.Type + ":*": true}
	add := func(object string) {
		if object > after && !seen[object] {
			seen[object] = true
			objects = append(objects, object)
		}
	}
	last := after
	for len(objects) < q.Limit {
		// No DISTINCT, since it would let PostgreSQL choose another index. The next query skips the repeats.
		var subjects []string
		err := s.run(ctx, sqldb.Query(&subjects, sqldb.Column, `SELECT subject FROM `+tuplesBySubject+
			liveInRevision+` AND subject > ? AND subject < ?`+subjectOrder+` LIMIT ?`,
			s.liveAt(now, last, before, rowsAtOnce)...))
		if err != nil {
			return nil, err
		}
		for _, subject := range subjects {
			add(objectOf(subject))
		}
		if len(subjects) < rowsAtOnce {
			return objects, nil
		}
		last = subjects[len(subjects)-1]
	}

	// An id may hold "!" and `"`, which sort before "#". So team:a#member comes after
	// team:a!, although the object team:a comes before it, and may not have been reached.
	var unreached []string
	for i := range len(last) {
		if last[i] < '#' {
			unreached = append(unreached, last[:i])
		}
	}
	named, err := s.Named(ctx, unreached, now)
	for object := range named {
		add(object)
	}
	return objects, err
}
