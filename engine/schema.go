package engine

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// SchemaWrite replaces a tenant's schema.
type SchemaWrite struct {
	// Source is the whole schema, without imports.
	Source string
	// ExpectedZookie, if set, refuses the write if the schema changed after that revision.
	ExpectedZookie string
	// DryRun makes every check and writes nothing.
	DryRun bool
	Origin Origin
}

// WriteSchema refuses a schema that would orphan stored tuples. The error for
// one that does not compile wraps a schema.Errors.
func (t *Tenant) WriteSchema(ctx context.Context, w SchemaWrite) (zookie string, err error) {
	if len(w.Source) > MaxSchemaBytes {
		return "", overLimit("bytes in a schema", len(w.Source), MaxSchemaBytes)
	}
	if strings.TrimSpace(w.Source) == "" { // an unset variable must not wipe the schema
		return "", newError(Invalid, "INVALID_SCHEMA", "the schema is empty")
	}
	next, err := schema.Compile("schema", w.Source)
	if err != nil {
		return "", &Error{Invalid, "INVALID_SCHEMA", err.Error(), err}
	}
	if t.engine.store == nil {
		return "", errOffline
	}
	s, now, err := t.replica.resolve(ctx, Consistency{FullyConsistent: true})
	if err != nil {
		return "", err
	}
	var expected tuplestore.Revision
	if w.ExpectedZookie != "" {
		if s, expected, err = t.replica.reachZookie(ctx, s, w.ExpectedZookie); err != nil {
			return "", err
		}
	}
	judge := func(state *snapshot, tuples tuplestore.Snapshot, now time.Time) error {
		if w.ExpectedZookie != "" && state.schemaRevision > expected {
			return newError(FailedPrecondition, "SCHEMA_CHANGED", "the schema has changed since the expected zookie: read it again")
		}
		return refuseOrphans(ctx, state.schema, next, tuples, now)
	}
	// It is judged first without the lock, so that a refusal holds up no other write.
	if err := judge(s, s.stored, now); err != nil {
		return "", translate(err)
	} else if w.DryRun {
		return s.zookie, nil
	}
	written, err := t.commit(ctx, w.Origin, func(tx transaction) (m tuplestore.Mutation, err error) {
		if tx.state.schema == nil || tx.state.schema.Source != next.Source {
			m.Schema = &next.Source
		}
		return m, judge(tx.state, tx.Snapshot, tx.Now)
	})
	return written.Zookie, err
}

// SeedSchema writes a schema at a server's start. It reports skipped for an
// earlier version of the tenant's schema, so a restart never undoes a change.
func (t *Tenant) SeedSchema(ctx context.Context, source string) (skipped bool, err error) {
	if t.engine.store == nil {
		return false, errOffline
	}
	had, err := t.engine.store.HadSchema(ctx, t.id, source)
	if err != nil {
		return false, translate(err)
	}
	if !had {
		_, err = t.WriteSchema(ctx, SchemaWrite{Source: source, Origin: seedOrigin})
		return false, err
	}
	current, _, err := t.ReadSchema(ctx, Consistency{FullyConsistent: true})
	return err == nil && current.Source != source, err
}

// refuseOrphans reads only the tuples of relations that next narrows.
func refuseOrphans(ctx context.Context, old, next *schema.Schema, tuples tuplestore.Snapshot, now time.Time) error {
	if old == nil {
		return nil
	}
	breaking := slices.ContainsFunc(schema.Diff(old, next), func(c schema.Change) bool { return c.Impact == schema.Breaking })
	var count int
	var example Tuple
	for _, d := range old.Definitions {
		narrowed := slices.DeleteFunc(slices.Clone(d.Relations), func(r *schema.Relation) bool { return stillAllows(next, r, breaking) })
		if len(narrowed) == 0 {
			continue
		}
		filter := Filter{ResourceType: d.Name}
		if len(narrowed) == 1 {
			filter.Relation = narrowed[0].Name
		}
		err := tuples.Scan(ctx, filter, now, func(tuple Tuple) error {
			if ValidateTuple(next, tuple) != nil {
				if count++; count == 1 {
					example = tuple
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if count == 0 {
		return nil
	}
	return newError(FailedPrecondition, "ORPHANED_TUPLES", "the schema would orphan %d stored tuple(s), which must be deleted first, such as %s: %v",
		count, example.Identity(), ValidateTuple(next, example))
}

// stillAllows reports whether next surely accepts every tuple that r does. After
// a breaking change, a stored context may no longer suit its caveat.
func stillAllows(next *schema.Schema, r *schema.Relation, breaking bool) bool {
	var allowed []schema.SubjectType
	if d := next.Definition(r.Definition.Name); d != nil && d.Relation(r.Name) != nil {
		allowed = d.Relation(r.Name).Subjects
	}
	for _, old := range r.Subjects {
		if !slices.ContainsFunc(allowed, func(s schema.SubjectType) bool {
			return s.String() == old.String() && (old.Caveat == nil || !breaking)
		}) {
			return false
		}
	}
	return true
}
