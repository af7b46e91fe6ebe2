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

// WriteSchema is Tenant.ApplySchema.
func (c *Call) WriteSchema(ctx context.Context, change engine.SchemaWrite) (engine.SchemaWritten, error) {
	return run(ctx, c, ScopeAdmin, bulkWrite,
		func(ctx context.Context, t *engine.Tenant) (engine.SchemaWritten, error) {
			change.Origin = c.origin(change.Origin)
			return t.ApplySchema(ctx, change)
		})
}
