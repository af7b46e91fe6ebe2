package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

func putObject(
	ctx context.Context, call *gate.Call, request *vetov1.PutObjectRequest,
) (*vetov1.PutObjectResponse, error) {
	write, err := wire.DecodeObjectWrite(request)
	if err != nil {
		return nil, err
	}
	written, err := call.PutObject(ctx, write)
	if err != nil {
		return nil, err
	}
	return &vetov1.PutObjectResponse{Zookie: written.Zookie}, nil
}

func getObjects(
	ctx context.Context, call *gate.Call, request *vetov1.GetObjectsRequest,
) (*vetov1.GetObjectsResponse, error) {
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	list, err := call.GetObjects(ctx, request.Objects, consistency)
	if err != nil {
		return nil, err
	}
	return &vetov1.GetObjectsResponse{Objects: wire.EncodeObjects(list.Items), Zookie: list.Zookie}, nil
}

func listObjects(
	ctx context.Context, call *gate.Call, request *vetov1.ListObjectsRequest,
) (*vetov1.ListObjectsResponse, error) {
	query, err := wire.DecodeObjectQuery(request)
	if err != nil {
		return nil, err
	}
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	list, err := call.ListObjects(ctx, query, options, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	response := &vetov1.ListObjectsResponse{
		Objects:    wire.EncodeObjects(list.Items),
		NextCursor: list.NextCursor,
		Zookie:     list.Zookie,
	}
	if request.WithCount {
		response.TotalCount = new(uint32(list.Total))
	}
	return response, nil
}

func deleteObject(
	ctx context.Context, call *gate.Call, request *vetov1.DeleteObjectRequest,
) (*vetov1.DeleteObjectResponse, error) {
	deletion, err := wire.DecodeObjectDeletion(request)
	if err != nil {
		return nil, err
	}
	deleted, err := call.DeleteObject(ctx, deletion)
	if err != nil {
		return nil, err
	}
	return &vetov1.DeleteObjectResponse{
		Zookie:         deleted.Zookie,
		DeletedObjects: uint32(deleted.Objects),
		DeletedTuples:  uint32(deleted.Changed),
		Access:         wire.EncodeAccess(deleted.Access),
	}, nil
}

func importObjects(
	ctx context.Context, call *gate.Call, receive func() (*vetov1.ImportObjectsRequest, error),
) (*vetov1.ImportObjectsResponse, error) {
	first, objects, err := receiveItems(receive, takeObjects)
	if err != nil {
		return nil, err
	}
	written, err := call.ImportObjects(ctx, engine.ObjectImport{
		Objects: objects,
		DryRun:  first.GetDryRun(),
		Origin:  engine.Origin{Reason: first.GetReason()},
	})
	if err != nil {
		return nil, err
	}
	return &vetov1.ImportObjectsResponse{Imported: uint32(written.Changed), Zookie: written.Zookie}, nil
}

// takeObjects is takeTuples for an import of records.
func takeObjects(request *vetov1.ImportObjectsRequest) ([]engine.Object, error) {
	objects := request.Objects
	request.Objects = nil
	return wire.DecodeObjects(objects)
}
