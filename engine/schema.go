package engine

import (
	"context"
	"fmt"
	"strings"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// SchemaWrite replaces a tenant's schema.
type SchemaWrite struct {
	// Source is the whole schema, without imports.
	Source string
	// ExpectedZookie, if set, refuses the write if the schema changed after that revision.
	ExpectedZookie string
	// DropOrphans deletes the stored tuples that the new schema does not allow, in the same change.
	DropOrphans bool
	// DryRun and NoNewAccess are as in Write.
	DryRun, NoNewAccess bool
	Origin              Origin
}

// SchemaWritten is the outcome of a schema write. Its Changed counts the tuples that were
// deleted and written: one for each orphan that was dropped, and two for each that a rename moved.
type SchemaWritten struct {
	Written
	// Changes is how the schema differs from the one before, if there was one.
	Changes []schema.Change
}

// WriteSchema is [Tenant.ApplySchema] for callers who need only the zookie.
func (t *Tenant) WriteSchema(ctx context.Context, w SchemaWrite) (zookie string, err error) {
	written, err := t.ApplySchema(ctx, w)
	return written.Zookie, err
}

// ApplySchema replaces the schema, and moves the stored tuples that its renames
// cover, all in one revision. It refuses a schema that would orphan stored tuples.
// The error for one that does not compile wraps a schema.Errors.
func (t *Tenant) ApplySchema(ctx context.Context, w SchemaWrite) (SchemaWritten, error) {
	next, err := compileToWrite(w.Source)
	if err != nil {
		return SchemaWritten{}, err
	}
	var changes []schema.Change
	result, err := rerunBulk(func() (bulkResult, error) {
		tx, err := t.newestTransaction(ctx)
		if err != nil {
			return bulkResult{}, err
		}
		if err := tx.requireSchemaUnchangedSince(ctx, w.ExpectedZookie); err != nil {
			return bulkResult{}, err
		}
		move, err := newSchemaMove(tx.state, next, w.DropOrphans)
		if err != nil {
			return bulkResult{}, err
		}
		defer move.sorted.Close()
		changes = move.changes
		job := bulkJob{
			writeOptions:    writeOptions{origin: w.Origin, dryRun: w.DryRun, noNewAccess: w.NoNewAccess},
			plan:            move.plan,
			amend:           move.amend,
			nextSchema:      next,
			changesNoTuples: !move.changesTuples(),
		}
		if tx.state.schema == nil || tx.state.schema.Source != next.Source {
			job.mutation = tuplestore.Mutation{Schema: &next.Source, SchemaChanges: summarize(changes)}
		}
		return t.runBulk(ctx, job)
	})
	if err != nil {
		return SchemaWritten{}, translate(err)
	}
	return SchemaWritten{Written: result.Written, Changes: changes}, nil
}

// summarize lists the first changes, which are the worst, in a length that suits the audit.
func summarize(changes []schema.Change) string {
	const maxListed = 50
	var messages []string
	for _, change := range changes[:min(len(changes), maxListed)] {
		messages = append(messages, fmt.Sprintf("%.500s", change.Message))
	}
	if more := len(changes) - maxListed; more > 0 {
		messages = append(messages, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(messages, "; ")
}

func compileToWrite(source string) (*schema.Schema, error) {
	if len(source) > MaxSchemaBytes {
		return nil, overLimit("bytes in a schema", len(source), MaxSchemaBytes)
	}
	if strings.TrimSpace(source) == "" { // an unset variable must not wipe the schema
		return nil, newError(Invalid, ReasonInvalidSchema, "the schema is empty")
	}
	compiled, err := schema.Compile("schema", source)
	if err != nil {
		return nil, wrapError(err, Invalid, ReasonInvalidSchema, err.Error())
	}
	return compiled, nil
}

func (tx transaction) requireSchemaUnchangedSince(ctx context.Context, zookie string) error {
	if zookie == "" {
		return nil
	}
	head, expected, err := tx.tenant.replica.reachZookie(ctx, tx.state, zookie)
	if err == nil && head.schemaRevision > expected {
		return newError(FailedPrecondition, ReasonSchemaChanged,
			"the schema has changed since the expected zookie: read it again")
	}
	return err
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
	tx, err := t.newestTransaction(ctx)
	if err != nil {
		return false, err
	}
	// The stored text is read, because a schema that no longer compiles must not fail the start.
	current, err := tx.state.stored.Schema(ctx)
	return err == nil && current.Source != source, translate(err)
}
