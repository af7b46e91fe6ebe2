package gate

import (
	"context"

	"github.com/veto/veto/engine"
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
		return StoredSchema{compiled, zookie}, err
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

// A WrittenSchema is the outcome of WriteSchema.
type WrittenSchema struct {
	engine.Written
	// Changes says how the schema differs from the one before.
	Changes []schema.Change
}

// WriteSchema is Tenant.WriteSchema.
func (c *Call) WriteSchema(ctx context.Context, change engine.SchemaWrite) (WrittenSchema, error) {
	return run(ctx, c, ScopeAdmin, bulkWrite, func(ctx context.Context, t *engine.Tenant) (WrittenSchema, error) {
		before, _, err := t.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
		if err != nil && !isNotFound(err) {
			return WrittenSchema{}, err
		}
		change.Origin = c.origin(change.Origin)
		zookie, err := t.WriteSchema(ctx, change)
		if err != nil {
			return WrittenSchema{}, err
		}
		after, err := schema.Compile("schema", change.Source)
		if err != nil {
			return WrittenSchema{}, err
		}
		return WrittenSchema{engine.Written{Zookie: zookie}, schema.Diff(before, after)}, nil
	})
}
