package tuplestore

import (
	"slices"
	"time"
)

// maxLinger is the longest that a write waits for others to share its commit.
const maxLinger = 4 * time.Millisecond

var errStoreClosed = explain(ErrUnavailable, "the datastore is closed")

// queue holds a tenant's waiting writes, for as long as its committer runs.
type queue struct {
	waiting []*request
	// full, if set, is closed once wanted writes wait.
	full   chan struct{}
	wanted int
}

func (s *Store) enqueue(tenant TenantID, r *request) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errStoreClosed
	}
	q := s.queues[tenant]
	if q == nil {
		q = new(queue)
		s.queues[tenant] = q
		s.committers.Go(func() { s.commitUntilEmpty(tenant, q) })
	}
	q.waiting = append(q.waiting, r)
	if q.full != nil && len(q.waiting) >= q.wanted {
		close(q.full)
		q.full = nil
	}
	return nil
}

// dequeue drops the write of a caller who has left, so that a slow commit does not let the queue grow.
func (s *Store) dequeue(tenant TenantID, r *request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if q := s.queues[tenant]; q != nil {
		q.waiting = slices.DeleteFunc(q.waiting, func(other *request) bool { return other == r })
	}
}

// commitUntilEmpty is a tenant's committer.
func (s *Store) commitUntilEmpty(tenant TenantID, q *queue) {
	group := s.nextGroup(tenant, q, nil)
	for len(group) > 0 {
		rest := s.commit(tenant, group)
		if len(rest) == 0 {
			s.linger(q, len(group))
		}
		group = s.nextGroup(tenant, q, rest)
	}
}

// linger gives the writers that were just answered time to come back. A commit
// costs far more than a write in it, so a steady stream of commits of one or two
// would take the processors from checks. A lone writer never waits.
func (s *Store) linger(q *queue, answered int) {
	full := make(chan struct{})
	s.mu.Lock()
	q.full = full
	q.wanted = min(answered+len(q.waiting), maxGroupWrites)
	needless := q.wanted == 1 || len(q.waiting) >= q.wanted
	s.mu.Unlock()
	if needless {
		return
	}
	select {
	case <-full:
	case <-time.After(maxLinger):
	}
}

// nextGroup adds waiting writes to those left over. If there are none, the committer must end.
func (s *Store) nextGroup(tenant TenantID, q *queue, leftOver []*request) []*request {
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := min(len(q.waiting), maxGroupWrites-len(leftOver))
	group := slices.Concat(leftOver, q.waiting[:taken])
	q.waiting = slices.Delete(q.waiting, 0, taken)
	if len(group) == 0 {
		delete(s.queues, tenant)
	}
	return group
}
