package gate

import (
	"context"
	"slices"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const maxKeyNameBytes = 256

// An Identity tells a caller what its key may do.
type Identity struct {
	Caller, Tenant string
	// Scope is the caller's within the tenant, so it is never ScopeServer.
	Scope         Scope
	AllTenants    bool
	ServerVersion string
}

// WhoAmI describes the caller.
func (c *Call) WhoAmI() Identity {
	identity := Identity{
		Caller:        c.caller.name,
		Tenant:        c.tenantName,
		Scope:         c.caller.scope,
		ServerVersion: c.gate.config.Version,
	}
	if c.caller.scope == ScopeServer {
		identity.Scope = ScopeAdmin
		identity.AllTenants = true
	}
	return identity
}

// CreateTenant is Engine.CreateTenant.
func (c *Call) CreateTenant(ctx context.Context, name string) (tuplestore.Tenant, error) {
	if name == "" {
		return tuplestore.Tenant{}, Malformed("name is empty")
	}
	return run(ctx, c, ScopeServer, write, func(ctx context.Context, _ *engine.Tenant) (tuplestore.Tenant, error) {
		if _, err := c.gate.engine.CreateTenant(ctx, name, c.origin(engine.Origin{})); err != nil {
			return tuplestore.Tenant{}, err
		}
		return c.gate.engine.Store().Tenant(ctx, name)
	})
}

// ListTenants lists the tenants by name.
func (c *Call) ListTenants(ctx context.Context, page engine.Page) (engine.List[tuplestore.Tenant], error) {
	type list = engine.List[tuplestore.Tenant]
	return run(ctx, c, ScopeServer, listing, func(ctx context.Context, _ *engine.Tenant) (list, error) {
		signer, err := c.gate.engine.Tenant(ctx, tuplestore.DefaultTenant)
		if err != nil {
			return list{}, err
		}
		tenants, err := c.gate.engine.Store().Tenants(ctx)
		if err != nil {
			return list{}, err
		}
		return cutPage(signer, "tenants", page, tenants, func(tenant tuplestore.Tenant) string { return tenant.Name })
	})
}

// DeleteTenant is Engine.DeleteTenant. On this server the tenant's keys stop working at once.
func (c *Call) DeleteTenant(ctx context.Context, name string) error {
	if name == "" {
		return Malformed("name is empty")
	}
	_, err := run(ctx, c, ScopeServer, bulkWrite, func(ctx context.Context, _ *engine.Tenant) (struct{}, error) {
		defer c.gate.auth.forgetTenant(name)
		return struct{}{}, c.gate.engine.DeleteTenant(ctx, name, c.origin(engine.Origin{}))
	})
	return err
}

// A NewKey is an API key with its secret, which is not stored.
type NewKey struct {
	Key    tuplestore.Key
	Secret string
}

// CreateKey makes an API key for the call's tenant. With a zero expiry it does not expire.
func (c *Call) CreateKey(ctx context.Context, name string, scope Scope, expiry time.Time) (NewKey, error) {
	switch {
	case scopeNamed(string(scope)) == ScopeNone:
		return NewKey{}, Malformed("scope must be SCOPE_CHECK, SCOPE_READ, SCOPE_WRITE or SCOPE_ADMIN")
	case !expiry.IsZero() && !expiry.After(time.Now()):
		return NewKey{}, Malformed("expiresAt %s is in the past", expiry.Format(time.RFC3339))
	case len(name) > maxKeyNameBytes:
		return NewKey{}, OverLimit("the key's name has %d bytes; the limit is %d", len(name), maxKeyNameBytes)
	}
	return run(ctx, c, ScopeAdmin, write, func(ctx context.Context, t *engine.Tenant) (NewKey, error) {
		wanted := tuplestore.Key{Tenant: c.tenantID(), Name: name, Scope: string(scope), ExpiresAt: expiry}
		key, secret, err := c.gate.engine.Store().CreateKey(ctx, wanted, c.origin(engine.Origin{}))
		key.TenantName = t.Name()
		return NewKey{key, secret}, err
	})
}

// ListKeys lists the tenant's API keys by id.
func (c *Call) ListKeys(ctx context.Context, page engine.Page) (engine.List[tuplestore.Key], error) {
	type list = engine.List[tuplestore.Key]
	return run(ctx, c, ScopeAdmin, listing, func(ctx context.Context, t *engine.Tenant) (list, error) {
		keys, err := c.gate.engine.Store().Keys(ctx, c.tenantID())
		if err != nil {
			return list{}, err
		}
		for i := range keys {
			keys[i].TenantName = t.Name()
		}
		return cutPage(t, "keys", page, keys, func(key tuplestore.Key) string { return key.ID })
	})
}

// RevokeKey takes effect at once on this server, and on the others within the staleness bound.
func (c *Call) RevokeKey(ctx context.Context, id string) error {
	_, err := run(ctx, c, ScopeAdmin, write, func(ctx context.Context, t *engine.Tenant) (struct{}, error) {
		defer c.gate.auth.forgetTenant(t.Name())
		return struct{}{}, c.gate.engine.Store().RevokeKey(ctx, c.tenantID(), id, c.origin(engine.Origin{}))
	})
	return err
}

// cutPage takes one page out of a whole list that is sorted by position.
func cutPage[T any](
	signer *engine.Tenant, question string, page engine.Page, all []T, position func(T) string,
) (engine.List[T], error) {
	size, err := page.Limit()
	if err != nil {
		return engine.List[T]{}, err
	}
	after, err := signer.OpenCursor(question, page.Cursor)
	if err != nil {
		return engine.List[T]{}, err
	}
	rest := slices.DeleteFunc(all, func(item T) bool { return position(item) <= after })
	if len(rest) <= size {
		return engine.List[T]{Items: rest}, nil
	}
	return engine.List[T]{Items: rest[:size], NextCursor: signer.SignCursor(question, position(rest[size-1]))}, nil
}
