package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/tuple/tuplefile"
)

// answerer is a server's PermissionService, or files that stand in for one.
type answerer interface {
	Check(context.Context, *connect.Request[vetov1.CheckRequest]) (*connect.Response[vetov1.CheckResponse], error)
	Explain(context.Context, *connect.Request[vetov1.ExplainRequest]) (*connect.Response[vetov1.ExplainResponse], error)
	LookupResources(context.Context, *connect.Request[vetov1.LookupResourcesRequest]) (*connect.Response[vetov1.LookupResourcesResponse], error)
	LookupSubjects(context.Context, *connect.Request[vetov1.LookupSubjectsRequest]) (*connect.Response[vetov1.LookupSubjectsResponse], error)
	LookupPermissions(context.Context, *connect.Request[vetov1.LookupPermissionsRequest]) (*connect.Response[vetov1.LookupPermissionsResponse], error)
}

// offline answers from --schema and --tuples.
type offline struct {
	tenant  *engine.Tenant
	options engine.Options
}

func openOffline(cmd *cobra.Command, now time.Time, context *structpb.Struct, contextual []*vetov1.Tuple) (answerer, error) {
	if flagValue(cmd, "at-least-as-fresh")+flagValue(cmd, "at-exact-snapshot") != "" {
		return nil, errors.New("a zookie needs a server, so it cannot go with --schema")
	}
	compiled, err := requireSchema(flagValue(cmd, "schema"))
	if err != nil {
		return nil, err
	}
	var tuples []engine.Tuple
	if path := flagValue(cmd, "tuples"); path != "" {
		file, err := tuplefile.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if _, err := checkFile(cmd, file, compiled, func(tuple engine.Tuple) error { tuples = append(tuples, tuple); return nil }); err != nil {
			return nil, err
		}
	}
	if now.IsZero() {
		now = time.Now()
	}
	files := offline{options: engine.Options{Context: exactjson.DecodeContext(context)}}
	if files.options.Contextual, err = decodeTuples(contextual); err != nil {
		return nil, err
	}
	files.tenant, err = engine.Offline(compiled, tuples, func() time.Time { return now })
	return files, err
}

func decodeTuples(messages []*vetov1.Tuple) (tuples []engine.Tuple, err error) {
	tuples = make([]engine.Tuple, len(messages))
	for i, message := range messages {
		if tuples[i], err = wire.DecodeTuple(message); err != nil {
			return nil, err
		}
	}
	return tuples, nil
}

func (o offline) Check(ctx context.Context, r *connect.Request[vetov1.CheckRequest]) (*connect.Response[vetov1.CheckResponse], error) {
	answer, err := o.tenant.Check(ctx, engine.Question{Resource: r.Msg.Resource, Permission: r.Msg.Permission, Subject: r.Msg.Subject}, o.options)
	return connect.NewResponse(&vetov1.CheckResponse{
		Allowed: answer.Allowed, Level: answer.Level, Reason: encodeReason(answer.Reason), MissingContext: answer.MissingContext,
	}), err
}

func (o offline) Explain(ctx context.Context, r *connect.Request[vetov1.ExplainRequest]) (*connect.Response[vetov1.ExplainResponse], error) {
	why, err := o.tenant.Explain(ctx, engine.Question{Resource: r.Msg.Resource, Permission: r.Msg.Permission, Subject: r.Msg.Subject}, o.options)
	return connect.NewResponse(&vetov1.ExplainResponse{
		Allowed: why.Allowed, Level: why.Level, Reason: encodeReason(why.Reason), MissingContext: why.MissingContext,
		Tuples: why.Tuples, Tree: encodeStep(why.Tree),
	}), err
}

func (o offline) LookupResources(ctx context.Context, r *connect.Request[vetov1.LookupResourcesRequest]) (*connect.Response[vetov1.LookupResourcesResponse], error) {
	ids, err := o.tenant.LookupResources(ctx, engine.ResourceLookup{
		ResourceType: r.Msg.ResourceType, Permission: r.Msg.Permission, Subject: r.Msg.Subject, Within: r.Msg.GetWithin(), Descending: r.Msg.Descending,
	}, o.options, engine.Page{Size: int(r.Msg.PageSize), Cursor: r.Msg.Cursor})
	reply := &vetov1.LookupResourcesResponse{ResourceIds: ids.Allowed, ConditionalIds: ids.Conditional, NextCursor: ids.NextCursor}
	if r.Msg.WithCount {
		reply.TotalCount = new(uint32(ids.Total))
	}
	return connect.NewResponse(reply), err
}

func (o offline) LookupSubjects(ctx context.Context, r *connect.Request[vetov1.LookupSubjectsRequest]) (*connect.Response[vetov1.LookupSubjectsResponse], error) {
	ids, err := o.tenant.LookupSubjects(ctx, engine.SubjectLookup{Resource: r.Msg.Resource, Permission: r.Msg.Permission, SubjectType: r.Msg.SubjectType},
		o.options, engine.Page{Size: int(r.Msg.PageSize), Cursor: r.Msg.Cursor})
	return connect.NewResponse(&vetov1.LookupSubjectsResponse{
		SubjectIds: ids.Allowed, ExcludedIds: ids.Excluded, ConditionalIds: ids.Conditional, NextCursor: ids.NextCursor,
	}), err
}

func (o offline) LookupPermissions(ctx context.Context, r *connect.Request[vetov1.LookupPermissionsRequest]) (*connect.Response[vetov1.LookupPermissionsResponse], error) {
	list, err := o.tenant.LookupPermissions(ctx, r.Msg.Resource, r.Msg.Subject, o.options, engine.Page{Size: int(r.Msg.PageSize), Cursor: r.Msg.Cursor})
	reply := &vetov1.LookupPermissionsResponse{NextCursor: list.NextCursor}
	for _, held := range list.Items {
		reply.Permissions = append(reply.Permissions, &vetov1.Holding{Resource: held.Resource, Permission: held.Permission, Level: held.Level, Conditional: held.Conditional})
	}
	return connect.NewResponse(reply), err
}

func encodeReason(reason engine.Reason) vetov1.Reason {
	return vetov1.Reason(vetov1.Reason_value["REASON_"+strings.ToUpper(strings.ReplaceAll(reason.String(), " ", "_"))])
}

func encodeStep(step *engine.Step) *vetov1.Step {
	if step == nil {
		return nil
	}
	return &vetov1.Step{
		Resource: step.Resource, Permission: step.Permission, Tuple: step.Tuple, Note: step.Note, Truncated: step.Truncated, Children: lists.Map(step.Children, encodeStep),
		Outcome: vetov1.Outcome(vetov1.Outcome_value["OUTCOME_"+strings.ToUpper(step.Outcome.String())]),
	}
}
