package authzen

import (
	"context"
	"maps"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// Every item of a batch gets its own copy of the batch's context and properties.
// These bound the copies, which would otherwise be a thousand times the request.
const (
	maxBatchParameters = 200_000
	parameterBytes     = 128
)

func encodeDecision(decision engine.Decision) object {
	reply := object{"decision": decision.Allowed}
	if len(decision.MissingContext) > 0 {
		reply["context"] = object{"missing_context": decision.MissingContext}
	}
	return reply
}

func encodeFailure(failure *gate.Error) object {
	return object{"decision": false, "context": errorContext(failure)}
}

func evaluation(ctx context.Context, call *gate.Call, body object) (object, error) {
	var answer engine.Answer
	q, err := readQuestion(body, "")
	if err == nil {
		answer, err = call.Check(ctx, q.Question, engine.Options{Context: q.Context})
	}
	if isUnknownName(err) {
		return encodeFailure(call.Fail(err)), nil
	}
	if err != nil {
		return nil, err
	}
	return encodeDecision(answer.Decision), nil
}

// endsBatch tells, for each semantic, whether a decision is the last that the caller wants.
var endsBatch = map[string]func(allowed bool) bool{
	"":                       func(bool) bool { return false },
	"execute_all":            func(bool) bool { return false },
	"deny_on_first_deny":     func(allowed bool) bool { return !allowed },
	"permit_on_first_permit": func(allowed bool) bool { return allowed },
}

func evaluations(ctx context.Context, call *gate.Call, body object) (object, error) {
	var r reader
	requests := member[[]any](&r, body, "evaluations", "an array")
	isLast := endsBatch[r.text(r.object(body, "options"), "options.evaluations_semantic")]
	if isLast == nil {
		r.fail("options.evaluations_semantic must be execute_all, deny_on_first_deny or permit_on_first_permit")
	}
	defaults := object{}
	for _, key := range []string{subjectEntity, actionEntity, resourceEntity, "context"} {
		defaults[key] = r.object(body, key)
	}
	if r.err != nil {
		return nil, r.err
	}
	if len(requests) == 0 {
		return evaluation(ctx, call, body)
	}

	items, err := readBatch(ctx, call, defaults, requests)
	if err != nil {
		return nil, err
	}
	batch, err := call.BatchCheck(ctx, items, engine.Options{})
	if err != nil {
		return nil, err
	}
	var replies []object
	for _, result := range batch.Results {
		if result.Err != nil {
			replies = append(replies, encodeFailure(call.Classify(result.Err)))
		} else {
			replies = append(replies, encodeDecision(result.Decision))
		}
		if isLast(result.Err == nil && result.Allowed) {
			break
		}
	}
	return object{"evaluations": replies}, nil
}

// readBatch lays each request over the defaults, and translates it.
func readBatch(ctx context.Context, call *gate.Call, defaults object, requests []any) ([]gate.BatchItem, error) {
	bodies := make([]object, len(requests))
	parameters := 0
	for i, request := range requests {
		own, isObject := request.(object)
		if !isObject {
			return nil, gate.Malformed("evaluations[%d] must be an object", i)
		}
		bodies[i] = maps.Clone(defaults)
		for key := range defaults {
			if own[key] != nil {
				bodies[i][key] = own[key]
			}
		}
		parameters += countParameters(bodies[i])
	}
	if parameters > maxBatchParameters {
		return nil, gate.OverLimit("the evaluations have %d members of context and properties in all; the limit is %d",
			parameters, maxBatchParameters)
	}
	if err := call.ReserveDecoded(ctx, int64(parameters)*parameterBytes); err != nil {
		return nil, err
	}
	items := make([]gate.BatchItem, len(bodies))
	for i, body := range bodies {
		q, err := readQuestion(body, "")
		items[i] = gate.BatchItem{BatchItem: engine.BatchItem{Question: q.Question, Context: q.Context}, Err: err}
	}
	return items, nil
}

// countParameters ignores members of the wrong type, which readQuestion reports.
// A property's name is copied, so a long name counts as several parameters.
func countParameters(body object) int {
	var r reader
	count := len(r.object(body, "context"))
	for _, key := range []string{subjectEntity, actionEntity, resourceEntity} {
		for name := range r.object(r.object(body, key), "properties") {
			count += 1 + len(name)/parameterBytes
		}
	}
	return count
}
