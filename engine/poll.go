package engine

import (
	"context"
	"time"

	"github.com/veto/veto/tuplestore"
)

// poll confirms every unchanged tenant with one query, and sets the others catching up.
func (e *Engine) poll(ctx context.Context) error {
	sentAt := uptimeNow()
	heads, err := e.store.Heads(ctx)
	if err != nil {
		return err
	}
	byTenant := make(map[tuplestore.TenantID]tuplestore.Head, len(heads))
	for _, head := range heads {
		byTenant[head.Tenant] = head
	}
	for r := range e.replicas() {
		r.notePoll(byTenant[r.id], sentAt)
	}
	e.polledAt.store(sentAt)

	e.keepMemoryBudget(sentAt)
	if l := e.lastListing.Load(); l != nil && e.now().Sub(l.from) > cursorLifetime {
		e.lastListing.CompareAndSwap(l, nil)
	}
	return nil
}

// notePoll takes the tenant's head as a poll found it, or the zero Head if the tenant is gone.
func (r *replica) notePoll(head tuplestore.Head, sentAt uptime) {
	r.polledRevision.Store(int64(head.Revision))
	if r.head.Load().is(head) {
		r.confirmedAt.raise(sentAt)
	} else {
		r.catchUps.Start()
	}
}

func (e *Engine) staleness() time.Duration { return uptimeNow().since(e.polledAt.load()) }
