package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/tuplestore"
)

// poll confirms every unchanged tenant with one query, and sets the others catching up.
func (e *Engine) poll(ctx context.Context) error {
	seenEarlier := e.rewinds.listUnchecked()
	sentAt := uptimeNow()
	heads, err := e.store.Heads(ctx)
	if err != nil {
		return err
	}
	byTenant := make(map[tuplestore.TenantID]tuplestore.Head, len(heads))
	for _, head := range heads {
		byTenant[head.Tenant] = head
	}
	if len(heads) == 0 {
		return errors.New("the datastore has no tenants: is a restore under way?")
	}

	epoch := heads[0].Epoch
	superseded := slices.DeleteFunc(slices.Clone(seenEarlier), func(c committedRevision) bool {
		return c == revisionOf(byTenant[c.tenant])
	})
	err = e.checkHistory(ctx, epoch, sentAt, superseded)
	if isRewind(err) {
		return e.endEpoch(ctx, epoch)
	}
	if err != nil {
		return err
	}
	e.rewinds.notePoll(epoch, seenEarlier, heads)

	for r := range e.replicas() {
		r.notePoll(byTenant[r.id], sentAt)
	}
	e.polledAt.store(sentAt)

	e.keepMemoryBudget(sentAt)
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
