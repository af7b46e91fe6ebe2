package engine

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/internal/oldnames"
)

// ask runs the evaluator at the revision that the options pick.
func ask[T any](
	ctx context.Context, t *Tenant, o *Options, run func(eval.View) (T, error),
) (result T, zookie string, err error) {
	s, now, err := t.replica.resolve(ctx, o.Consistency)
	if err != nil {
		return result, "", err
	}
	result, err = evaluate(ctx, t, s, now, o, run)
	return result, s.zookie, err
}

// evaluate runs the evaluator on a snapshot. If the snapshot is read-through and
// the index loads meanwhile, it starts again on the index, at the same revision.
func evaluate[T any](
	ctx context.Context, t *Tenant, s *snapshot, now time.Time, o *Options, run func(eval.View) (T, error),
) (T, error) {
	var none T
	for {
		view, err := s.view(now, o)
		if err != nil {
			return none, err
		}
		result, err := run(view)
		if !errors.Is(err, errIndexLoaded) {
			return result, translate(err)
		}
		if head := t.replica.head.Load(); head.lineage == s.lineage {
			s, err = t.replica.snapshotAt(ctx, head, s.revision)
			if err != nil {
				return none, err
			}
		}
	}
}

// view is the snapshot as one call sees it.
func (s *snapshot) view(now time.Time, o *Options) (eval.View, error) {
	if err := s.requireSchema(); err != nil {
		return eval.View{}, err
	}
	if len(o.Contextual) > MaxContextual {
		return eval.View{}, overLimit("contextual tuples", len(o.Contextual), MaxContextual)
	}
	view := eval.View{Plan: s.plan, Graph: s.graph, Now: now, Context: o.Context, Budget: s.memory}
	if !s.resident() {
		view.Fetch = probes.ReadAhead(s.fetch, s.stored.ReadPage)
	}
	names := oldnames.Translator{Schema: s.schema}
	for i, contextual := range names.Tuples(o.Contextual) {
		if err := ValidateTuple(s.schema, contextual); err != nil {
			return eval.View{}, atTuple(err, "contextualTuples", i, contextual)
		}
		view.Contextual = append(view.Contextual, contextual.Canonical())
	}
	return view, nil
}
