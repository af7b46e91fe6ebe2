package eval

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/veto/veto/engine/internal/graph"
)

const (
	// batchShare is the fewest checks that are worth a goroutine of their own.
	batchShare = 64
	// deniedLevel is the level of a capability that is denied.
	deniedLevel = "none"
)

// Check answers one question.
func (v *View) Check(ctx context.Context, q Question) (Decision, error) {
	var result Result
	err := v.run(ctx, func(e *evaluator) error {
		result = e.cachedCheck(q, false)
		return result.Err
	})
	if err != nil {
		return Decision{}, err
	}
	return result.Decision, nil
}

// BatchCheck answers questions in order. Its error is a failure of the whole batch.
func (v *View) BatchCheck(ctx context.Context, questions []Question) ([]Result, error) {
	results := make([]Result, len(questions))
	// A read-through batch stays whole, so that its questions share each round trip.
	shares := 1
	if v.Graph != nil {
		shares = max(1, min(runtime.GOMAXPROCS(0), len(questions)/batchShare))
	}
	var others errgroup.Group
	for share := 1; share < shares; share++ {
		view := *v
		from := share * len(questions) / shares
		to := (share + 1) * len(questions) / shares
		others.Go(func() error { return view.checkEach(ctx, questions[from:to], results[from:to]) })
	}
	err := v.checkEach(ctx, questions[:len(questions)/shares], results)
	othersErr := others.Wait()
	if err == nil {
		err = othersErr
	}
	if err != nil {
		return nil, err
	}
	return results, nil
}

func (v *View) checkEach(ctx context.Context, questions []Question, results []Result) error {
	return v.run(ctx, func(e *evaluator) error {
		for i := 0; i < len(questions) && !e.limits.stopped(); i++ {
			if i%graph.PrefetchSize == 0 {
				e.prefetch(questions[i:min(len(questions), i+graph.PrefetchSize)]...)
			}
			results[i] = e.cachedCheck(questions[i], true)
		}
		return nil
	})
}

func (e *evaluator) prefetch(questions ...Question) {
	var names [2 * graph.PrefetchSize]string
	for i, q := range questions {
		names[2*i] = q.Resource
		names[2*i+1] = q.Subject
	}
	e.prefetcher.Checks(e.source.graph, names[:2*len(questions)], &e.plan.prefetchShapes)
}

func (e *evaluator) check(asked Question) Result {
	q, err := e.plan.question(asked)
	if err != nil {
		return Result{Err: err}
	}
	e.setSubject(q.subject)
	if e.source.missing != nil {
		// This fetches the subject's groups in the same round trips as the resource's grants.
		for _, group := range e.plan.routeTo(q.relation).groups {
			e.subjectGroups(group)
		}
	}
	return e.decide(e.source.resource(q.resource), q.relation)
}

// decide is the answer to a check of the current subject.
func (e *evaluator) decide(object graph.ID, r *relation) Result {
	v := e.holds(object, r)
	result := e.describe(object, r, v)
	if v == no && r.isPermission && r.needsLevel && e.findDenied(object, r) >= 0 {
		result.Reason = Denied
	}
	return result
}

// describe gives a node's value its level and its reason.
func (e *evaluator) describe(object graph.ID, r *relation, v value) Result {
	var d Decision
	if r.capability != nil {
		d.Level = e.level(object, r, v)
	}
	var why cause
	if v == conditional {
		why = e.causeOf(object, r)
	}
	// The first case that applies is the reason.
	switch {
	case why.err != nil:
		return Result{Err: why.err}
	case v == yes:
		d.Allowed = true
		d.Reason = Granted
	case len(why.missing) > 0:
		d.Reason = MissingContext
		d.MissingContext = slices.Clone(why.missing)
	case d.Level == deniedLevel:
		d.Reason = Denied
	case d.Level != "":
		d.Reason = LevelTooLow
	}
	return Result{Decision: d}
}

// level returns a capability's highest sure level, given the value of one of its levels.
func (e *evaluator) level(object graph.ID, asked *relation, v value) string {
	levels := asked.capability.levels
	if v == yes {
		highest := asked.level
		for highest+1 < len(levels) && e.holds(object, levels[highest+1]) == yes {
			highest++
		}
		return e.plan.schema.Levels[highest]
	}
	if e.holds(object, asked.capability.deny) == yes {
		return deniedLevel
	}
	for lower := asked.level - 1; lower >= 0; lower-- {
		if e.holds(object, levels[lower]) == yes {
			return e.plan.schema.Levels[lower]
		}
	}
	return ""
}
