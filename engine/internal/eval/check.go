package eval

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/veto/veto/engine/internal/graph"
)

// batchShare is the fewest checks that are worth a goroutine of their own.
const batchShare = 64

// Check answers one question.
func (v *View) Check(ctx context.Context, q Question) (Decision, error) {
	var result Result
	if err := v.run(ctx, func(e *evaluator) { result = e.recall(q, false) }); err != nil {
		return Decision{}, err
	}
	return result.Decision, result.Err
}

// BatchCheck answers questions in order. Its error is a failure of the whole batch.
func (v *View) BatchCheck(ctx context.Context, questions []Question) ([]Result, error) {
	results := make([]Result, len(questions))
	answer := func(view View, from, to int) error {
		return view.run(ctx, func(e *evaluator) {
			for i := from; i < to; i++ {
				if (i-from)%warmQuestions == 0 {
					e.warm(questions[i:min(to, i+warmQuestions)]...)
				}
				results[i] = e.recall(questions[i], true)
			}
		})
	}
	// A read-through batch stays whole, so that its questions share each frontier.
	shares := 1
	if v.Graph != nil {
		shares = max(1, min(runtime.GOMAXPROCS(0), len(questions)/batchShare))
	}
	var others errgroup.Group
	view := *v
	for share := 1; share < shares; share++ {
		others.Go(func() error { return answer(view, share*len(questions)/shares, (share+1)*len(questions)/shares) })
	}
	err := answer(view, 0, len(questions)/shares)
	if otherErr := others.Wait(); err == nil {
		err = otherErr
	}
	if err != nil {
		return nil, err
	}
	return results, nil
}

const warmQuestions = graph.PrefetchSize / 2

func (e *evaluator) warm(questions ...Question) {
	var names [graph.PrefetchSize]string
	for i, q := range questions {
		names[2*i], names[2*i+1] = q.Resource, q.Subject
	}
	e.warmth += e.graph.PrefetchNames(names[:2*len(questions)])
}

func (e *evaluator) answer(asked Question) Result {
	q, err := e.plan.question(asked)
	if err != nil {
		return Result{Err: err}
	}
	e.setSubject(q.subject)
	if e.demand != nil {
		// Fetch the subject's groups in the same round trips as the resource's grants.
		for _, group := range e.plan.routeTo(q.slot).groups {
			e.groupsFor(group)
		}
	}
	return e.decision(e.resource(q.resource), q.slot)
}

func (e *evaluator) decision(object graph.ID, s *slot) Result {
	var d Decision
	v := e.holds(object, s)
	if s.deny != nil {
		if d.Level = e.level(object, s, v); d.Level == none {
			d.Reason = Denied
		} else if d.Level != "" {
			d.Reason = LevelTooLow
		}
	}
	switch v {
	case yes:
		d.Allowed, d.Reason = true, Granted
	case maybe:
		missing, err := e.whyOpen(object, s)
		if err != nil {
			return Result{Err: err}
		}
		if len(missing) > 0 {
			d.Reason, d.MissingContext = MissingContext, missing
		}
	}
	return Result{Decision: d}
}

const none = "none"

// level returns a capability's highest sure level, given the value of its level s.
func (e *evaluator) level(object graph.ID, s *slot, v value) string {
	level := s.level
	if v == yes {
		for level+1 < len(s.levels) && e.holds(object, s.levels[level+1]) == yes {
			level++
		}
		return e.plan.schema.Levels[level]
	}
	if e.holds(object, s.deny) == yes {
		return none
	}
	for level--; level >= 0; level-- {
		if e.holds(object, s.levels[level]) == yes {
			return e.plan.schema.Levels[level]
		}
	}
	return ""
}
