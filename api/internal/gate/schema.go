package gate

import (
	"context"
	"errors"
	"fmt"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/schema"
)

// A StoredSchema is a tenant's schema at one revision.
type StoredSchema struct {
	Schema *schema.Schema
	Zookie string
}

// ReadSchema is Tenant.ReadSchema.
func (c *Call) ReadSchema(ctx context.Context, consistency engine.Consistency) (StoredSchema, error) {
	return run(ctx, c, ScopeRead, listing, func(ctx context.Context, t *engine.Tenant) (StoredSchema, error) {
		compiled, zookie, err := t.ReadSchema(ctx, consistency)
		if err != nil {
			return StoredSchema{}, err
		}
		// An outline of the schema is no larger than the schema.
		return StoredSchema{compiled, zookie}, c.ReserveDecoded(ctx, compiled.Size())
	})
}

// SchemaForNames returns the schema for an API that must translate names. A
// caller that may only check can make it run, so the result must never be sent.
func (c *Call) SchemaForNames(ctx context.Context, consistency engine.Consistency) (StoredSchema, error) {
	return run(ctx, c, ScopeCheck, cheapRead, func(ctx context.Context, t *engine.Tenant) (StoredSchema, error) {
		compiled, zookie, err := t.ReadSchema(ctx, consistency)
		return StoredSchema{compiled, zookie}, err
	})
}

// WriteSchema is Tenant.ApplySchema.
func (c *Call) WriteSchema(ctx context.Context, change engine.SchemaWrite) (engine.SchemaWritten, error) {
	kind := schemaWrite
	if change.DryRun {
		kind = schemaPreview
	}
	return run(ctx, c, ScopeAdmin, kind,
		func(ctx context.Context, t *engine.Tenant) (engine.SchemaWritten, error) {
			if err := c.reserveToCompile(ctx, change.Source); err != nil {
				return engine.SchemaWritten{}, err
			}
			change.Origin = c.origin(change.Origin)
			written, err := t.ApplySchema(ctx, change)
			return written, explainOpenFGA(err, change.Source)
		})
}

// CompileSchema compiles a caller's schema, to compare it with the stored one.
func (c *Call) CompileSchema(ctx context.Context, source string) (*schema.Schema, error) {
	if len(source) > engine.MaxSchemaBytes {
		return nil, OverLimit("the schema has %d bytes; the limit is %d", len(source), engine.MaxSchemaBytes)
	}
	return run(ctx, c, ScopeRead, search, func(ctx context.Context, _ *engine.Tenant) (*schema.Schema, error) {
		if err := c.reserveToCompile(ctx, source); err != nil {
			return nil, err
		}
		compiled, err := schema.Compile("schema", source)
		if err != nil {
			return nil, explainOpenFGA(invalidSchema(err), source)
		}
		return compiled, nil
	})
}

func invalidSchema(cause error) error {
	return &engine.Error{Kind: engine.Invalid, Reason: engine.ReasonInvalidSchema, Message: cause.Error(), Err: cause}
}

// explainOpenFGA replaces the syntax errors of an OpenFGA model, one for each line, by one that says what to do.
func explainOpenFGA(err error, source string) error {
	if _, doesNotCompile := errors.AsType[schema.Errors](err); !doesNotCompile {
		return err
	}
	kind := filekind.OpenFGA(source)
	if kind == filekind.NotOpenFGA {
		return err
	}
	message := fmt.Sprintf("this is an OpenFGA %s: convert it with `veto import openfga FILE --output DIR`", kind)
	return invalidSchema(schema.Errors{{File: "schema", Line: 1, Column: 1, Message: message}})
}

func (c *Call) reserveToCompile(ctx context.Context, source string) error {
	const growth = 100 // about how much more memory compiling takes than the text
	return c.ReserveDecoded(ctx, growth*int64(len(source)))
}
