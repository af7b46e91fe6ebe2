package tuplestore

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// DefaultTenant always exists.
const DefaultTenant = "default"

// The default tenant's lock also guards the list of tenants, and its log audits them.
const defaultTenantID TenantID = 1

// Tenant is a separate world of schema, tuples, revisions and keys.
type Tenant struct {
	ID        TenantID
	Name      string
	CreatedAt time.Time
}

var tenantName = regexp.MustCompile(`^\w[\w.-]{0,63}$`)

func checkTenantName(name string) error {
	if !tenantName.MatchString(name) {
		return explain(ErrInvalid, "%s is not a valid tenant name: "+
			"use 1 to 64 letters, digits, _, - and ., and neither - nor . first", quote(name))
	}
	return nil
}

func selectTenants(into *[]Tenant, rest string, args ...any) sqldb.Statement {
	return sqldb.Query(into, func(t *Tenant) []any { return []any{&t.ID, &t.Name, micros{&t.CreatedAt}} },
		`SELECT tenant, name, created_at FROM veto_tenants WHERE deleted_at IS NULL `+rest, args...)
}

func findTenant(ctx context.Context, run sqldb.Runner, name string) (Tenant, error) {
	if err := checkTenantName(name); err != nil {
		return Tenant{}, err
	}
	var tenants []Tenant
	err := run(ctx, selectTenants(&tenants, `AND name = ?`, name))
	return first(tenants, err, explain(ErrNotFound, "tenant %q does not exist", name))
}

// Tenant finds a tenant by its name.
func (s *Store) Tenant(ctx context.Context, name string) (Tenant, error) {
	return findTenant(ctx, s.readToAdmit, name)
}

// Tenants lists all tenants by name.
func (s *Store) Tenants(ctx context.Context) ([]Tenant, error) {
	var tenants []Tenant
	err := s.read(ctx, selectTenants(&tenants, `ORDER BY name`))
	return all(tenants, err)
}

// CreateTenant adds an empty tenant, whose first revision records its creation.
func (s *Store) CreateTenant(ctx context.Context, name string, origin Origin) (Tenant, error) {
	id := TenantID(randomID())
	notes := []Change{{Action: ActionTenant, Detail: "created tenant " + name}}
	commit, err := s.Write(ctx, defaultTenantID, origin, func(tx *Tx) (Mutation, error) {
		if _, err := findTenant(ctx, tx.run, name); !errors.Is(err, ErrNotFound) {
			return Mutation{}, cmp.Or(err, explain(ErrExists, "tenant %q already exists", name))
		}
		birth := Entry{Revision: 1, ID: randomID(), Time: tx.Now, Origin: origin.storable(), Changes: notes}
		return Mutation{notes: notes, statements: []sqldb.Statement{
			sqldb.Exec(`INSERT INTO veto_tenants (tenant, name, created_at) VALUES (?, ?, ?)`,
				id, name, tx.Now.UnixMicro()),
			sqldb.Exec(`INSERT INTO veto_heads (tenant, revision, write_id) VALUES (?, 1, ?)`, id, birth.ID),
			insertLog(id, birth.rows()),
		}}, nil
	})
	if err != nil {
		return Tenant{}, err
	}
	return Tenant{ID: id, Name: name, CreatedAt: commit.Time}, nil
}

// DeleteTenant ends a tenant and its keys at once, and frees its name.
// [Store.Collect] then erases all its rows, its audit too.
func (s *Store) DeleteTenant(ctx context.Context, name string, origin Origin) error {
	if name == DefaultTenant {
		return explain(ErrInvalid, "the default tenant cannot be deleted")
	}
	_, err := s.Write(ctx, defaultTenantID, origin, func(tx *Tx) (Mutation, error) {
		tenant, err := findTenant(ctx, tx.run, name)
		if err != nil {
			return Mutation{}, err
		}
		notes := []Change{{Action: ActionTenant, Detail: "deleted tenant " + name}}
		return Mutation{notes: notes, statements: []sqldb.Statement{
			sqldb.Exec(`DELETE FROM veto_heads WHERE tenant = ?`, tenant.ID),
			sqldb.Exec(`UPDATE veto_tenants SET deleted_at = ? WHERE tenant = ?`, tx.Now.UnixMicro(), tenant.ID),
		}}, nil
	})
	return err
}
