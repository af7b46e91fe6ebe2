package gate

import (
	"context"
	"time"

	"github.com/veto/veto/engine"
)

// work is the kind of an operation. It picks the default deadline, and whether the operation waits for a turn.
type work uint8

const (
	// cheapRead never waits for a turn.
	cheapRead work = iota
	// listing reads a page from the datastore. It waits for a turn, because a page may be large.
	listing
	// search may keep a processor busy. It waits for a turn, so that checks still get one.
	search
	// write changes a bounded number of tuples.
	write
	// preview is the dry run of a write. It takes no lock, so only its turn keeps many from running at once.
	preview
	// bulkWrite may change any number of tuples.
	bulkWrite
	// schemaWrite is a bulkWrite that first compiles a schema, for which it waits for a turn.
	schemaWrite
	// schemaPreview waits as a preview does, and has the deadline of a schemaWrite.
	schemaPreview
	// stream has no default deadline. It is dropped if the other side stalls.
	stream
)

// writeOrPreview is the kind of an ordinary write that may be a dry run.
func writeOrPreview(dryRun bool) work {
	if dryRun {
		return preview
	}
	return write
}

const (
	minWriteTimeout  = 30 * time.Second
	bulkWriteTimeout = time.Hour
)

// timeout returns the default deadline of a kind of work, or zero for none.
func (g *Gate) timeout(kind work) time.Duration {
	switch kind {
	case cheapRead, listing, search:
		return g.config.RequestTimeout
	case write, preview:
		return max(minWriteTimeout, g.config.RequestTimeout)
	case bulkWrite, schemaWrite, schemaPreview:
		return max(bulkWriteTimeout, g.config.RequestTimeout)
	case stream:
	}
	return 0
}

// run is the only way from a Call to the engine. It checks the scope, sets the
// deadline, waits for a turn, and calls operation with the call's tenant.
func run[T any](
	ctx context.Context, c *Call, scope Scope, kind work,
	operation func(context.Context, *engine.Tenant) (T, error),
) (T, error) {
	var zero T
	if err := c.requireScope(scope); err != nil {
		return zero, err
	}
	if err := ctx.Err(); err != nil {
		return zero, err
	}
	if deadline, ok := c.defaultDeadline(ctx, kind); ok {
		bounded := withDeadline(ctx, deadline)
		defer bounded.cancel()
		ctx = bounded
	}
	if err := c.takeTurn(ctx, kind); err != nil {
		return zero, err
	}
	// A unary call keeps its turn until the reply is sent, which bounds the replies
	// in memory. A stream may last for hours, so it takes a new turn for each page.
	if c.route.Kind != Unary {
		defer c.releaseTurn()
	}
	result, err := operation(ctx, c.tenant)
	// A stream is not run again, because it may have sent or consumed messages.
	if isNotFound(err) && kind != stream && c.moveToSuccessor(ctx) {
		return operation(ctx, c.tenant)
	}
	return result, err
}

// runStream is run for an operation whose results go to a callback.
func runStream(ctx context.Context, c *Call, scope Scope, operation func(context.Context, *engine.Tenant) error) error {
	_, err := run(ctx, c, scope, stream, func(ctx context.Context, t *engine.Tenant) (struct{}, error) {
		return struct{}{}, operation(ctx, t)
	})
	return err
}

// defaultDeadline reports false if the caller brought a deadline, or the work has none.
func (c *Call) defaultDeadline(ctx context.Context, kind work) (time.Time, bool) {
	timeout := c.gate.timeout(kind)
	if _, brought := ctx.Deadline(); brought || timeout == 0 {
		return time.Time{}, false
	}
	isRead := kind == cheapRead || kind == listing || kind == search
	if c.route.Kind != Unary || !isRead {
		return time.Now().Add(timeout), true
	}
	// The reads of one unary call share a deadline, however many there are.
	if c.deadline.IsZero() {
		c.deadline = time.Now().Add(timeout)
	}
	return c.deadline, true
}

// moveToSuccessor handles a tenant that another server has deleted and made
// again under the same name. It reports whether the call now has the new one.
func (c *Call) moveToSuccessor(ctx context.Context) bool {
	if c.tenant == nil {
		return false
	}
	successor, err := c.openTenant(ctx)
	if err != nil || successor.ID() == c.tenant.ID() {
		return false
	}
	c.tenant = successor
	return true
}
