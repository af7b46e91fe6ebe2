package gate

import (
	"context"
	"slices"
	"sync"
)

// A share divides an amount, such as places or bytes, between owners.
//
// An owner that is alone may use the whole limit. So that it cannot shut others
// out, an owner that holds no more than a quarter of the limit is served even
// when the limit is reached, until the total is twice the limit.
type share struct {
	limit int64
	// ownerLimit, if set, returns the most that one owner may hold just now.
	ownerLimit func() int64

	mu      sync.Mutex
	total   int64
	held    map[string]int64
	waiting []*waiter
}

type waiter struct {
	owner   string
	amount  int64
	granted chan struct{}
}

func newShare(limit int64) *share {
	return &share{limit: limit, held: map[string]int64{}}
}

// tryTake takes an amount if that needs no waiting.
func (s *share) tryTake(owner string, amount int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.fits(owner, amount, len(s.waiting) == 0) {
		return false
	}
	s.add(owner, amount)
	return true
}

// take waits for an amount, which must be within the limit.
func (s *share) take(ctx context.Context, owner string, amount int64) error {
	if s.tryTake(owner, amount) {
		return nil
	}
	w := &waiter{owner: owner, amount: amount, granted: make(chan struct{})}
	s.mu.Lock()
	s.waiting = append(s.waiting, w)
	s.serveWaiters()
	s.mu.Unlock()

	select {
	case <-w.granted:
		return nil
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.waiting, w); i >= 0 {
		s.waiting = slices.Delete(s.waiting, i, i+1)
	} else {
		s.add(owner, -amount) // It was granted just as ctx ended.
	}
	s.serveWaiters()
	return ctx.Err()
}

func (s *share) release(owner string, amount int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.add(owner, -amount)
	s.serveWaiters()
}

func (s *share) add(owner string, amount int64) {
	s.total += amount
	if held := s.held[owner] + amount; held == 0 {
		delete(s.held, owner)
	} else {
		s.held[owner] = held
	}
}

// fits reports whether an owner may have an amount now. One that is not first
// in line gets only its guaranteed quarter, or large amounts would wait for ever.
func (s *share) fits(owner string, amount int64, firstInLine bool) bool {
	if s.isOverOwnerLimit(owner, amount) {
		return false
	}
	if firstInLine && s.total+amount <= s.limit {
		return true
	}
	guaranteed := max(1, s.limit/4)
	return s.held[owner]+amount <= guaranteed && s.total+amount <= 2*s.limit
}

func (s *share) isOverOwnerLimit(owner string, amount int64) bool {
	return s.ownerLimit != nil && s.held[owner]+amount > s.ownerLimit()
}

// serveWaiters grants what fits, in the order of arrival.
func (s *share) serveWaiters() {
	firstInLine := true
	s.waiting = slices.DeleteFunc(s.waiting, func(w *waiter) bool {
		if s.fits(w.owner, w.amount, firstInLine) {
			s.add(w.owner, w.amount)
			close(w.granted)
			return true
		}
		// A waiter that is held back by its owner's own limit does not hold up the line.
		if !s.isOverOwnerLimit(w.owner, w.amount) {
			firstInLine = false
		}
		return false
	})
}

// A claim is what one call holds of one share. The zero value holds nothing.
type claim struct {
	share  *share
	owner  string
	amount int64
}

func (c *claim) tryAdd(s *share, owner string, amount int64) bool {
	if !s.tryTake(owner, amount) {
		return false
	}
	*c = claim{s, owner, c.amount + amount}
	return true
}

func (c *claim) add(ctx context.Context, s *share, owner string, amount int64) error {
	if err := s.take(ctx, owner, amount); err != nil {
		return err
	}
	*c = claim{s, owner, c.amount + amount}
	return nil
}

func (c *claim) release() {
	if c.amount > 0 {
		c.share.release(c.owner, c.amount)
		c.amount = 0
	}
}
