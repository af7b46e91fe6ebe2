package engine

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"

	"github.com/veto/veto/tuplestore"
)

// Tenant is one schema with its tuples and revisions.
type Tenant struct {
	engine  *Engine
	id      tuplestore.TenantID
	name    string
	replica *replica
}

func (e *Engine) newTenant(id tuplestore.TenantID, name string) *Tenant {
	return &Tenant{engine: e, id: id, name: name, replica: newReplica(e, id, name)}
}

// Name returns the tenant's name.
func (t *Tenant) Name() string { return t.name }

// ID returns a number that no other tenant has had or will have.
func (t *Tenant) ID() int64 { return int64(t.id) }

// Warm waits until the tenant's index is in memory, or is known not to fit.
// Reads work without it, from the datastore, while the index loads.
func (t *Tenant) Warm(ctx context.Context) error { return t.replica.warm(ctx) }

// Tenant returns the named tenant, or the default one for "". It is cheap enough
// to call for each request. If the tenant is deleted, the result stays with the
// deleted one, also when its name is taken again.
func (e *Engine) Tenant(ctx context.Context, name string) (*Tenant, error) {
	name = cmp.Or(name, tuplestore.DefaultTenant)
	if t := e.tenantInUse(name); t != nil {
		return t, nil
	}
	found, err := e.store.Tenant(ctx, name)
	switch {
	case e.closed():
		return nil, errClosed
	case errors.Is(err, tuplestore.ErrNotFound):
		return nil, unknownTenant(name)
	case err != nil:
		return nil, translate(err)
	}
	t := e.newTenant(found.ID, found.Name)
	if err := t.replica.refresh(ctx); err != nil {
		return nil, translate(err)
	}
	e.changeTenants(func(tenants map[string]*Tenant) {
		// If another call got here first, use its Tenant. Two replicas of one
		// tenant would not see each other's writes at once.
		if tenants[name] == nil {
			tenants[name] = t
		}
		t = tenants[name]
	})
	return t, nil
}

// CreateTenant adds a tenant with no schema and no tuples.
func (e *Engine) CreateTenant(ctx context.Context, name string, origin Origin) (*Tenant, error) {
	created, err := e.store.CreateTenant(ctx, name, origin)
	if errors.Is(err, tuplestore.ErrExists) {
		return nil, newError(AlreadyExists, ReasonTenantExists, "tenant %q already exists", name)
	}
	if err != nil {
		return nil, translate(err)
	}
	// This engine may not have noticed yet that an earlier tenant of the name was deleted.
	if earlier := e.tenantInUse(name); earlier != nil && earlier.id != created.ID {
		e.forget(earlier.replica)
	}
	return e.Tenant(ctx, name)
}

// DeleteTenant removes a tenant with its schema, tuples and keys.
func (e *Engine) DeleteTenant(ctx context.Context, name string, origin Origin) error {
	if name == tuplestore.DefaultTenant {
		return newError(FailedPrecondition, ReasonDefaultTenant, "the default tenant cannot be deleted")
	}
	err := e.store.DeleteTenant(ctx, name, origin)
	if errors.Is(err, tuplestore.ErrNotFound) {
		return unknownTenant(name)
	}
	if err != nil {
		return translate(err)
	}
	// The name may have been taken again already, so only the datastore can say whether t is gone.
	if t := e.tenantInUse(name); t != nil {
		t.replica.requireRefreshAfter(uptimeNow())
		_ = t.replica.refresh(ctx) // if it fails, the next read asks again
	}
	return nil
}

// tenantInUse returns nil for a tenant that this engine has not opened.
func (e *Engine) tenantInUse(name string) *Tenant { return (*e.tenants.Load())[name] }

// replicas lists those of the tenants in use.
func (e *Engine) replicas() iter.Seq[*replica] {
	return func(yield func(*replica) bool) {
		for _, t := range *e.tenants.Load() {
			if !yield(t.replica) {
				return
			}
		}
	}
}

// forget drops the replica of a tenant that was deleted.
func (e *Engine) forget(r *replica) {
	r.requireRefreshAfter(uptimeNow())
	e.changeTenants(func(tenants map[string]*Tenant) {
		if t := tenants[r.name]; t != nil && t.replica == r {
			delete(tenants, r.name)
		}
	})
}

func (e *Engine) changeTenants(change func(map[string]*Tenant)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	tenants := maps.Clone(*e.tenants.Load())
	change(tenants)
	e.tenants.Store(&tenants)
}
