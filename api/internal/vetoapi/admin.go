package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
)

func whoAmI(_ context.Context, call *gate.Call, _ *vetov1.WhoAmIRequest) (*vetov1.WhoAmIResponse, error) {
	identity := call.WhoAmI()
	return &vetov1.WhoAmIResponse{
		Caller:        identity.Caller,
		Tenant:        identity.Tenant,
		Scope:         wire.EncodeScope(string(identity.Scope)),
		AllTenants:    identity.AllTenants,
		ServerVersion: identity.ServerVersion,
	}, nil
}

func createTenant(
	ctx context.Context, call *gate.Call, request *vetov1.CreateTenantRequest,
) (*vetov1.CreateTenantResponse, error) {
	tenant, err := call.CreateTenant(ctx, request.Name)
	if err != nil {
		return nil, err
	}
	return &vetov1.CreateTenantResponse{Tenant: wire.EncodeTenant(tenant)}, nil
}

func listTenants(
	ctx context.Context, call *gate.Call, request *vetov1.ListTenantsRequest,
) (*vetov1.ListTenantsResponse, error) {
	list, err := call.ListTenants(ctx, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	tenants := lists.Map(list.Items, wire.EncodeTenant)
	return &vetov1.ListTenantsResponse{Tenants: tenants, NextCursor: list.NextCursor}, nil
}

func deleteTenant(
	ctx context.Context, call *gate.Call, request *vetov1.DeleteTenantRequest,
) (*vetov1.DeleteTenantResponse, error) {
	return &vetov1.DeleteTenantResponse{}, call.DeleteTenant(ctx, request.Name)
}

func createKey(
	ctx context.Context, call *gate.Call, request *vetov1.CreateKeyRequest,
) (*vetov1.CreateKeyResponse, error) {
	var d wire.Decoder
	expiry := d.Time("expiresAt", request.ExpiresAt)
	if err := d.Err(); err != nil {
		return nil, err
	}
	created, err := call.CreateKey(ctx, request.Name, gate.Scope(wire.DecodeScope(request.Scope)), expiry)
	if err != nil {
		return nil, err
	}
	return &vetov1.CreateKeyResponse{Key: wire.EncodeKey(created.Key), Secret: created.Secret}, nil
}

func listKeys(ctx context.Context, call *gate.Call, request *vetov1.ListKeysRequest) (*vetov1.ListKeysResponse, error) {
	list, err := call.ListKeys(ctx, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return &vetov1.ListKeysResponse{Keys: lists.Map(list.Items, wire.EncodeKey), NextCursor: list.NextCursor}, nil
}

func revokeKey(
	ctx context.Context, call *gate.Call, request *vetov1.RevokeKeyRequest,
) (*vetov1.RevokeKeyResponse, error) {
	return &vetov1.RevokeKeyResponse{}, call.RevokeKey(ctx, request.Id)
}
