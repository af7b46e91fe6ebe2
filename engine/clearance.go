package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/tuple"
)

// firstConfirmTimeout bounds a comparison under the tenant's lock. It doubles
// with each attempt, up to lastStepTimeout.
const firstConfirmTimeout = 100 * time.Millisecond

// clearance says that an ordinary write gives no new access on one state.
//
// A comparison can take seconds, which other writes must not wait for. So it is
// made without the lock, and under the lock only for what has changed since.
type clearance struct {
	state *snapshot
	edit  edit
	// timeout is how long the confirmation may hold the lock.
	timeout time.Duration
}

// commitWithoutGain is commit for a write that may give no new access.
func (t *Tenant) commitWithoutGain(
	ctx context.Context, options writeOptions, decide func(transaction) (draft, error),
) (Written, error) {
	timeout := firstConfirmTimeout
	for range maxLastSteps {
		tx, err := t.newestTransaction(ctx)
		if err != nil {
			return Written{}, err
		}
		d, err := decide(tx)
		if err != nil {
			return Written{}, err
		}
		if _, err := tx.propose(options, d).judge(ctx); err != nil {
			return Written{}, err
		}
		cleared := options
		cleared.cleared = &clearance{state: tx.state, edit: edit{writes: d.Writes, deletes: d.Deletes}, timeout: timeout}
		written, err := t.commitLocked(ctx, cleared, decide)
		if !errors.Is(err, errCatchUp) {
			return written, err
		}
		timeout = min(2*timeout, lastStepTimeout)
	}
	return Written{}, errTooManyRaces
}

// confirmCleared runs under the lock. It returns errCatchUp unless the clearance still holds.
func (p *proposal) confirmCleared(ctx context.Context) error {
	if p.state.epoch != p.cleared.state.epoch || p.state.schemaID != p.cleared.state.schemaID {
		return errCatchUp
	}
	brief, cancel := context.WithTimeout(ctx, p.cleared.timeout)
	defer cancel()
	result, err := p.compareRaced(brief)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	// A gain is left to the next whole comparison, which knows the usersets that the write names.
	if result.Gained > 0 || err != nil && (brief.Err() != nil || isOutOfMemory(err)) {
		return errCatchUp
	}
	return err
}

func (p *proposal) compareRaced(ctx context.Context) (compare.Result, error) {
	raced, err := p.differenceFromCleared(ctx)
	if err != nil || len(raced) == 0 {
		return compare.Result{}, err
	}
	after, err := p.viewAfter(ctx)
	if err != nil {
		return compare.Result{}, err
	}
	touched := func(yield func(Tuple, error) bool) {
		for _, id := range raced {
			if !yield(identityOnly(id), nil) {
				return
			}
		}
	}
	change := compare.Change{Before: p.viewBefore(), After: after, Touched: touched, Raced: true}
	return compare.Compare(ctx, change, compare.Options{FirstGain: true})
}

// differenceFromCleared lists the tuples that others have changed since the clearance, and those
// that the write itself now treats differently: a grant or a filter depends on what is stored.
func (p *proposal) differenceFromCleared(ctx context.Context) ([]tuple.Identity, error) {
	var raced []tuple.Identity
	if p.state.writeID != p.cleared.state.writeID {
		for some, err := range p.state.stored.NamedTuples(ctx, p.cleared.state.revision, true) {
			if err != nil {
				return nil, err
			}
			tuples, _ := splitRecords(some) // a record gives no access
			raced = append(raced, tuples...)
			if len(raced) > maxRacesUnderLock {
				return nil, errCatchUp
			}
		}
	}
	for e, err := range p.edits {
		if err != nil {
			return nil, err
		}
		raced = slices.Concat(raced, differing(e.writes, p.cleared.edit.writes), differing(e.deletes, p.cleared.edit.deletes))
	}
	return raced, nil
}

// differing names the tuples that are in only one of two lists.
func differing(a, b []Tuple) []tuple.Identity {
	if slices.Equal(a, b) {
		return nil
	}
	lists := map[Tuple]int{}
	for _, t := range a {
		lists[t] |= 1
	}
	for _, t := range b {
		lists[t] |= 2
	}
	var found []tuple.Identity
	for t, in := range lists {
		if in != 1|2 {
			found = append(found, t.Identity())
		}
	}
	return found
}
