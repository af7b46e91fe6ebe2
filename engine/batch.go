package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/oldnames"
)

// Result is one answer of a batch: a Decision, or that question's own error.
type Result struct {
	Decision
	Err error
}

// BatchItem is a question of a batch with input of its own.
type BatchItem struct {
	Question
	// Context is laid over the batch's: a parameter in both takes its value from here.
	Context map[string]any
	// Contextual tuples are added to the batch's.
	Contextual []Tuple
}

func (item *BatchItem) hasOwnInput() bool { return len(item.Context) > 0 || len(item.Contextual) > 0 }

// BatchCheck answers up to MaxChecks questions at one revision, in order. A bad
// question fails only its own Result.
func (t *Tenant) BatchCheck(
	ctx context.Context, questions []Question, o Options,
) (results []Result, zookie string, err error) {
	b, err := t.beginBatch(ctx, len(questions), o)
	if err != nil {
		return nil, "", err
	}
	asked := make([]eval.Question, len(questions))
	for i, q := range questions {
		asked[i] = currentQuestion(&b.names, q)
	}
	results, err = b.checkTogether(ctx, asked)
	if err != nil {
		return nil, "", err
	}
	return results, b.snapshot.zookie, nil
}

// CheckEach is BatchCheck for questions that may each have a context and
// contextual tuples of their own. A fault in those fails only that item's Result.
func (t *Tenant) CheckEach(
	ctx context.Context, items []BatchItem, o Options,
) (results []Result, zookie string, err error) {
	b, err := t.beginBatch(ctx, len(items), o)
	if err != nil {
		return nil, "", err
	}
	plain := make([]eval.Question, 0, len(items))
	for i := range items {
		if !items[i].hasOwnInput() {
			plain = append(plain, currentQuestion(&b.names, items[i].Question))
		}
	}
	plainResults, err := b.checkTogether(ctx, plain)
	if err != nil {
		return nil, "", err
	}
	if len(plain) == len(items) {
		return plainResults, b.snapshot.zookie, nil
	}

	results = make([]Result, len(items))
	for i := range items {
		if !items[i].hasOwnInput() {
			results[i] = plainResults[0]
			plainResults = plainResults[1:]
			continue
		}
		results[i], err = b.checkAlone(ctx, &items[i])
		if err != nil {
			return nil, "", err
		}
	}
	return results, b.snapshot.zookie, nil
}

// batch is the revision and the clock that all the questions of one call share.
type batch struct {
	tenant   *Tenant
	snapshot *snapshot
	now      time.Time
	options  Options
	size     int
	names    oldnames.Translator
}

func (t *Tenant) beginBatch(ctx context.Context, size int, o Options) (batch, error) {
	if size > MaxChecks {
		return batch{}, overLimit("checks in a batch", size, MaxChecks)
	}
	s, now, err := t.replica.resolve(ctx, o.Consistency)
	if err != nil {
		return batch{}, err
	}
	names := t.translator(s.schema)
	o.Contextual = names.Tuples(o.Contextual)
	return batch{tenant: t, snapshot: s, now: now, options: o, size: size, names: names}, nil
}

func (b *batch) checkTogether(ctx context.Context, questions []eval.Question) ([]Result, error) {
	if b.size == 0 && b.snapshot.schema == nil {
		return nil, nil // an empty batch is a way to get a zookie, and needs no schema
	}
	answers, err := evaluate(ctx, b.tenant, b.snapshot, b.now, &b.options, func(view eval.View) ([]eval.Result, error) {
		return view.BatchCheck(ctx, questions)
	})
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(answers))
	for i, answer := range answers {
		results[i] = Result{Decision: decisionOf(answer.Decision), Err: translate(answer.Err)}
	}
	return results, nil
}

// checkAlone returns an error only for a failure that is not the item's own fault.
func (b *batch) checkAlone(ctx context.Context, item *BatchItem) (Result, error) {
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	contextual := slices.Concat(b.options.Contextual, b.names.Tuples(item.Contextual))
	options := Options{Context: map[string]any{}, Contextual: contextual}
	maps.Copy(options.Context, b.options.Context)
	maps.Copy(options.Context, item.Context)
	decision, err := evaluate(ctx, b.tenant, b.snapshot, b.now, &options, func(view eval.View) (eval.Decision, error) {
		return view.Check(ctx, currentQuestion(&b.names, item.Question))
	})
	if known, ok := errors.AsType[*Error](err); ok && known.Kind == Invalid {
		return Result{Err: err}, nil
	}
	return Result{Decision: decisionOf(decision)}, err
}
