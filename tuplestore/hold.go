package tuplestore

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// How long one write may take to decide while others wait behind it.
const (
	// SQLite has one writer for all tenants.
	maxHoldAgainstOtherTenants = time.Second
	maxHoldAgainstOwnTenant    = 10 * time.Second

	holdPollInterval = 50 * time.Millisecond
)

// ErrHeldTooLong is a write that took so long to decide that it had to give way to others.
var ErrHeldTooLong = errors.New("the write held the lock for too long while other writes waited")

// RunOrGiveWay runs a part of deciding whose cost the caller controls. If the write has held
// the lock for long, and others wait for it, work's context ends and the result is
// ErrHeldTooLong. A write that nobody waits for may take as long as it needs.
func (tx *Tx) RunOrGiveWay(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watch := time.AfterFunc(maxHoldAgainstOtherTenants-time.Since(tx.hold.began), func() {
		for ctx.Err() == nil {
			if tx.hold.tooLong() {
				cancel(ErrHeldTooLong)
			}
			time.Sleep(holdPollInterval)
		}
	})
	defer watch.Stop()
	err := work(ctx)
	if err != nil && errors.Is(context.Cause(ctx), ErrHeldTooLong) {
		return ErrHeldTooLong
	}
	return err
}

// hold is one write's time under its tenant's lock.
type hold struct {
	store  *Store
	tenant TenantID
	began  time.Time
	// shared is set if other writes are in the same commit.
	shared bool
}

// tooLong sees the writes that wait in this process only.
func (h hold) tooLong() bool {
	held := time.Since(h.began)
	h.store.mu.Lock()
	defer h.store.mu.Unlock()
	own := h.store.queues[h.tenant]
	otherTenantsWait := len(h.store.queues) > 1 || len(h.store.queues) == 1 && own == nil
	if h.store.db.Kind == sqldb.SQLite && otherTenantsWait && held >= maxHoldAgainstOtherTenants {
		return true
	}
	ownTenantWaits := h.shared || own != nil && len(own.waiting) > 0
	return ownTenantWaits && held >= maxHoldAgainstOwnTenant
}
