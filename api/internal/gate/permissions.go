package gate

import (
	"context"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuplestore"
)

// evaluate is run for an operation that takes engine.Options. It applies the limit on their context.
func evaluate[T any](
	ctx context.Context, c *Call, scope Scope, kind work, options engine.Options,
	operation func(context.Context, *engine.Tenant) (T, error),
) (T, error) {
	if err := checkContext(options.Context); err != nil {
		var zero T
		return zero, err
	}
	return run(ctx, c, scope, kind, operation)
}

// Check is Tenant.Check. The answer goes to the metrics and the decision log.
func (c *Call) Check(ctx context.Context, question engine.Question, options engine.Options) (engine.Answer, error) {
	answer, err := evaluate(ctx, c, ScopeCheck, cheapRead, options,
		func(ctx context.Context, t *engine.Tenant) (engine.Answer, error) {
			return t.Check(ctx, question, options)
		})
	if err != nil {
		return engine.Answer{}, err
	}
	c.recordDecision(question, answer.Decision)
	return answer, nil
}

// A BatchItem is one question of a batch.
type BatchItem struct {
	engine.BatchItem
	// Err, if set, is the item's result: the API could not read the question.
	Err error
}

// A Batch holds the results of BatchCheck, one for each item.
type Batch struct {
	Results []engine.Result
	Zookie  string
}

// BatchCheck is Tenant.CheckEach. Each answer goes to the metrics and the decision log.
func (c *Call) BatchCheck(ctx context.Context, items []BatchItem, options engine.Options) (Batch, error) {
	// An item that is refused here leaves an empty question in its place, to keep the indexes aligned.
	questions := make([]engine.BatchItem, len(items))
	for i := range items {
		if items[i].Err == nil {
			items[i].Err = checkContext(items[i].Context)
		}
		if items[i].Err == nil {
			questions[i] = items[i].BatchItem
		}
		if err := ctx.Err(); err != nil {
			return Batch{}, err
		}
	}
	batch, err := evaluate(ctx, c, ScopeCheck, cheapRead, options,
		func(ctx context.Context, t *engine.Tenant) (Batch, error) {
			results, zookie, err := t.CheckEach(ctx, questions, options)
			return Batch{results, zookie}, err
		})
	if err != nil {
		return Batch{}, err
	}
	for i, result := range batch.Results {
		if items[i].Err != nil {
			batch.Results[i] = engine.Result{Err: items[i].Err}
		} else if result.Err == nil {
			c.recordDecision(items[i].Question, result.Decision)
		}
	}
	return batch, nil
}

// CheckForDetail answers questions that only add detail to a lookup or an explanation,
// such as the context that a result lacks. Like those, the answers are no decisions and are not logged.
func (c *Call) CheckForDetail(
	ctx context.Context, questions []engine.Question, options engine.Options,
) ([]engine.Result, error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) ([]engine.Result, error) {
			results, _, err := t.BatchCheck(ctx, questions, options)
			return results, err
		})
}

func (c *Call) recordDecision(question engine.Question, decision engine.Decision) {
	c.gate.metrics.Decision(decision.Allowed)
	if !c.gate.decisions.Wants(decision.Allowed) {
		return
	}
	c.gate.decisions.Record(tuplestore.Decision{
		Tenant:     c.tenantID(),
		Time:       time.Now(),
		Caller:     c.caller.name,
		IP:         c.clientAddress(),
		Labels:     c.labels,
		Resource:   question.Resource,
		Permission: question.Permission,
		Subject:    question.Subject,
		Allowed:    decision.Allowed,
		Level:      decision.Level,
		Reason:     wire.EncodeReason(decision.Reason).String(),
	})
}

// Explain is Tenant.Explain. It shows tuples, so it needs more than Check does.
func (c *Call) Explain(
	ctx context.Context, question engine.Question, options engine.Options,
) (engine.Explanation, error) {
	return evaluate(ctx, c, ScopeRead, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.Explanation, error) {
			return t.Explain(ctx, question, options)
		})
}

// LookupResources is Tenant.LookupResources.
func (c *Call) LookupResources(
	ctx context.Context, lookup engine.ResourceLookup, options engine.Options, page engine.Page,
) (engine.IDs, error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.IDs, error) {
			return t.LookupResources(ctx, lookup, options, page)
		})
}

// LookupSubjects is Tenant.LookupSubjects.
func (c *Call) LookupSubjects(
	ctx context.Context, lookup engine.SubjectLookup, options engine.Options, page engine.Page,
) (engine.IDs, error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.IDs, error) {
			return t.LookupSubjects(ctx, lookup, options, page)
		})
}

// LookupPermissions is Tenant.LookupPermissions.
func (c *Call) LookupPermissions(
	ctx context.Context, resource, subject string, options engine.Options, page engine.Page,
) (engine.List[engine.Holding], error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.List[engine.Holding], error) {
			return t.LookupPermissions(ctx, resource, subject, options, page)
		})
}

// LookupFilter is Tenant.LookupFilter.
func (c *Call) LookupFilter(
	ctx context.Context, lookup engine.FilterLookup, options engine.Options,
) (engine.RowFilter, error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.RowFilter, error) {
			return t.LookupFilter(ctx, lookup, options)
		})
}
