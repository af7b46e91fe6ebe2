package engine

import (
	"context"
	"encoding/json"
	"iter"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore"
)

// Sync makes the stored tuples that match a filter the same as a list.
type Sync struct {
	// Tuples is read once, and each must match the filter. Of two with one identity the
	// later wins, and one past its expiry counts as absent. If it yields an error, nothing is written.
	Tuples iter.Seq2[Tuple, error]
	// Exactly one of Filter and All is set. All compares with every tuple of the tenant.
	Filter Filter
	All    bool
	// AllowEmpty lets an empty list delete all that matches.
	AllowEmpty bool
	// PlanZookie is the Zookie of a dry run with the same list. The sync then leaves alone
	// every tuple that has changed since, so it does no more than that run showed.
	PlanZookie string
	// DryRun and NoNewAccess are as in Write.
	DryRun, NoNewAccess bool
	Origin              Origin
}

// SyncChange adds a tuple (After), deletes one (Before), or gives one another caveat or time (both).
type SyncChange struct{ Before, After *Tuple }

// Synced is the outcome of a sync.
type Synced struct {
	Written
	// Writes counts the tuples added or changed. Expired counts those of the list that were past their expiry.
	Writes, Deletes, Unchanged, Expired int
}

// Sync writes the difference in one revision, or nothing, in bounded memory. It waits for
// any other bulk change of the tenant. A tuple that an ordinary write names meanwhile stays
// as that write left it. If there is no difference, it makes no revision.
//
// report, unless nil, gets the changes in order: those that a dry run would make, or
// else those that were committed. An error from report does not undo them.
func (t *Tenant) Sync(ctx context.Context, s Sync, report func([]SyncChange) error) (Synced, error) {
	if s.All == (s.Filter != Filter{}) {
		return Synced{}, newError(Invalid, ReasonEmptyFilter,
			"a sync deletes what its list lacks, so it takes either a filter or all")
	}
	planner := syncPlanner{Sync: s, input: tupleInput{tuples: s.Tuples}}
	defer planner.input.sorted.Close()
	job := bulkJob{
		writeOptions: writeOptions{origin: s.Origin, dryRun: s.DryRun, noNewAccess: s.NoNewAccess},
		plan:         planner.plan,
		revalidate:   revalidateWrites,
		skipIfEmpty:  true,
	}
	if report != nil {
		job.report = func(changes []tuplestore.Change) error { return report(syncChanges(changes)) }
	}
	if s.PlanZookie != "" {
		planned, err := t.revisionOfZookie(ctx, s.PlanZookie)
		if err != nil {
			return Synced{}, prefixed(err, "planZookie")
		}
		job.since = &planned
	}
	result, err := t.runBulk(ctx, job)
	if err != nil {
		return Synced{Written: result.Written}, err
	}
	return Synced{
		Written: result.Written, Writes: result.size.Writes, Deletes: result.size.Deletes,
		Unchanged: planner.unchanged, Expired: planner.expired,
	}, nil
}

func (t *Tenant) revisionOfZookie(ctx context.Context, zookie string) (tuplestore.Revision, error) {
	tx, err := t.newestTransaction(ctx)
	if err != nil {
		return 0, err
	}
	_, revision, err := t.replica.reachZookie(ctx, tx.state, zookie)
	return revision, err
}

func syncChanges(changes []tuplestore.Change) []SyncChange {
	converted := make([]SyncChange, len(changes))
	for i, change := range changes {
		converted[i] = SyncChange{Before: change.Before, After: change.After}
	}
	return converted
}

// syncPlanner sorts the list and the stored tuples together, and compares each pair.
type syncPlanner struct {
	Sync
	input tupleInput
	// unchanged and expired are the counts of the last pass over the plan.
	unchanged, expired int
}

func (p *syncPlanner) plan(ctx context.Context, tx transaction) (changeChunks, error) {
	filter, err := currentFilter(tx.names, p.Filter)
	if err != nil {
		return nil, err
	}
	p.input.within = filter
	if err := p.input.read(ctx, tx); err != nil {
		return nil, err
	}
	stored := 0
	err = tx.state.stored.Scan(ctx, filter, tx.now, func(t Tuple) error {
		stored++
		return p.input.sorted.AddBefore(t)
	})
	if err != nil {
		return nil, err
	}
	if p.input.count == 0 && stored > 0 && !p.AllowEmpty && !p.DryRun {
		return nil, newError(FailedPrecondition, ReasonEmptySync,
			"the list is empty, so the sync would delete %d tuple(s): set allowEmpty if you mean that", stored)
	}
	changes := sortedChanges(ctx, &p.input.sorted, func(pairs []tuplestore.Change) ([]tuplestore.Change, error) {
		// The scan left out expired tuples, which a new one must still replace if they are not yet swept.
		return tx.againstStored(ctx, p.differences(pairs, tx))
	})
	return func(yield func([]tuplestore.Change, error) bool) {
		p.unchanged = 0
		p.expired = 0
		changes(yield)
	}, nil
}

func (p *syncPlanner) differences(pairs []tuplestore.Change, tx transaction) []tuplestore.Change {
	differing := pairs[:0]
	for _, pair := range pairs {
		if pair.After != nil && pair.After.Expired(tx.now) {
			p.expired++
			pair.After = nil
		}
		switch {
		case pair.Before == nil && pair.After == nil:
		case pair.Before != nil && pair.After != nil && meansTheSame(*pair.Before, *pair.After):
			p.unchanged++
		default:
			differing = append(differing, pair)
		}
	}
	return differing
}

// meansTheSame is equality, except that a context may be spelt differently.
func meansTheSame(a, b Tuple) bool {
	if a.Context != b.Context && sameJSON(decodeContext(a.Context), decodeContext(b.Context)) {
		a.Context = b.Context
	}
	return a == b
}

func decodeContext(context string) any {
	var value any = map[string]any{}
	decoder := json.NewDecoder(strings.NewReader(context))
	decoder.UseNumber()
	_ = decoder.Decode(&value) // a valid tuple's context is JSON, or empty
	return value
}

func sameJSON(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, isObject := b.(map[string]any)
		return isObject && maps.EqualFunc(a, b, sameJSON)
	case []any:
		b, isList := b.([]any)
		return isList && slices.EqualFunc(a, b, sameJSON)
	case json.Number:
		b, isNumber := b.(json.Number)
		return isNumber && sameNumber(a, b)
	}
	return a == b
}

// sameNumber is exact for every 64-bit integer, which float64 would round.
func sameNumber(a, b json.Number) bool {
	const precision = 128
	x, _, errA := big.ParseFloat(string(a), 10, precision, big.ToNearestEven)
	y, _, errB := big.ParseFloat(string(b), 10, precision, big.ToNearestEven)
	return a == b || errA == nil && errB == nil && x.Cmp(y) == 0
}
