// Package eval answers questions about one revision of a tenant: checks, lookups,
// explanations and filters, all from one evaluator.
//
// A Plan is a compiled schema, and a View joins it with tuples. Each call on a View
// borrows an evaluator, whose search (search.go) gives a node one of three values:
// yes, no or conditional. A node is one relation on one object. Everything else
// is a walk that finds which nodes to ask the search about.
//
// Two rules hold for all code here. Tuples are read only through source, or a
// read-through view would answer from too few. And every loop and every growing list
// goes through limits, which stops the call at its deadline or its budget.
package eval

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// View is one revision of a tenant as one request sees it.
type View struct {
	Plan *Plan
	// Graph holds the revision's tuples. If it is nil, Fetch reads them on demand.
	Graph *graph.Graph
	Fetch Fetch
	// Budget, if set, bounds the working memory of costly calls.
	Budget Budget

	// Now decides which tuples are live, and is the value of a caveat's now().
	Now time.Time
	// HideClock makes now() count as missing context, for an answer that must hold at any time.
	HideClock bool
	// Context holds the request's caveat parameters.
	Context map[string]any
	// Caveats, if set, decides every caveat in place of its expression and Context.
	Caveats func(caveat, storedContext string) (holds bool, missing []string)
	// Contextual tuples, already validated, count beside the stored ones.
	Contextual []tuple.Tuple
	// Without names stored tuples to ignore.
	Without []tuple.Tuple
}

// Fetch returns at least the tuples that match any of the probes, in any order.
type Fetch = func(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error)

// run calls answer until one call has had all the tuples and all the memory that it
// needs. That is once, for a cheap call on a resident graph. Only the last call's
// results count, and only if run returns nil.
func (v *View) run(ctx context.Context, answer func(*evaluator) error) error {
	var reserved int64
	for {
		needed, err := v.attempt(ctx, reserved, answer)
		if err == nil || !errors.Is(err, errBudgetSpent) {
			return err
		}
		// The attempt has given back all that it held. Calls that waited while they
		// held memory could wait for each other for ever.
		reserved = min(2*needed, v.Budget.Limit())
		if err := v.Budget.Acquire(ctx, reserved); err != nil {
			return err
		}
	}
}

// attempt starts with reserved bytes of the budget, and releases them. It returns how many it needed.
func (v *View) attempt(ctx context.Context, reserved int64, answer func(*evaluator) error) (int64, error) {
	e := borrowEvaluator(v)
	*e.limits = limits{ctx: ctx, budget: v.Budget, reserved: reserved}
	defer e.release()
	var err error
	if v.Graph != nil {
		err = e.pass(v.Graph, answer)
	} else {
		err = e.readThrough(answer)
	}
	return e.limits.used, err
}

// pass answers once, from the stored tuples that are at hand.
func (e *evaluator) pass(stored *graph.Graph, answer func(*evaluator) error) error {
	e.source.graph = stored
	if len(e.view.Contextual)+len(e.view.Without) > 0 {
		e.source.graph = stored.ForkKeepingDuplicates(e.view.Contextual, e.view.Without)
	}
	err := answer(e)
	if e.limits.err != nil {
		// A search that was cut short leaves meaningless values, and err may rest on those.
		return e.limits.err
	}
	return err
}

// readThrough answers from the tuples fetched so far. If that pass reads any
// that are missing, its answer is thrown away, all of them are fetched at once,
// and the next pass gets one level further.
func (e *evaluator) readThrough(answer func(*evaluator) error) error {
	missing := newMissingReads(e.limits)
	e.source.missing = missing
	fetched := graph.NewBuilder(e.plan.shapes).Graph()
	for {
		err := e.pass(fetched, answer)
		if e.limits.err != nil || !e.source.incomplete() {
			return err
		}
		if e.limits.cancelled() {
			return e.limits.err
		}
		tuples, err := e.view.Fetch(e.limits.ctx, missing.takeProbes(e.plan.shapes))
		if err != nil {
			return err
		}
		// What the last pass built is garbage now, so the count starts again from what stays.
		e.limits.used = 0
		if !e.limits.charge(int(fetched.Bytes()) + len(tuples)*fetchedTupleBytes + missing.bytes() + e.scratchBytes()) {
			return e.limits.err
		}
		fetched = fetched.Apply(tuples, nil)
	}
}

// fetchedTupleBytes is about what a tuple takes as it comes from the datastore, and then in a graph.
const fetchedTupleBytes = 300
