package authzen

import (
	"context"
	"errors"
	"maps"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

func decision(allowed bool, missing []string) reply {
	if len(missing) > 0 {
		return reply{"decision": allowed, "context": reply{"missing_context": missing}}
	}
	return reply{"decision": allowed}
}

func failure(err error) reply {
	status, message := describe(err)
	return reply{"decision": false, "context": reply{"error": reply{"status": status, "message": message}}}
}

func (s service) evaluation(ctx context.Context, body object) (reply, error) {
	var answer *connect.Response[vetov1.CheckResponse]
	q, err := readQuestion(body, "")
	if err == nil {
		answer, err = s.backend.Check(ctx, connect.NewRequest(&vetov1.CheckRequest{
			Resource: q.Resource, Permission: q.Permission, Subject: q.Subject, Context: q.Context,
		}))
	}
	if unknown(err) {
		return failure(err), nil
	} else if err != nil {
		return nil, err
	}
	return decision(answer.Msg.Allowed, answer.Msg.MissingContext), nil
}

// stopsAt gives the decision that ends a batch under each semantic.
var stopsAt = map[string]any{"": nil, "execute_all": nil, "deny_on_first_deny": false, "permit_on_first_permit": true}

func (s service) evaluations(ctx context.Context, body object) (reply, error) {
	var r reader
	items := member[*structpb.Value_ListValue](&r, body, "evaluations", "an array").GetListValue().GetValues()
	last, known := stopsAt[r.text(r.object(body, "options"), "options.evaluations_semantic")]
	if !known {
		r.fail("options.evaluations_semantic must be execute_all, deny_on_first_deny or permit_on_first_permit")
	}
	if len(items) > engine.MaxChecks {
		r.fail("%d evaluations are over the limit of %d checks a batch", len(items), engine.MaxChecks)
	}
	defaults := object{}
	for _, key := range []string{"subject", "action", "resource", "context"} {
		defaults[key] = member[*structpb.Value_StructValue](&r, body, key, "an object")
	}
	if r.err != nil {
		return nil, r.err
	} else if len(items) == 0 {
		return s.evaluation(ctx, body)
	}

	answers := make([]reply, len(items))
	var batch vetov1.BatchCheckRequest
	var places []int
	for i, item := range items {
		if item.GetStructValue() == nil {
			return nil, invalid("evaluations[%d] must be an object", i)
		}
		merged := maps.Clone(defaults)
		for key, value := range item.GetStructValue().GetFields() {
			if _, null := value.GetKind().(*structpb.Value_NullValue); !null {
				merged[key] = value
			}
		}
		if q, err := readQuestion(merged, ""); err != nil {
			answers[i] = failure(err)
		} else {
			batch.Checks, places = append(batch.Checks, q), append(places, i)
		}
	}
	if len(places) > 0 {
		checked, err := s.backend.BatchCheck(ctx, connect.NewRequest(&batch))
		if err != nil {
			return nil, err
		}
		for i, result := range checked.Msg.Results {
			answers[places[i]] = decision(result.Allowed, result.MissingContext)
			if result.Error != nil {
				code := connect.CodeInternal
				_ = code.UnmarshalText([]byte(result.Error.Code)) // an unknown code stays internal
				answers[places[i]] = failure(connect.NewError(code, errors.New(result.Error.Message)))
			}
		}
	}
	for i, answer := range answers {
		if answer["decision"] == last {
			return reply{"evaluations": answers[:i+1]}, nil
		}
	}
	return reply{"evaluations": answers}, nil
}
