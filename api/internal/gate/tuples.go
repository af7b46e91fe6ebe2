package gate

import (
	"context"

	"github.com/veto/veto/engine"
)

// ReadTuples is Tenant.ReadTuples.
func (c *Call) ReadTuples(
	ctx context.Context, filter engine.Filter, consistency engine.Consistency, page engine.Page,
) (engine.List[engine.Tuple], error) {
	return run(ctx, c, ScopeRead, listing,
		func(ctx context.Context, t *engine.Tenant) (engine.List[engine.Tuple], error) {
			list, err := t.ReadTuples(ctx, filter, consistency, page)
			if err != nil {
				return list, err
			}
			return list, c.reserveReply(ctx, sizeOfTuples(list.Items))
		})
}

// ReadTuplesWithOrigin is Tenant.ReadTuplesWithOrigin.
func (c *Call) ReadTuplesWithOrigin(
	ctx context.Context, filter engine.Filter, consistency engine.Consistency, page engine.Page,
) (engine.List[engine.StoredTuple], error) {
	return run(ctx, c, ScopeRead, listing,
		func(ctx context.Context, t *engine.Tenant) (engine.List[engine.StoredTuple], error) {
			list, err := t.ReadTuplesWithOrigin(ctx, filter, consistency, page)
			if err != nil {
				return list, err
			}
			var size replySize
			for _, stored := range list.Items {
				size.addTuple(&stored.Tuple)
				size.addText(len(stored.Actor) + len(stored.Reason))
			}
			return list, c.reserveReply(ctx, size)
		})
}

// Export is Tenant.Export.
func (c *Call) Export(
	ctx context.Context, filter engine.Filter, consistency engine.Consistency,
	send func(batch []engine.Tuple, zookie string) error,
) error {
	return runStream(ctx, c, ScopeRead, func(ctx context.Context, t *engine.Tenant) error {
		return t.Export(ctx, filter, consistency, func(batch []engine.Tuple, zookie string) error {
			return c.sendReply(ctx, sizeOfTuples(batch), func() error { return send(batch, zookie) })
		})
	})
}

// Watch is Tenant.Watch. It also ends when shutdown begins.
func (c *Call) Watch(ctx context.Context, after string, send func(engine.Event) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	unregister := c.gate.OnShutdown(cancel)
	defer unregister()
	err := runStream(ctx, c, ScopeRead, func(ctx context.Context, t *engine.Tenant) error {
		return t.Watch(ctx, after, func(event engine.Event) error {
			return c.sendReply(ctx, sizeOfEvent(event), func() error { return send(event) })
		})
	})
	if c.gate.stopping.Err() != nil {
		return errShuttingDown
	}
	return err
}

func sizeOfEvent(event engine.Event) replySize {
	size := sizeOfTuples(event.Writes, event.Deletes)
	for i := range event.Records {
		size.addObject(&event.Records[i])
	}
	for _, object := range event.DeletedRecords {
		size.addText(len(object))
	}
	return size
}
