// Package budget shares a fixed amount of working memory among the calls of all
// tenants. It only counts: callers say how much they are about to hold.
package budget

import (
	"container/list"
	"context"
	"errors"
	"sync"
	"time"
)

var (
	// ErrTooLarge is a request for more than an account can ever hold.
	ErrTooLarge = errors.New("the call needs more working memory than one tenant may use")
	// ErrBusy is a request that other calls kept waiting for too long.
	ErrBusy = errors.New("other calls hold the working memory")
)

// Budget is the memory of one engine. It is safe for concurrent use.
//
// No account may hold more than three quarters of it, so one tenant cannot take it
// all. When memory is freed, it goes to the account that would then hold the least.
// Within an account, requests wait in the order they came.
type Budget struct {
	total, share int64

	mu   sync.Mutex
	used int64
	// waiting holds the accounts that have a queue.
	waiting map[*holding]bool
}

// holding is the state of one account. Budget.mu guards it.
type holding struct {
	used  int64
	queue list.List // of *request
}

type request struct {
	bytes   int64
	granted chan struct{}
}

// New returns a budget of that many bytes.
func New(bytes int64) *Budget {
	return &Budget{total: bytes, share: bytes / 4 * 3, waiting: map[*holding]bool{}}
}

// Used returns how many bytes all accounts hold.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// Account is one tenant's way to draw on a Budget.
type Account struct {
	budget  *Budget
	holding *holding
	maxWait time.Duration
}

// NewAccount returns an account whose requests wait for at most maxWait.
func (b *Budget) NewAccount(maxWait time.Duration) *Account {
	return &Account{budget: b, holding: &holding{}, maxWait: maxWait}
}

// WithMaxWait returns the same account for callers with another patience.
func (a *Account) WithMaxWait(maxWait time.Duration) *Account {
	return &Account{budget: a.budget, holding: a.holding, maxWait: maxWait}
}

// Limit returns the most that the account can hold.
func (a *Account) Limit() int64 { return a.budget.share }

// TryAcquire takes the bytes if that needs no wait. It may pass the account's own
// queue, so that a call that is running can finish before the next one starts.
func (a *Account) TryAcquire(bytes int64) bool {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	wouldHold := a.holding.used + bytes
	if wouldHold > b.share || b.used+bytes > b.total {
		return false
	}
	if next := b.nextInLine(); next != nil && next != a.holding && next.wouldHold() < wouldHold {
		return false
	}
	b.add(a.holding, bytes)
	return true
}

// Acquire waits for the bytes. The caller must hold none meanwhile, or two calls could wait for each other.
func (a *Account) Acquire(ctx context.Context, bytes int64) error {
	b := a.budget
	if bytes > b.share {
		return ErrTooLarge
	}
	r := &request{bytes: bytes, granted: make(chan struct{})}
	b.mu.Lock()
	place := a.holding.queue.PushBack(r)
	b.waiting[a.holding] = true
	b.grant()
	b.mu.Unlock()

	timeout := time.NewTimer(a.maxWait)
	defer timeout.Stop()
	err := ErrBusy
	select {
	case <-r.granted:
		return nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-timeout.C:
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	select {
	case <-r.granted:
		return nil
	default:
		b.dequeue(a.holding, place)
		b.grant() // those behind it may fit
		return err
	}
}

// Release gives back bytes that were acquired.
func (a *Account) Release(bytes int64) {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.add(a.holding, -bytes)
	b.grant()
}

// The methods below need b.mu held.

func (b *Budget) add(h *holding, bytes int64) {
	h.used += bytes
	b.used += bytes
}

func (b *Budget) dequeue(h *holding, place *list.Element) {
	h.queue.Remove(place)
	if h.queue.Len() == 0 {
		delete(b.waiting, h)
	}
}

// grant serves waiting requests until the one whose turn it is does not fit.
func (b *Budget) grant() {
	for {
		next := b.nextInLine()
		if next == nil {
			return
		}
		r := next.first()
		if b.used+r.bytes > b.total {
			return
		}
		b.add(next, r.bytes)
		b.dequeue(next, next.queue.Front())
		close(r.granted)
	}
}

// nextInLine returns the waiting account that is served first, or nil if each must wait for its own calls.
func (b *Budget) nextInLine() *holding {
	var next *holding
	for h := range b.waiting {
		if h.wouldHold() <= b.share && (next == nil || h.wouldHold() < next.wouldHold()) {
			next = h
		}
	}
	return next
}

func (h *holding) first() *request { return h.queue.Front().Value.(*request) }

// wouldHold is what a waiting account holds once its first request is granted.
func (h *holding) wouldHold() int64 { return h.used + h.first().bytes }
