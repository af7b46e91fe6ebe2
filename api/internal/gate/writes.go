package gate

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

// The methods that change something take only the actor and the reason from the
// Origin that they are given. The gate fills in the rest.

// Write is Tenant.Write.
func (c *Call) Write(ctx context.Context, change engine.Write) (engine.Written, error) {
	if err := checkPreconditions(change.Preconditions); err != nil {
		return engine.Written{}, err
	}
	return run(ctx, c, ScopeWrite, write, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		change.Origin = c.origin(change.Origin)
		zookie, err := t.Write(ctx, change)
		return engine.Written{Zookie: zookie}, err
	})
}

func checkPreconditions(preconditions []engine.Precondition) error {
	for _, precondition := range preconditions {
		if err := checkContext(precondition.Context); err != nil {
			return err
		}
	}
	return nil
}

// Delete is Tenant.DeleteTuples.
func (c *Call) Delete(
	ctx context.Context, filter engine.Filter, inBatches bool, origin engine.Origin,
) (engine.Written, error) {
	kind := write
	if inBatches {
		kind = bulkWrite
	}
	return run(ctx, c, ScopeWrite, kind, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		return t.DeleteTuples(ctx, filter, inBatches, c.origin(origin))
	})
}

// Import is Tenant.Import.
func (c *Call) Import(
	ctx context.Context, tuples iter.Seq2[engine.Tuple, error], origin engine.Origin,
) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, stream, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		return t.Import(ctx, tuples, c.origin(origin))
	})
}

// Grant is Tenant.Grant.
func (c *Call) Grant(ctx context.Context, grant engine.Grant) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, write, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		grant.Origin = c.origin(grant.Origin)
		return t.Grant(ctx, grant)
	})
}

// Revoke is Tenant.Revoke.
func (c *Call) Revoke(ctx context.Context, grant engine.Grant) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, write, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		if err := refuseTimedRevokeOfDeny(ctx, t, grant); err != nil {
			return engine.Written{}, err
		}
		grant.Origin = c.origin(grant.Origin)
		return t.Revoke(ctx, grant)
	})
}

// refuseTimedRevokeOfDeny exists because a revoke is immediate and lasting, which would allow more than was meant.
func refuseTimedRevokeOfDeny(ctx context.Context, t *engine.Tenant, grant engine.Grant) error {
	if grant.StartsAt.IsZero() && grant.ExpiresAt.IsZero() {
		return nil
	}
	compiled, _, err := t.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil {
		return err
	}
	denies := strings.HasSuffix(grant.Permission, ".none")
	resourceType, _, _ := strings.Cut(grant.Resource, ":")
	if definition := compiled.Definition(resourceType); definition != nil && definition.Preset(grant.Preset) != nil {
		isDeny := func(level *schema.Relation) bool { return level.Level < 0 }
		denies = slices.ContainsFunc(definition.Preset(grant.Preset).Grants, isDeny)
	}
	if denies {
		return Malformed("a deny cannot be lifted later or for a while:" +
			" leave out startsAt and expiresAt to lift it now and for good")
	}
	return nil
}
