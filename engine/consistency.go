package engine

import (
	"cmp"
	"context"
	"time"

	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/tuplestore"
)

// Consistency picks the revision that a read sees. At most one field may be
// set. The zero value is this engine's newest revision, which includes every
// write that it acknowledged and is at most MaxStaleness behind the datastore.
type Consistency struct {
	// AtLeastAsFresh is a zookie that the revision may not be older than.
	AtLeastAsFresh string
	// AtExactSnapshot is the zookie of the very revision, within the retention.
	AtExactSnapshot string
	// FullyConsistent sees every write that any engine acknowledged before the call.
	FullyConsistent bool
}

func (c Consistency) validate() error {
	set := 0
	for _, isSet := range [...]bool{c.AtLeastAsFresh != "", c.AtExactSnapshot != "", c.FullyConsistent} {
		if isSet {
			set++
		}
	}
	if set > 1 {
		return malformed("consistency takes only one of atLeastAsFresh, atExactSnapshot and fullyConsistent")
	}
	return nil
}

// resolve returns the snapshot that a read sees, and the time on the engine's clock.
func (r *replica) resolve(ctx context.Context, c Consistency) (*snapshot, time.Time, error) {
	if err := c.validate(); err != nil {
		return nil, time.Time{}, err
	}
	if c.FullyConsistent {
		if err := r.refresh(ctx); err != nil {
			return nil, time.Time{}, err
		}
	}
	head, now, err := r.freshHead(ctx)
	if err != nil {
		return nil, now, err
	}
	zookie := cmp.Or(c.AtLeastAsFresh, c.AtExactSnapshot)
	if zookie == "" || zookie == head.zookie {
		return head, now, nil
	}

	head, revision, err := r.reachZookie(ctx, head, zookie)
	if err != nil {
		return nil, now, err
	}
	now = r.engine.now() // reaching the zookie may have taken a while
	if c.AtExactSnapshot == "" || revision == head.revision {
		return head, now, nil
	}
	if err := r.checkRetained(ctx, revision, now); err != nil {
		return nil, now, err
	}
	past, err := r.snapshotAt(ctx, head, revision)
	return past, now, err
}

// reachZookie returns a head that is not before the zookie, and the zookie's revision.
func (r *replica) reachZookie(
	ctx context.Context, head *snapshot, zookie string,
) (*snapshot, tuplestore.Revision, error) {
	z, ok := token.ParseZookie(zookie)
	if !ok {
		return nil, 0, errZookieMalformed
	}
	if r.checkReached(head, z) != nil {
		// This server may be behind. That holds even for a zookie of another tenant:
		// this one may have been deleted, and a new one may have its name.
		if err := r.refresh(ctx); err != nil {
			return nil, 0, err
		}
		head = r.head.Load()
		if err := r.checkReached(head, z); err != nil {
			return nil, 0, err
		}
	}
	return head, tuplestore.Revision(z.Revision), nil
}

// checkReached returns nil if the zookie names head or a revision before it.
func (r *replica) checkReached(head *snapshot, z token.Zookie) error {
	switch {
	case z.Epoch != head.epoch:
		return errZookieOtherStore
	case z.Tenant != int64(r.id):
		return errZookieOtherTenant
	case z.Revision > int64(head.revision):
		return errZookieFromFuture
	}
	return nil
}
