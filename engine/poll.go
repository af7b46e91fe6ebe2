package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/tuplestore"
)

// polledHeads is what one poll found. It never changes.
type polledHeads struct {
	list     []tuplestore.Head
	byTenant map[tuplestore.TenantID]*tuplestore.Head
	// repeated is true if the poll before found the same.
	repeated bool
}

// of returns the zero Head for a tenant that the poll did not find.
func (p *polledHeads) of(tenant tuplestore.TenantID) tuplestore.Head {
	if head := p.byTenant[tenant]; head != nil {
		return *head
	}
	return tuplestore.Head{}
}

// readHeads asks the datastore for the heads that follow previous. While nothing is written, it sends one row.
func (e *Engine) readHeads(ctx context.Context, previous *polledHeads) (*polledHeads, error) {
	var expected []tuplestore.Head
	if previous.repeated {
		expected = previous.list
	}
	heads, err := e.store.PollHeads(ctx, expected)
	switch {
	case err != nil:
		return nil, err
	case len(heads) == 0:
		return nil, errors.New("the datastore has no tenants: is a restore under way?")
	case slices.Equal(heads, previous.list):
		return &polledHeads{list: previous.list, byTenant: previous.byTenant, repeated: true}, nil
	}
	byTenant := make(map[tuplestore.TenantID]*tuplestore.Head, len(heads))
	for i := range heads {
		byTenant[heads[i].Tenant] = &heads[i]
	}
	return &polledHeads{list: heads, byTenant: byTenant}, nil
}

// poll confirms every unchanged tenant with one query, and sets the others catching up.
func (e *Engine) poll(ctx context.Context) error {
	previous, remembered := e.rewinds.unchecked()
	sentAt := uptimeNow()
	heads, err := e.readHeads(ctx, previous)
	if err != nil {
		return err
	}

	epoch := heads.list[0].Epoch
	err = e.checkHistory(ctx, epoch, sentAt, superseded(previous, remembered, heads))
	if isRewind(err) {
		return e.endEpoch(ctx, epoch)
	}
	if err != nil {
		return err
	}
	e.rewinds.notePoll(epoch, remembered, heads)

	if !heads.repeated || sentAt.since(e.visitedAt) >= e.idleVisitInterval() {
		e.visitReplicas(heads, sentAt)
	}
	e.polledAt.store(sentAt)
	return nil
}

// idleVisitInterval is how often the replicas are visited while nothing is written. It grows with
// their number, so that the cost does not, but stays a small part of the staleness bound.
func (e *Engine) idleVisitInterval() time.Duration {
	const forEachTenant = 200 * time.Microsecond
	tenants := len(*e.tenants.Load())
	return min(time.Duration(tenants)*forEachTenant, e.config.MaxStaleness/10, busyFor/4)
}

// visitReplicas tells each replica what a poll found, and keeps the indexes within the memory budget.
func (e *Engine) visitReplicas(heads *polledHeads, sentAt uptime) {
	e.visitedAt = sentAt
	var indexBytes int64
	for r := range e.replicas() {
		r.notePoll(heads.of(r.id), sentAt)
		indexBytes += r.reviewIndex(sentAt)
	}
	if indexBytes > e.config.MaxMemory {
		evictOldest(e.residentIndexes(nil), indexBytes-e.config.MaxMemory)
	}
}

// superseded lists the revisions, of the previous poll or remembered since, that are no longer heads.
func superseded(previous *polledHeads, remembered []committedRevision, heads *polledHeads) []committedRevision {
	seen := slices.Clone(remembered)
	if !heads.repeated {
		for _, head := range previous.list {
			seen = append(seen, revisionOf(head))
		}
	}
	return slices.DeleteFunc(seen, func(c committedRevision) bool { return c == revisionOf(heads.of(c.tenant)) })
}

// notePoll takes the tenant's head as a poll found it, or the zero Head if the tenant is gone.
func (r *replica) notePoll(head tuplestore.Head, sentAt uptime) {
	r.polledRevision.Store(int64(head.Revision))
	if r.head.Load().isAt(head) {
		r.confirmedAt.raise(sentAt)
	} else {
		r.catchUps.Start()
	}
}

func (e *Engine) staleness() time.Duration { return uptimeNow().since(e.polledAt.load()) }
