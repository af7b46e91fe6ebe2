package server

import (
	"context"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

// permissionBackend lets AuthZEN call the handlers in process. It lacks Explain, which needs a wider scope.
type permissionBackend struct {
	vetov1connect.UnimplementedPermissionServiceHandler
	check             method[vetov1.CheckRequest, vetov1.CheckResponse]
	batchCheck        method[vetov1.BatchCheckRequest, vetov1.BatchCheckResponse]
	lookupResources   method[vetov1.LookupResourcesRequest, vetov1.LookupResourcesResponse]
	lookupSubjects    method[vetov1.LookupSubjectsRequest, vetov1.LookupSubjectsResponse]
	lookupPermissions method[vetov1.LookupPermissionsRequest, vetov1.LookupPermissionsResponse]
}

func (b permissionBackend) Check(ctx context.Context, r *connect.Request[vetov1.CheckRequest]) (*connect.Response[vetov1.CheckResponse], error) {
	return b.check(ctx, r.Msg)
}

func (b permissionBackend) BatchCheck(ctx context.Context, r *connect.Request[vetov1.BatchCheckRequest]) (*connect.Response[vetov1.BatchCheckResponse], error) {
	return b.batchCheck(ctx, r.Msg)
}

func (b permissionBackend) LookupResources(ctx context.Context, r *connect.Request[vetov1.LookupResourcesRequest]) (*connect.Response[vetov1.LookupResourcesResponse], error) {
	return b.lookupResources(ctx, r.Msg)
}

func (b permissionBackend) LookupSubjects(ctx context.Context, r *connect.Request[vetov1.LookupSubjectsRequest]) (*connect.Response[vetov1.LookupSubjectsResponse], error) {
	return b.lookupSubjects(ctx, r.Msg)
}

func (b permissionBackend) LookupPermissions(ctx context.Context, r *connect.Request[vetov1.LookupPermissionsRequest]) (*connect.Response[vetov1.LookupPermissionsResponse], error) {
	return b.lookupPermissions(ctx, r.Msg)
}

func schemaOf(ctx context.Context) (_ *schema.Schema, err error) {
	c := callOf(ctx)
	defer c.conclude(&err)
	compiled, _, err := c.tenant.ReadSchema(ctx, engine.Consistency{})
	return compiled, err
}
