package server

import (
	"context"
	"slices"
	"time"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuplestore"
)

const maxKeyNameBytes = 256

func (s *Server) whoAmI(_ context.Context, c *call, _ *vetov1.WhoAmIRequest) (*vetov1.WhoAmIResponse, error) {
	return &vetov1.WhoAmIResponse{
		Caller: c.caller.name, Tenant: c.tenant.Name(), Scope: vetov1.Scope(min(c.caller.scope, scopeAdmin)),
		AllTenants: c.caller.scope == scopeServer, ServerVersion: s.config.Version,
	}, nil
}

func (s *Server) createTenant(ctx context.Context, c *call, request *vetov1.CreateTenantRequest) (*vetov1.CreateTenantResponse, error) {
	if request.Name == "" {
		return nil, invalid("name is empty")
	}
	if _, err := s.engine.CreateTenant(ctx, request.Name, c.origin("")); err != nil {
		return nil, err
	}
	tenant, err := s.engine.Store().Tenant(ctx, request.Name)
	return &vetov1.CreateTenantResponse{Tenant: encodeTenant(tenant)}, err
}

func (s *Server) listTenants(ctx context.Context, _ *call, request *vetov1.ListTenantsRequest) (*vetov1.ListTenantsResponse, error) {
	signer, err := s.engine.Tenant(ctx, tuplestore.DefaultTenant)
	if err != nil {
		return nil, err
	}
	tenants, err := s.engine.Store().Tenants(ctx)
	if err != nil {
		return nil, err
	}
	tenants, next, err := pageThrough(signer, "tenants", request, tenants, func(t tuplestore.Tenant) string { return t.Name })
	return &vetov1.ListTenantsResponse{Tenants: lists.Map(tenants, encodeTenant), NextCursor: next}, err
}

func (s *Server) deleteTenant(ctx context.Context, c *call, request *vetov1.DeleteTenantRequest) (*vetov1.DeleteTenantResponse, error) {
	if request.Name == "" {
		return nil, invalid("name is empty")
	}
	defer s.auth.forget()
	return &vetov1.DeleteTenantResponse{}, s.engine.DeleteTenant(ctx, request.Name, c.origin(""))
}

func (s *Server) createKey(ctx context.Context, c *call, request *vetov1.CreateKeyRequest) (*vetov1.CreateKeyResponse, error) {
	var r reader
	expiry, wanted := r.time("expiresAt", request.ExpiresAt), scope(request.Scope)
	switch {
	case r.err != nil:
		return nil, r.err
	case wanted < scopeCheck || wanted > scopeAdmin:
		return nil, invalid("scope must be SCOPE_CHECK, SCOPE_READ, SCOPE_WRITE or SCOPE_ADMIN")
	case !expiry.IsZero() && !expiry.After(time.Now()):
		return nil, invalid("expiresAt %s is in the past", expiry.Format(time.RFC3339))
	case len(request.Name) > maxKeyNameBytes:
		return nil, overLimit("the key's name has %d bytes; the limit is %d", len(request.Name), maxKeyNameBytes)
	}
	key := tuplestore.Key{Tenant: c.tenantID(), Name: request.Name, Scope: scopeNames[wanted], ExpiresAt: expiry}
	key, secret, err := s.engine.Store().CreateKey(ctx, key, c.origin(""))
	return &vetov1.CreateKeyResponse{Key: c.encodeKey(key), Secret: secret}, err
}

func (s *Server) listKeys(ctx context.Context, c *call, request *vetov1.ListKeysRequest) (*vetov1.ListKeysResponse, error) {
	keys, err := s.engine.Store().Keys(ctx, c.tenantID())
	if err != nil {
		return nil, err
	}
	keys, next, err := pageThrough(c.tenant, "keys", request, keys, func(k tuplestore.Key) string { return k.ID })
	return &vetov1.ListKeysResponse{Keys: lists.Map(keys, c.encodeKey), NextCursor: next}, err
}

func (s *Server) revokeKey(ctx context.Context, c *call, request *vetov1.RevokeKeyRequest) (*vetov1.RevokeKeyResponse, error) {
	defer s.auth.forget()
	return &vetov1.RevokeKeyResponse{}, s.engine.Store().RevokeKey(ctx, c.tenantID(), request.Id, c.origin(""))
}

func (c *call) tenantID() tuplestore.TenantID { return tuplestore.TenantID(c.tenant.ID()) }

func encodeTenant(t tuplestore.Tenant) *vetov1.Tenant {
	return &vetov1.Tenant{Name: t.Name, CreatedAt: wire.EncodeTime(t.CreatedAt)}
}

func (c *call) encodeKey(k tuplestore.Key) *vetov1.Key {
	return &vetov1.Key{
		Id: k.ID, Name: k.Name, Tenant: c.tenant.Name(), Scope: vetov1.Scope(scopeNamed(k.Scope)),
		CreatedAt: wire.EncodeTime(k.CreatedAt), ExpiresAt: wire.EncodeTime(k.ExpiresAt), RevokedAt: wire.EncodeTime(k.RevokedAt),
	}
}

// pageThrough cuts one page out of a list that is sorted by position.
func pageThrough[T any](signer *engine.Tenant, question string, request pagedRequest, all []T, position func(T) string) ([]T, string, error) {
	size, err := pageOf(request).Limit()
	if err != nil {
		return nil, "", err
	}
	after, err := signer.OpenCursor(question, request.GetCursor())
	rest := slices.DeleteFunc(all, func(item T) bool { return position(item) <= after })
	if len(rest) <= size {
		return rest, "", err
	}
	return rest[:size], signer.SignCursor(question, position(rest[size-1])), err
}
