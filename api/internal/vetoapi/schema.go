package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

func readSchema(
	ctx context.Context, call *gate.Call, request *vetov1.ReadSchemaRequest,
) (*vetov1.ReadSchemaResponse, error) {
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	stored, err := call.ReadSchema(ctx, consistency)
	if err != nil {
		return nil, err
	}
	return &vetov1.ReadSchemaResponse{
		Schema: stored.Schema.Source,
		Zookie: stored.Zookie,
		Model:  wire.EncodeModel(stored.Schema),
	}, nil
}

func writeSchema(
	ctx context.Context, call *gate.Call, request *vetov1.WriteSchemaRequest,
) (*vetov1.WriteSchemaResponse, error) {
	write, err := wire.DecodeSchemaWrite(request)
	if err != nil {
		return nil, err
	}
	written, err := call.WriteSchema(ctx, write)
	if err != nil {
		return nil, err
	}
	return &vetov1.WriteSchemaResponse{
		Zookie:  written.Zookie,
		Changes: wire.EncodeSchemaChanges(written.Changes),
		Access:  wire.EncodeAccess(written.Access),
	}, nil
}
