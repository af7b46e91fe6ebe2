package engine

import (
	"context"
	"fmt"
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

// resolve returns the snapshot that a read sees, and the time on the engine's clock.
func (t *Tenant) resolve(ctx context.Context, c Consistency) (*snapshot, time.Time, error) {
	zookie := c.AtLeastAsFresh + c.AtExactSnapshot
	if c.AtLeastAsFresh != "" && c.AtExactSnapshot != "" || c.FullyConsistent && zookie != "" {
		return nil, time.Time{}, malformed("consistency takes only one of atLeastAsFresh, atExactSnapshot and fullyConsistent")
	}
	if c.FullyConsistent {
		if err := t.refresh.Do(ctx); err != nil {
			return nil, time.Time{}, err
		}
	}
	s, now, err := t.current(ctx)
	if err != nil || zookie == "" || zookie == s.zookie {
		return s, now, err
	}
	s, revision, err := t.reachZookie(ctx, s, zookie)
	now = t.engine.now()
	if err != nil || c.AtExactSnapshot == "" || revision == s.revision {
		return s, now, err
	}
	if err := t.checkRetained(ctx, revision, now); err != nil {
		return nil, now, err
	}
	s, err = t.rewind(ctx, s, revision)
	return s, now, err
}

// current returns the head if it is within the staleness bound, and the time
// on the engine's clock. While the bound holds it neither locks nor allocates.
func (t *Tenant) current(ctx context.Context) (*snapshot, time.Time, error) {
	e, now := t.engine, time.Now()
	confirmed := t.confirmed.Load()
	if stale := uptime(now)-confirmed > int64(e.config.MaxStaleness); stale || confirmed < t.distrusted.Load() {
		if err := t.reconfirm(ctx, stale); err != nil {
			return nil, now, err
		}
		now = time.Now()
	}
	s := t.head.Load()
	t.markUsed(s)
	if e.config.Now != nil {
		now = e.config.Now()
	}
	return s, now, nil
}

// reconfirm asks the datastore before a read is refused: the process may merely
// have been paused. In an outage it keeps the caller waiting only briefly.
func (t *Tenant) reconfirm(ctx context.Context, stale bool) error {
	if !stale {
		return t.refresh.Do(ctx)
	}
	brief, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
	defer cancel()
	err := t.refresh.Do(brief)
	if known, ok := err.(*Error); err == nil || ok && known.Reason != ReasonDatastore { //nolint:errorlint // catchUp does not wrap
		return err
	}
	return t.engine.staleError(err)
}

func (e *Engine) staleness() time.Duration {
	return time.Duration(uptime(time.Now()) - e.confirmed.Load())
}

func (e *Engine) staleError(cause error) error {
	message := fmt.Sprintf("the datastore's head has not been confirmed for more than %s, so the data may be stale", e.config.MaxStaleness)
	return &Error{Unavailable, ReasonStale, message, cause}
}

// reachZookie returns a head that is not before the zookie, and the zookie's revision.
func (t *Tenant) reachZookie(ctx context.Context, s *snapshot, zookie string) (*snapshot, tuplestore.Revision, error) {
	z, ok := token.ParseZookie(zookie)
	if !ok {
		return nil, 0, newError(Invalid, ReasonZookieMalformed, "the zookie is malformed: pass it exactly as it was returned")
	}
	revision := tuplestore.Revision(z.Revision)
	// Another tenant's zookie may mean that this one was deleted, and its name taken.
	if z.Epoch != s.epoch || z.Tenant != int64(t.id) || revision > s.revision {
		if err := t.refresh.Do(ctx); err != nil {
			return nil, 0, err
		}
		s = t.head.Load()
	}
	switch {
	case z.Epoch != s.epoch:
		return nil, 0, errRestored
	case z.Tenant != int64(t.id):
		return nil, 0, newError(Invalid, ReasonZookieOtherTenant, "the zookie is of another tenant")
	case revision > s.revision:
		return nil, 0, errFuture
	}
	return s, revision, nil
}

type datedRevision struct {
	revision tuplestore.Revision
	at       time.Time
}

// checkRetained refuses a revision beyond the retention, whether or not it has been collected yet.
func (t *Tenant) checkRetained(ctx context.Context, revision tuplestore.Revision, now time.Time) error {
	retention, oldest := t.engine.config.Retention, t.oldest.Load()
	if oldest == nil || now.Sub(oldest.at).Abs() > min(retention/10, time.Second) {
		found, err := t.engine.store.RevisionAt(ctx, t.id, now.Add(-retention))
		if err != nil {
			return translate(err)
		}
		oldest = &datedRevision{found, now}
		t.oldest.Store(oldest)
	}
	if revision < oldest.revision {
		return errTooOld
	}
	return nil
}
