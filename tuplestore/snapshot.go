package tuplestore

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Snapshot reads one revision of one tenant. It holds nothing open.
type Snapshot struct {
	tenant   TenantID
	revision Revision
	run      sqldb.Runner
}

// At returns a snapshot. Its reads fail with ErrTooOld, ErrFuture or
// ErrNotFound if the revision or the tenant is not there.
func (s *Store) At(tenant TenantID, revision Revision) Snapshot {
	return Snapshot{tenant, revision, func(ctx context.Context, statements ...sqldb.Statement) error {
		// Collection moves the horizon before it deletes, so the check must come after the rows.
		var rows [][2]Revision
		err := s.read(ctx, append(statements, sqldb.Query(&rows, pair, `SELECT horizon, revision FROM veto_heads WHERE tenant = ?`, tenant))...)
		readable, err := first(rows, err, errTenantGone)
		switch {
		case err != nil:
			return err
		case revision < readable[0]:
			return ErrTooOld
		case revision > readable[1]:
			return ErrFuture
		}
		return nil
	}}
}

// Schema is one version of a tenant's schema.
type Schema struct {
	// Revision and ID are those of the [Entry] that wrote it.
	Revision Revision
	ID       int64
	Source   string
}

// Schema returns the schema in force, or the zero Schema if there is none.
func (s Snapshot) Schema(ctx context.Context) (Schema, error) {
	var rows []Schema
	var source []byte
	err := s.run(ctx, sqldb.Query(&rows, func(v *Schema) []any { return []any{&v.Revision, &v.ID, &source} },
		`SELECT revision, write_id, source FROM veto_schemas WHERE tenant = ? AND revision <= ? ORDER BY revision DESC LIMIT 1`, s.tenant, s.revision))
	if err != nil || len(rows) == 0 {
		return Schema{}, err
	}
	rows[0].Source = string(source)
	return rows[0], nil
}

// HadSchema reports whether the source is or ever was the tenant's schema.
func (s *Store) HadSchema(ctx context.Context, tenant TenantID, source string) (bool, error) {
	var found []int
	err := s.read(ctx, sqldb.Query(&found, sqldb.Column, `SELECT 1 FROM veto_schemas WHERE tenant = ? AND digest = ? LIMIT 1`, tenant, digest(source)))
	return err == nil && len(found) > 0, err
}

func digest(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}

const (
	tupleColumns     = `resource, relation, subject, caveat, context, starts_at, expires_at`
	selectByResource = `SELECT ` + tupleColumns + ` FROM veto_tuples WHERE `
	// Its ORDER BY must end in created DESC: see the index.
	selectBySubject = `SELECT ` + tupleColumns + ` FROM veto_tuples /*sqlite INDEXED BY veto_tuples_by_subject */ WHERE created > 0 AND `
	inRevision      = `tenant = ? AND created <= ? AND (deleted IS NULL OR deleted > ?)`
)

func tupleFields(t *Tuple) []any {
	return []any{&t.Resource, &t.Relation, &t.Subject, &t.Caveat, &t.Context, micros{&t.StartsAt}, micros{&t.ExpiresAt}}
}

// Probe returns each tuple that matches any of the probes once, in no order and
// whatever its times. It takes one round trip.
func (s Snapshot) Probe(ctx context.Context, probes []Probe) ([]Tuple, error) {
	var forward, reverse struct {
		object, relation, from, to, suffix []string
		found                              []Tuple
	}
	for _, p := range probes {
		side, suffix := &forward, ""
		if p.SubjectRelation != "" {
			suffix = "#" + p.SubjectRelation
		}
		object, subject := p.ResourceType+":"+p.ResourceID, p.SubjectType+":"+p.SubjectID+suffix
		from, to := subject, subject
		switch { // ";" follows ":", so "type:" to "type;" spans a type
		case p.ResourceID == "":
			side, object, from, to = &reverse, subject, p.ResourceType+":", p.ResourceType+";"
		case p.SubjectID == "":
			from, to = p.SubjectType+":", p.SubjectType+";"
		}
		side.object, side.relation = append(side.object, object), append(side.relation, p.Relation)
		side.from, side.to, side.suffix = append(side.from, from), append(side.to, to), append(side.suffix, suffix)
	}
	err := s.run(ctx,
		sqldb.Query(&forward.found, tupleFields, selectByResource+inRevision+` AND resource = ? AND relation = ? AND subject >= ? AND subject <= ?
			AND CASE strpos(subject, '#') WHEN 0 THEN '' ELSE substr(subject, strpos(subject, '#')) END = ?`,
			s.tenant, s.revision, s.revision, forward.object, forward.relation, forward.from, forward.to, forward.suffix),
		sqldb.Query(&reverse.found, tupleFields, selectBySubject+inRevision+` AND subject = ? AND relation = ? AND resource >= ? AND resource < ?
			ORDER BY resource, created DESC`,
			s.tenant, s.revision, s.revision, reverse.object, reverse.relation, reverse.from, reverse.to))
	found := append(forward.found, reverse.found...)
	seen := make(map[identity]bool, len(found))
	return all(slices.DeleteFunc(found, func(t Tuple) bool {
		repeated := seen[t.Identity()]
		seen[t.Identity()] = true
		return repeated
	}), err)
}

const scanPage = 5000

// Scan calls each for every tuple that matches, in the order of [Snapshot.Read].
// A now other than zero hides what has expired by then. The next page is fetched
// while each runs, but no connection waits for it.
func (s Snapshot) Scan(ctx context.Context, filter Filter, now time.Time, each func(Tuple) error) error {
	query := Query{Filter: filter, Now: now, Limit: scanPage}
	page, err := s.Read(ctx, query)
	var spare []Tuple
	for err == nil && len(page) > 0 {
		current, fetched := page, make(chan error, 1)
		if page, query.After = nil, current[len(current)-1]; len(current) < scanPage {
			close(fetched)
		} else {
			go func() {
				var err error
				page, err = s.readInto(ctx, query, spare)
				fetched <- err
			}()
		}
		for i := 0; i < len(current) && err == nil; i++ {
			err = each(current[i])
		}
		err, spare = cmp.Or(err, <-fetched), current
	}
	return err
}
