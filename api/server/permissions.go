package server

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/tuplestore"
)

var reasons = [...]vetov1.Reason{
	engine.NoGrant:        vetov1.Reason_REASON_NO_GRANT,
	engine.Granted:        vetov1.Reason_REASON_GRANTED,
	engine.MissingContext: vetov1.Reason_REASON_MISSING_CONTEXT,
	engine.LevelTooLow:    vetov1.Reason_REASON_LEVEL_TOO_LOW,
	engine.Denied:         vetov1.Reason_REASON_DENIED,
}

var outcomes = [...]vetov1.Outcome{
	engine.Fails:     vetov1.Outcome_OUTCOME_FAILS,
	engine.Holds:     vetov1.Outcome_OUTCOME_HOLDS,
	engine.Undecided: vetov1.Outcome_OUTCOME_OPEN,
	engine.Denies:    vetov1.Outcome_OUTCOME_DENIES,
	engine.Beaten:    vetov1.Outcome_OUTCOME_BEATEN,
}

type questionRequest interface {
	GetResource() string
	GetPermission() string
	GetSubject() string
}

func questionOf(request questionRequest) engine.Question {
	return engine.Question{Resource: request.GetResource(), Permission: request.GetPermission(), Subject: request.GetSubject()}
}

func check(ctx context.Context, c *call, request *vetov1.CheckRequest) (*vetov1.CheckResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	question := questionOf(request)
	answer, err := c.tenant.Check(ctx, question, options)
	if err != nil {
		return nil, err
	}
	c.record(question, answer.Decision)
	return &vetov1.CheckResponse{
		Allowed: answer.Allowed, Level: answer.Level, Reason: reasons[answer.Reason],
		MissingContext: answer.MissingContext, Zookie: answer.Zookie,
	}, nil
}

func batchCheck(ctx context.Context, c *call, request *vetov1.BatchCheckRequest) (*vetov1.BatchCheckResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	questions := lists.Map(request.Checks, func(q *vetov1.Question) engine.Question {
		if standsAlone(q) {
			return engine.Question{} // Its place is kept, at no cost.
		}
		return questionOf(q)
	})
	results, zookie, err := c.tenant.BatchCheck(ctx, questions, options)
	if err != nil {
		return nil, err
	}
	options.Consistency = engine.Consistency{AtExactSnapshot: zookie}
	replies := make([]vetov1.CheckResult, len(results))
	response := &vetov1.BatchCheckResponse{Results: make([]*vetov1.CheckResult, len(results)), Zookie: zookie}
	for i, result := range results {
		if own := request.Checks[i]; standsAlone(own) {
			questions[i], result = questionOf(own), c.checkAlone(ctx, own, options)
		}
		reply := &replies[i]
		if response.Results[i] = reply; result.Err != nil {
			f := c.classify(result.Err)
			reply.Error = &vetov1.CheckError{Code: f.code.String(), Reason: f.reason, Message: clip(f.message, shortErrorBytes)}
			continue
		}
		c.record(questions[i], result.Decision)
		reply.Allowed, reply.Level, reply.Reason, reply.MissingContext = result.Allowed, result.Level, reasons[result.Reason], result.MissingContext
	}
	return response, nil
}

func standsAlone(question *vetov1.Question) bool {
	return len(question.GetContext().GetFields())+len(question.GetContextualTuples()) > 0
}

// checkAlone answers a question of a batch with its own context and tuples over the batch's.
func (c *call) checkAlone(ctx context.Context, question *vetov1.Question, options engine.Options) engine.Result {
	var r reader
	merged := map[string]any{}
	maps.Copy(merged, options.Context)
	maps.Copy(merged, r.context(question.Context))
	options.Context, options.Contextual = merged, slices.Concat(options.Contextual, r.tuples("contextualTuples", question.ContextualTuples))
	if r.err != nil {
		return engine.Result{Err: r.err}
	}
	answer, err := c.tenant.Check(ctx, questionOf(question), options)
	return engine.Result{Decision: answer.Decision, Err: err}
}

func (c *call) record(q engine.Question, d engine.Decision) {
	c.server.metrics.Decision(d.Allowed)
	if log := c.server.decisions; log.Wants(d.Allowed) {
		log.Record(tuplestore.Decision{
			Tenant: c.tenantID(), Time: time.Now(), Caller: c.caller.name, IP: c.clientAddress(),
			Resource: q.Resource, Permission: q.Permission, Subject: q.Subject,
			Allowed: d.Allowed, Level: d.Level, Reason: vetov1.Reason_name[int32(reasons[d.Reason])],
		})
	}
}

func explain(ctx context.Context, c *call, request *vetov1.ExplainRequest) (*vetov1.ExplainResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	e, err := c.tenant.Explain(ctx, questionOf(request), options)
	return &vetov1.ExplainResponse{
		Allowed: e.Allowed, Level: e.Level, Reason: reasons[e.Reason], MissingContext: e.MissingContext,
		Zookie: e.Zookie, Tuples: e.Tuples, Tree: encodeStep(e.Tree),
	}, err
}

func encodeStep(step *engine.Step) *vetov1.Step {
	if step == nil {
		return nil
	}
	return &vetov1.Step{
		Resource: step.Resource, Permission: step.Permission, Tuple: step.Tuple, Outcome: outcomes[step.Outcome],
		Note: step.Note, Children: lists.Map(step.Children, encodeStep), Truncated: step.Truncated,
	}
}

func lookupResources(ctx context.Context, c *call, request *vetov1.LookupResourcesRequest) (*vetov1.LookupResourcesResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	ids, err := c.tenant.LookupResources(ctx, engine.ResourceLookup{
		ResourceType: request.ResourceType, Permission: request.Permission, Subject: request.Subject,
		Within: request.Within, Descending: request.Descending,
	}, options, pageOf(request))
	response := &vetov1.LookupResourcesResponse{ResourceIds: ids.Allowed, ConditionalIds: ids.Conditional, NextCursor: ids.NextCursor, Zookie: ids.Zookie}
	if request.WithCount {
		response.TotalCount = new(uint32(ids.Total))
	}
	return response, err
}

func lookupSubjects(ctx context.Context, c *call, request *vetov1.LookupSubjectsRequest) (*vetov1.LookupSubjectsResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	lookup := engine.SubjectLookup{Resource: request.Resource, Permission: request.Permission, SubjectType: request.SubjectType}
	ids, err := c.tenant.LookupSubjects(ctx, lookup, options, pageOf(request))
	return &vetov1.LookupSubjectsResponse{
		SubjectIds: ids.Allowed, ExcludedIds: ids.Excluded, ConditionalIds: ids.Conditional, NextCursor: ids.NextCursor, Zookie: ids.Zookie,
	}, err
}

func lookupPermissions(ctx context.Context, c *call, request *vetov1.LookupPermissionsRequest) (*vetov1.LookupPermissionsResponse, error) {
	options, err := optionsOf(request)
	if err != nil {
		return nil, err
	}
	list, err := c.tenant.LookupPermissions(ctx, request.Resource, request.Subject, options, pageOf(request))
	held := lists.Map(list.Items, func(h engine.Holding) *vetov1.Holding {
		return &vetov1.Holding{Resource: h.Resource, Permission: h.Permission, Level: h.Level, Conditional: h.Conditional}
	})
	return &vetov1.LookupPermissionsResponse{Permissions: held, NextCursor: list.NextCursor, Zookie: list.Zookie}, err
}
