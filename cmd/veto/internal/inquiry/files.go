package inquiry

import (
	"cmp"
	"context"
	"errors"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
)

// files answers from --schema and --tuples, with the conversions that the server uses.
type files struct{ tenant *engine.Tenant }

func (f *Flags) openFiles(out *output.Printer) (Inquiry, error) {
	if f.consistency.AtLeastAsFresh != "" || f.consistency.AtExactSnapshot != "" {
		return Inquiry{}, errors.New("a zookie needs a server, so it cannot go with --schema")
	}
	model, err := input.Schema(f.schemaPath)
	if err != nil {
		return Inquiry{}, err
	}
	tuples, err := f.readTuples(out, model)
	if err != nil {
		return Inquiry{}, err
	}
	now := cmp.Or(f.now.Time, time.Now())
	tenant, err := engine.Offline(model, tuples, func() time.Time { return now })
	if err != nil {
		return Inquiry{}, err
	}
	return Inquiry{
		Answerer: files{tenant},
		schema:   func(context.Context) (*schema.Schema, error) { return model, nil },
	}, nil
}

func (f *Flags) readTuples(out *output.Printer, model *schema.Schema) ([]engine.Tuple, error) {
	if f.tuplesPath == "" {
		return nil, nil
	}
	file, err := f.input.Open(f.tuplesPath)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var tuples []engine.Tuple
	_, err = input.CheckFile(out, file, model, func(tuple engine.Tuple) error {
		tuples = append(tuples, tuple)
		return nil
	})
	return tuples, err
}

// optionsOf leaves the consistency out, since files have only one revision.
func optionsOf(request wire.PermissionRequest) (engine.Options, error) {
	options, err := wire.DecodeOptions(request)
	options.Consistency = engine.Consistency{}
	return options, err
}

func (f files) Check(
	ctx context.Context, request *connect.Request[vetov1.CheckRequest],
) (*connect.Response[vetov1.CheckResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	answer, err := f.tenant.Check(ctx, wire.DecodeQuestion(request.Msg), options)
	return connect.NewResponse(wire.EncodeAnswer(answer)), err
}

func (f files) Explain(
	ctx context.Context, request *connect.Request[vetov1.ExplainRequest],
) (*connect.Response[vetov1.ExplainResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	explanation, err := f.tenant.Explain(ctx, wire.DecodeQuestion(request.Msg), options)
	return connect.NewResponse(wire.EncodeExplanation(explanation)), err
}

func (f files) LookupResources(
	ctx context.Context, request *connect.Request[vetov1.LookupResourcesRequest],
) (*connect.Response[vetov1.LookupResourcesResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	page := wire.DecodePage(request.Msg)
	ids, err := f.tenant.LookupResources(ctx, wire.DecodeResourceLookup(request.Msg), options, page)
	return connect.NewResponse(wire.EncodeResources(ids, request.Msg.WithCount)), err
}

func (f files) LookupSubjects(
	ctx context.Context, request *connect.Request[vetov1.LookupSubjectsRequest],
) (*connect.Response[vetov1.LookupSubjectsResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	page := wire.DecodePage(request.Msg)
	ids, err := f.tenant.LookupSubjects(ctx, wire.DecodeSubjectLookup(request.Msg), options, page)
	return connect.NewResponse(wire.EncodeSubjects(ids, request.Msg.WithCount)), err
}

func (f files) LookupPermissions(
	ctx context.Context, request *connect.Request[vetov1.LookupPermissionsRequest],
) (*connect.Response[vetov1.LookupPermissionsResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	page := wire.DecodePage(request.Msg)
	holdings, err := f.tenant.LookupHoldings(ctx, wire.DecodeHoldingLookup(request.Msg), options, page)
	return connect.NewResponse(wire.EncodeHoldings(holdings, request.Msg.WithCount)), err
}

func (f files) LookupFilter(
	ctx context.Context, request *connect.Request[vetov1.LookupFilterRequest],
) (*connect.Response[vetov1.LookupFilterResponse], error) {
	options, err := optionsOf(request.Msg)
	if err != nil {
		return nil, err
	}
	filter, err := f.tenant.LookupFilter(ctx, wire.DecodeFilterLookup(request.Msg), options)
	return connect.NewResponse(wire.EncodeRowFilter(filter)), err
}
