package gate

import (
	"context"
	"math"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// uploadsPerTenant is how many imports and syncs of one tenant may read their
	// requests at once. Only one of them can write, so the rest wait, holding nothing.
	uploadsPerTenant = 4
	// rawBytesPerCall, times the cap on calls, is the limit on raw bytes.
	rawBytesPerCall = 128 << 10
	// decodedBytesLimit lets the largest message be decoded.
	decodedBytesLimit = MaxDecodedBytes
	// sharedFor is how long the server counts as shared after it served two tenants.
	sharedFor = 10 * time.Second
)

// limits holds everything that calls compete for. Each is shared between tenants.
type limits struct {
	// A call holds a place in calls or in streams for as long as it runs.
	calls, streams *share
	// uploads counts the client streams that are reading their requests.
	uploads *share
	// queued counts the calls that have a turn or wait for one, so that they cannot use up calls.
	queued *share
	// searches, listings and previews hold the turns for those kinds of work.
	searches, listings, previews *share
	// heavy holds the turns for all else that keeps a processor busy: large requests and schemas.
	heavy *share
	// rawBytes counts large messages as they are on the wire, and decodedBytes as they are in memory.
	rawBytes, decodedBytes *share

	tenants tenantTracker
}

func newLimits(maxConcurrent int) *limits {
	processors := int64(runtime.GOMAXPROCS(0))
	turns := max(16, 4*processors)
	l := &limits{
		calls:        newShare(int64(maxConcurrent)),
		streams:      newShare(int64(maxConcurrent)),
		uploads:      newShare(math.MaxInt32),
		queued:       newShare(max(256, int64(maxConcurrent)/4)),
		searches:     newShare(turns),
		listings:     newShare(turns),
		previews:     newShare(turns),
		heavy:        newShare(turns),
		rawBytes:     newShare(max(int64(maxConcurrent)*rawBytesPerCall, 2*MaxMessageBytes)),
		decodedBytes: newShare(decodedBytesLimit),
	}
	// More turns than processors help while calls wait for the datastore. But
	// calls that compute delay every check, which other tenants must not pay for.
	turnsPerTenant := func() int64 {
		if l.tenants.areSeveral() {
			return max(2, processors)
		}
		return turns
	}
	l.searches.ownerLimit = turnsPerTenant
	l.listings.ownerLimit = turnsPerTenant
	l.heavy.ownerLimit = turnsPerTenant
	l.uploads.ownerLimit = func() int64 { return min(uploadsPerTenant, turnsPerTenant()) }
	// A preview computes for long, and nothing urgent waits for it. So it leaves a processor to the other tenants.
	l.previews.ownerLimit = func() int64 {
		if l.tenants.areSeveral() {
			return max(1, processors-1)
		}
		return turns
	}
	return l
}

// A tenantTracker notices when calls come from more than one tenant.
type tenantTracker struct {
	last atomic.Pointer[string]
	// sharedUntil is in Unix nanoseconds.
	sharedUntil atomic.Int64
}

func (t *tenantTracker) sawCall(tenant string, now time.Time) {
	last := t.last.Load()
	if last != nil && *last == tenant {
		return
	}
	t.last.Store(new(tenant))
	if last != nil {
		t.sharedUntil.Store(now.Add(sharedFor).UnixNano())
	}
}

func (t *tenantTracker) areSeveral() bool { return time.Now().UnixNano() < t.sharedUntil.Load() }

func (c *Call) takePlace() error {
	limits := c.gate.limits
	if c.tenantName != "" {
		limits.tenants.sawCall(c.tenantName, c.started)
	}
	places := limits.calls
	if c.route.Kind != Unary {
		places = limits.streams
	}
	if !c.place.tryAdd(places, c.tenantName, 1) {
		return overloaded("the server is at its limit of %d concurrent calls (--max-concurrent)", places.limit)
	}
	return nil
}

// AwaitUploadTurn must be called before the first request of a client stream is read.
func (c *Call) AwaitUploadTurn(ctx context.Context) error {
	owner := c.tenantName
	if !c.caller.scope.includes(ScopeWrite) {
		owner += " (dry runs)" // A key that may only read must not hold up the tenant's imports.
	}
	return c.upload.add(ctx, c.gate.limits.uploads, owner, 1)
}

// takeTurn does nothing for work that needs no turn, or if the call has one already.
func (c *Call) takeTurn(ctx context.Context, kind work) error {
	var turns *share
	switch kind {
	case cheapRead, write, bulkWrite, stream:
		return nil
	case schemaWrite:
		return c.takeHeavyTurn(ctx)
	case search:
		turns = c.gate.limits.searches
	case listing:
		turns = c.gate.limits.listings
	case preview, schemaPreview:
		c.EndHeavyTurn() // Large writes and batches must not wait behind a preview.
		turns = c.gate.limits.previews
	}
	if c.turn.amount > 0 {
		return nil
	}
	if err := c.joinQueue(); err != nil {
		return err
	}
	return c.turn.add(ctx, turns, c.tenantName, 1)
}

// AwaitTurnToDecode must precede any work on a request of this size. It waits only if the request is large.
func (c *Call) AwaitTurnToDecode(ctx context.Context, size int) error {
	const smallRequestBytes = 16 << 10
	if size <= smallRequestBytes {
		return nil
	}
	return c.takeHeavyTurn(ctx)
}

func (c *Call) takeHeavyTurn(ctx context.Context) error {
	if c.heavyTurn.amount > 0 {
		return nil
	}
	// A client stream is spared, because it would lose all that it has sent. There are only a few of those.
	if c.route.Kind != ClientStream {
		if err := c.joinQueue(); err != nil {
			return err
		}
	}
	return c.await(ctx, &c.heavyTurn, c.gate.limits.heavy, 1)
}

// EndHeavyTurn is for a stream or a preview, once it has decoded a request. Other calls keep the turn to their end.
func (c *Call) EndHeavyTurn() { c.heavyTurn.release() }

func (c *Call) joinQueue() error {
	queued := c.gate.limits.queued
	if c.queued.amount == 0 && !c.queued.tryAdd(queued, c.tenantName, 1) {
		return overloaded("the server is at its limit of %d concurrent lookups, lists and large requests"+
			" (--max-concurrent)", queued.limit)
	}
	return nil
}

func (c *Call) releaseTurn() {
	c.turn.release()
	c.queued.release()
}

// HoldsResources reports whether other calls may be waiting for this one to finish.
func (c *Call) HoldsResources() bool {
	return c.turn.amount+c.heavyTurn.amount+c.rawBytes.amount+c.decodedBytes.amount > 0
}
