package engine

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/tuplestore"
)

type (
	// Tuple is one stored fact.
	Tuple = tuplestore.Tuple
	// Filter selects the tuples that match all of its non-empty fields.
	Filter = tuplestore.Filter
	// Origin says who made a change and why: Actor, Caller, Reason, IP and UserAgent.
	Origin = tuplestore.Origin

	// Question asks whether Subject holds Permission on Resource.
	Question = eval.Question
	// Decision answers a Question with Allowed, Level, Reason and
	// MissingContext. The zero value does not allow.
	Decision = eval.Decision
	// Reason says why a Decision came out as it did.
	Reason = eval.Reason
	// Result is one answer of a batch: a Decision, or Err.
	Result = eval.Result
	// Step is a node of an Explanation's tree.
	Step = eval.Step
	// Outcome is what a Step comes to.
	Outcome = eval.Outcome
)

// The reasons. Only a capability gives LevelTooLow or Denied.
const (
	NoGrant        = eval.NoGrant
	Granted        = eval.Granted
	MissingContext = eval.MissingContext
	LevelTooLow    = eval.LevelTooLow
	Denied         = eval.Denied
)

// The outcomes. Undecided lacks context, Denies marks a deny that reaches the
// subject, and Beaten marks a grant that would hold but for one.
const (
	Fails     = eval.Fails
	Holds     = eval.Holds
	Undecided = eval.Open
	Denies    = eval.Denies
	Beaten    = eval.Beaten
)

// Options holds what any permission call may take. The zero value works.
type Options struct {
	Consistency Consistency
	// Context holds caveat parameters. Those stored on a tuple win.
	Context map[string]any
	// Contextual tuples count beside the stored ones, for this call alone.
	Contextual []Tuple
}

// Answer is a Decision with the zookie of the revision that it was made at.
type Answer struct {
	Decision
	Zookie string
}

// Explanation is an Answer with its grounds.
type Explanation struct {
	Answer
	// Tuples, in text form, prove the allow or the deny that won. For any other
	// answer they are the near misses.
	Tuples []string
	Tree   *Step
}

// Check answers one question.
func (t *Tenant) Check(ctx context.Context, q Question, o Options) (Answer, error) {
	decision, zookie, err := ask(ctx, t, &o, func(view eval.View) (Decision, error) { return view.Check(ctx, q) })
	if err != nil {
		return Answer{}, err
	}
	return Answer{decision, zookie}, nil
}

// Allowed is Check at the default consistency, for callers who need only yes or no.
func (t *Tenant) Allowed(ctx context.Context, resource, permission, subject string, caveatContext map[string]any) (bool, error) {
	answer, err := t.Check(ctx, Question{Resource: resource, Permission: permission, Subject: subject}, Options{Context: caveatContext})
	return answer.Allowed, err
}

// BatchCheck answers up to MaxChecks questions at one revision, in order. A bad
// question fails only its own Result.
func (t *Tenant) BatchCheck(ctx context.Context, questions []Question, o Options) (results []Result, zookie string, err error) {
	if len(questions) > MaxChecks {
		return nil, "", overLimit("checks in a batch", len(questions), MaxChecks)
	}
	results, zookie, err = ask(ctx, t, &o, func(view eval.View) ([]Result, error) { return view.BatchCheck(ctx, questions) })
	if err != nil && (len(questions) > 0 || !errors.Is(err, errNoSchema)) {
		return nil, "", err
	}
	for i := range results {
		results[i].Err = translate(results[i].Err)
	}
	return results, zookie, nil
}

// Explain answers as Check does, and says why.
func (t *Tenant) Explain(ctx context.Context, q Question, o Options) (Explanation, error) {
	found, zookie, err := ask(ctx, t, &o, func(view eval.View) (eval.Explanation, error) { return view.Explain(ctx, q) })
	if err != nil {
		return Explanation{}, err
	}
	return Explanation{Answer{found.Decision, zookie}, found.Tuples, found.Tree}, nil
}

// ask evaluates at the revision that the options pick.
func ask[T any](ctx context.Context, t *Tenant, o *Options, run func(eval.View) (T, error)) (result T, zookie string, err error) {
	s, now, err := t.replica.resolve(ctx, o.Consistency)
	if err != nil {
		return result, "", err
	}
	result, err = evaluate(ctx, t, s, now, o, run)
	return result, s.zookie, err
}

// evaluate runs on a snapshot, and again at the same revision if the index loads meanwhile.
func evaluate[T any](ctx context.Context, t *Tenant, s *snapshot, now time.Time, o *Options, run func(eval.View) (T, error)) (result T, _ error) {
	for {
		view, err := s.view(now, o)
		if err == nil {
			result, err = run(view)
		}
		if !errors.Is(err, errIndexLoaded) {
			return result, translate(err)
		}
		if head := t.replica.head.Load(); head.lineage == s.lineage {
			if s, err = t.replica.snapshotAt(ctx, head, s.revision); err != nil {
				return result, err
			}
		}
	}
}

func (s *snapshot) view(now time.Time, o *Options) (eval.View, error) {
	if s.schema == nil {
		return eval.View{}, errNoSchema
	}
	if len(o.Contextual) > MaxContextual {
		return eval.View{}, overLimit("contextual tuples", len(o.Contextual), MaxContextual)
	}
	view := eval.View{Plan: s.plan, Graph: s.graph, Now: now, Context: o.Context}
	if s.graph == nil {
		view.Fetch = probes.ReadAhead(s.fetch, s.stored.Read)
	}
	for i, tuple := range o.Contextual {
		if err := ValidateTuple(s.schema, tuple); err != nil {
			return eval.View{}, atTuple(err, "contextualTuples", i, tuple)
		}
		view.Contextual = append(view.Contextual, tuple.Canonical())
	}
	return view, nil
}
