package tuplestore

import "time"

// Waiting returns how many writes are queued for the tenant's next commit.
func (s *Store) Waiting(tenant TenantID) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if q := s.queues[tenant]; q != nil {
		return len(q.waiting)
	}
	return 0
}

// Kill stops the change as the death of its process would.
func (b *Bulk) Kill() {
	b.stopHeartbeat()
	b.endLocalTurn()
}

// AbandonAfter sets how long another's bulk change may be silent before this store cleans it up.
func (s *Store) AbandonAfter(silence time.Duration) { s.maxSilence = silence }

// Base is the tenant's head when the change began. It stays readable until the change ends.
func (b *Bulk) Base() Head { return b.base }
