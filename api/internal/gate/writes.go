package gate

import (
	"context"

	"github.com/veto/veto/engine"
)

// The methods that change something take only the actor and the reason from the
// Origin that they are given. The gate fills in the rest.

// Write is Tenant.Apply.
func (c *Call) Write(ctx context.Context, change engine.Write) (engine.Written, error) {
	if err := checkPreconditions(change.Preconditions); err != nil {
		return engine.Written{}, err
	}
	kind := writeOrPreview(change.DryRun)
	return run(ctx, c, ScopeWrite, kind, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		change.Origin = c.origin(change.Origin)
		return t.Apply(ctx, change)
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

// Delete is Tenant.Delete.
func (c *Call) Delete(ctx context.Context, deletion engine.Deletion) (engine.Written, error) {
	if err := checkPreconditions(deletion.Preconditions); err != nil {
		return engine.Written{}, err
	}
	kind := writeOrPreview(deletion.DryRun)
	if deletion.InBatches && !deletion.DryRun {
		kind = bulkWrite
	}
	return run(ctx, c, ScopeWrite, kind, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		deletion.Origin = c.origin(deletion.Origin)
		return t.Delete(ctx, deletion)
	})
}

// Import is Tenant.ImportTuples.
func (c *Call) Import(ctx context.Context, input engine.Import) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, stream, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		input.Origin = c.origin(input.Origin)
		return t.ImportTuples(ctx, input)
	})
}

// Sync is Tenant.Sync. A dry run only compares with what is stored, so a key that may read can make one.
func (c *Call) Sync(
	ctx context.Context, sync engine.Sync, report func([]engine.SyncChange) error,
) (engine.Synced, error) {
	scope := ScopeWrite
	if sync.DryRun {
		scope = ScopeRead
	}
	return run(ctx, c, scope, stream, func(ctx context.Context, t *engine.Tenant) (engine.Synced, error) {
		sync.Origin = c.origin(sync.Origin)
		return t.Sync(ctx, sync, func(changes []engine.SyncChange) error {
			return c.reportInParts(ctx, changes, report)
		})
	})
}

// reportInParts keeps each message well under the 4 MiB that a gRPC client takes by default.
func (c *Call) reportInParts(
	ctx context.Context, changes []engine.SyncChange, report func([]engine.SyncChange) error,
) error {
	const partBytes = 512 << 10
	for len(changes) > 0 {
		var size replySize
		count := 0
		for count < len(changes) && size.raw < partBytes {
			size.addTuple(changes[count].Before)
			size.addTuple(changes[count].After)
			count++
		}
		if err := c.sendReply(ctx, size, func() error { return report(changes[:count]) }); err != nil {
			return err
		}
		changes = changes[count:]
	}
	return nil
}

// Grant is Tenant.Grant.
func (c *Call) Grant(ctx context.Context, grant engine.Grant) (engine.Written, error) {
	kind := writeOrPreview(grant.DryRun)
	return run(ctx, c, ScopeWrite, kind, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		grant.Origin = c.origin(grant.Origin)
		return t.Grant(ctx, grant)
	})
}

// Revoke is Tenant.Revoke.
func (c *Call) Revoke(ctx context.Context, grant engine.Grant) (engine.Written, error) {
	kind := writeOrPreview(grant.DryRun)
	return run(ctx, c, ScopeWrite, kind, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		grant.Origin = c.origin(grant.Origin)
		return t.Revoke(ctx, grant)
	})
}
