package tuplestore

import (
	"slices"
	"time"
)

// maxLinger is the longest that a write waits for others to share its commit.
const maxLinger = 4 * time.Millisecond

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
		return explain(ErrUnavailable, "the datastore is closed")
	}
	q := s.queues[tenant]
	if q == nil {
		q = new(queue)
		s.queues[tenant] = q
		s.committers.Go(func() { s.drain(tenant, q) })
	}
	if q.waiting = append(q.waiting, r); q.full != nil && len(q.waiting) >= q.wanted {
		close(q.full)
		q.full = nil
	}
	return nil
}

// withdraw keeps the queue no longer than its callers are many, however long a commit takes.
func (s *Store) withdraw(tenant TenantID, r *request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if q := s.queues[tenant]; q != nil {
		q.waiting = slices.DeleteFunc(q.waiting, func(other *request) bool { return other == r })
	}
}

func (s *Store) drain(tenant TenantID, q *queue) {
	for group := s.nextGroup(tenant, q, nil); len(group) > 0; {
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
	q.wanted, q.full = min(answered+len(q.waiting), maxGroupWrites), full
	needless := q.wanted == 1 || len(q.waiting) >= q.wanted
	s.mu.Unlock()
	if !needless {
		select {
		case <-full:
		case <-time.After(maxLinger):
		}
	}
}

// nextGroup adds waiting writes to those left over. If there are none, the committer must end.
func (s *Store) nextGroup(tenant TenantID, q *queue, group []*request) []*request {
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := min(len(q.waiting), maxGroupWrites-len(group))
	group = slices.Concat(group, q.waiting[:taken])
	q.waiting = slices.Delete(q.waiting, 0, taken)
	if len(group) == 0 {
		delete(s.queues, tenant)
	}
	return group
}
