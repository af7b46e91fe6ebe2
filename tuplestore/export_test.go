package tuplestore

// Waiting returns how many writes are queued for the tenant's next commit.
func (s *Store) Waiting(tenant TenantID) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if q := s.queues[tenant]; q != nil {
		return len(q.waiting)
	}
	return 0
}
