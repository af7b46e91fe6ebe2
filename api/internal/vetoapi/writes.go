package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

func writeTuples(
	ctx context.Context, call *gate.Call, request *vetov1.WriteTuplesRequest,
) (*vetov1.WriteTuplesResponse, error) {
	write, err := wire.DecodeWrite(request)
	if err != nil {
		return nil, err
	}
	written, err := call.Write(ctx, write)
	if err != nil {
		return nil, err
	}
	return &vetov1.WriteTuplesResponse{Zookie: written.Zookie, Access: wire.EncodeAccess(written.Access)}, nil
}

func deleteTuples(
	ctx context.Context, call *gate.Call, request *vetov1.DeleteTuplesRequest,
) (*vetov1.DeleteTuplesResponse, error) {
	deletion, err := wire.DecodeDeletion(request)
	if err != nil {
		return nil, err
	}
	written, err := call.Delete(ctx, deletion)
	if err != nil {
		return nil, err
	}
	return &vetov1.DeleteTuplesResponse{
		Deleted: uint32(written.Changed),
		Zookie:  written.Zookie,
		Access:  wire.EncodeAccess(written.Access),
	}, nil
}

func grant(ctx context.Context, call *gate.Call, request *vetov1.GrantRequest) (*vetov1.GrantResponse, error) {
	change, err := wire.DecodeGrant(request)
	if err != nil {
		return nil, err
	}
	written, err := call.Grant(ctx, change)
	if err != nil {
		return nil, err
	}
	return &vetov1.GrantResponse{
		Zookie:  written.Zookie,
		Changed: uint32(written.Changed),
		Access:  wire.EncodeAccess(written.Access),
	}, nil
}

func revoke(ctx context.Context, call *gate.Call, request *vetov1.RevokeRequest) (*vetov1.RevokeResponse, error) {
	change, err := wire.DecodeRevoke(request)
	if err != nil {
		return nil, err
	}
	written, err := call.Revoke(ctx, change)
	if err != nil {
		return nil, err
	}
	return &vetov1.RevokeResponse{
		Zookie:  written.Zookie,
		Changed: uint32(written.Changed),
		Access:  wire.EncodeAccess(written.Access),
	}, nil
}
