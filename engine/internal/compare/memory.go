package compare

import (
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/eval"
)

// ErrMemory reports that the budget of working memory cannot cover the comparison.
var ErrMemory = errors.New("the comparison needs more working memory than is free")

// Rough sizes of what a comparison holds, with the slack of maps and growing slices.
const (
	objectBytes   = 120
	vertexBytes   = 130
	edgeBytes     = 16
	touchedBytes  = 200
	tupleBytes    = 250
	rowBytes      = 130
	targetBytes   = 500
	verdictBytes  = 200
	relationBytes = 400
	readBytes     = 100

	// A comparison smaller than freeBytes never touches the budget, and so never waits.
	freeBytes = 2 << 20
	stepBytes = 1 << 20
)

// account is one comparison's share of the budget. It also serves as the budget of
// the evaluator's calls. It waits only while it holds nothing: two comparisons that
// each waited for the other's share would both run out of time.
type account struct {
	budget     eval.Budget // nil is unbounded
	used, held int64
}

// charge records memory that is kept until the comparison ends.
func (a *account) charge(ctx context.Context, bytes int) error {
	return a.Acquire(ctx, int64(bytes))
}

// shortfall returns how much more the account must hold before it can use n more bytes.
func (a *account) shortfall(n int64) int64 {
	missing := a.used + n - freeBytes - a.held
	if a.budget == nil || missing <= 0 {
		return 0
	}
	return max(missing, stepBytes)
}

func (a *account) TryAcquire(n int64) bool {
	more := a.shortfall(n)
	if more > 0 && !a.budget.TryAcquire(more) {
		return false
	}
	a.held += more
	a.used += n
	return true
}

func (a *account) Acquire(ctx context.Context, n int64) error {
	if a.TryAcquire(n) {
		return nil
	}
	more := a.shortfall(n)
	if a.held > 0 || more > a.budget.Limit() {
		return ErrMemory
	}
	if err := a.budget.Acquire(ctx, more); err != nil {
		return ErrMemory
	}
	a.held += more
	a.used += n
	return nil
}

func (a *account) Release(n int64) { a.used -= n }

// Limit is left to Acquire, so that too much is always ErrMemory.
func (a *account) Limit() int64 { return 1 << 62 }

func (a *account) close() {
	if a.held > 0 {
		a.budget.Release(a.held)
	}
}
