package sqldb

import (
	"container/list"
	"context"
	"fmt"
	"sync"
	"time"
)

// shareUser is whom a connection is counted against. A tenant's slow reads count apart from its others.
type shareUser struct {
	tenant int64
	slow   bool
}

// fairShare hands out the connections of a pool. It keeps a quarter of them for
// users who hold none, and gives a free one to the waiting user who holds the fewest.
type fairShare struct {
	mu       sync.Mutex
	free     int
	reserved int
	held     map[shareUser]int
	waiting  map[shareUser]*list.List // of *waiter, oldest first
	arrivals uint64
}

type waiter struct {
	arrival uint64
	granted chan struct{}
}

func newFairShare(connections int) *fairShare {
	return &fairShare{
		free:     connections,
		reserved: (connections + 2) / 4,
		held:     map[shareUser]int{},
		waiting:  map[shareUser]*list.List{},
	}
}

func (f *fairShare) acquire(ctx context.Context, user shareUser, timeout time.Duration) error {
	f.mu.Lock()
	if f.mayTake(user) { // then nobody who waits may, or release would have served them
		f.take(user)
		f.mu.Unlock()
		return nil
	}
	if f.waiting[user] == nil {
		f.waiting[user] = list.New()
	}
	f.arrivals++
	w := &waiter{arrival: f.arrivals, granted: make(chan struct{})}
	place := f.waiting[user].PushBack(w)
	f.mu.Unlock()

	var err error
	select {
	case <-w.granted:
		return nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(timeout):
		err = fmt.Errorf("%w: no connection came free in %v", ErrUnavailable, timeout)
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	select {
	case <-w.granted: // at the last moment
		return nil
	default:
		f.leaveQueue(user, place)
		return err
	}
}

func (f *fairShare) release(user shareUser) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.free++
	f.held[user]--
	if f.held[user] == 0 {
		delete(f.held, user)
	}
	for {
		next, found := f.nextUser()
		if !found {
			return
		}
		oldest := f.waiting[next].Front()
		f.leaveQueue(next, oldest)
		f.take(next)
		close(oldest.Value.(*waiter).granted)
	}
}

func (f *fairShare) mayTake(user shareUser) bool {
	return f.free > f.reserved || f.free > 0 && f.held[user] == 0
}

func (f *fairShare) take(user shareUser) {
	f.free--
	f.held[user]++
}

// nextUser returns the waiting user who holds the fewest, and among equals the one who has waited longest.
func (f *fairShare) nextUser() (next shareUser, found bool) {
	var nextArrival uint64
	for user, queue := range f.waiting {
		if !f.mayTake(user) {
			continue
		}
		arrival := queue.Front().Value.(*waiter).arrival
		if !found || f.held[user] < f.held[next] || f.held[user] == f.held[next] && arrival < nextArrival {
			next, nextArrival = user, arrival
			found = true
		}
	}
	return next, found
}

func (f *fairShare) leaveQueue(user shareUser, place *list.Element) {
	f.waiting[user].Remove(place)
	if f.waiting[user].Len() == 0 {
		delete(f.waiting, user)
	}
}
