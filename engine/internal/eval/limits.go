package eval

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"unsafe"
)

// Budget is the working memory, in bytes, that costly calls share. It must be safe for concurrent use.
type Budget interface {
	// TryAcquire takes bytes if they are free now.
	TryAcquire(bytes int64) bool
	// Acquire waits for bytes. Its error ends the call.
	Acquire(ctx context.Context, bytes int64) error
	Release(bytes int64)
	// Limit is the size of the whole budget.
	Limit() int64
}

const (
	// freeBytes is how much a call may hold before it draws on the budget.
	freeBytes = 256 << 10
	// stepsPerLook is how many steps of work pass between two looks at the context.
	stepsPerLook = 1024
	// stepsPerYield is how often a call lets others run. Go would let it keep the processor
	// for 10 ms, so a cheap check would wait that long for each costly call ahead of it.
	stepsPerYield = 2 * stepsPerLook
	// mapEntryBytes is about what a map with small keys and values takes for each, growth included.
	mapEntryBytes = 64
)

// errBudgetSpent makes View.run wait for memory and start again.
var errBudgetSpent = errors.New("other calls hold the working memory")

// limits stops a call when its context ends or it cannot have more memory. Once
// err is set, all loops wind up as fast as they can and their results mean nothing.
type limits struct {
	ctx    context.Context
	budget Budget
	err    error
	// steps counts the work since the last look at the context, and earlierSteps that before it.
	steps, earlierSteps, stepsSinceYield int
	// used counts what the call has allocated, and reserved what it has taken from the budget.
	used, reserved int64
}

// stopped counts one step of work, and reports whether the call must end.
func (l *limits) stopped() bool { return l.stoppedAfter(1) }

// stoppedAfter is stopped for many steps at once.
func (l *limits) stoppedAfter(steps int) bool {
	l.steps += steps
	return l.err != nil || l.steps >= stepsPerLook && l.cancelled()
}

func (l *limits) totalSteps() int { return l.earlierSteps + l.steps }

// cancelled looks at the context now.
func (l *limits) cancelled() bool {
	l.stepsSinceYield += l.steps
	l.earlierSteps += l.steps
	l.steps = 0
	if l.stepsSinceYield >= stepsPerYield {
		l.stepsSinceYield = 0
		runtime.Gosched()
	}
	if l.err == nil {
		l.err = l.ctx.Err()
	}
	return l.err != nil
}

// fail ends the call with an error, unless it has one.
func (l *limits) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

// charge counts memory that the call is about to allocate. It ends the call and
// returns false if the budget cannot give that much.
func (l *limits) charge(bytes int) bool {
	l.used += int64(bytes)
	return l.used <= freeBytes+l.reserved || l.budget == nil || l.reserveMore()
}

func (l *limits) reserveMore() bool {
	if l.err != nil {
		return false
	}
	needed := l.used - freeBytes
	if needed > l.budget.Limit() {
		l.err = ErrTooLarge
		return false
	}
	// Taking a little extra keeps small charges away from the budget's lock.
	wanted := min(needed+needed/8+freeBytes, l.budget.Limit())
	if !l.budget.TryAcquire(wanted - l.reserved) {
		l.err = errBudgetSpent
		return false
	}
	l.reserved = wanted
	return true
}

func (l *limits) release() {
	if l.reserved > 0 {
		l.budget.Release(l.reserved)
	}
	*l = limits{}
}

// push is append that charges for the list's growth.
func push[T any](l *limits, list []T, item T) []T {
	if len(list) == cap(list) {
		more := max(len(list), 8)
		l.charge((len(list) + more) * int(unsafe.Sizeof(item)))
		list = slices.Grow(list, more)
	}
	return append(list, item)
}

// sortWithin is slices.SortFunc that gives up when the call must end.
func sortWithin[T any](l *limits, list []T, compare func(a, b T) int) {
	const quickToSort = 4096
	if len(list) <= quickToSort {
		slices.SortFunc(list, compare)
		return
	}
	slices.SortFunc(list, func(a, b T) int {
		if l.stopped() {
			return 0
		}
		return compare(a, b)
	})
}
