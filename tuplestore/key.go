package tuplestore

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Key describes an API key. Its secret is stored only as a SHA-256 digest.
type Key struct {
	ID         string
	Tenant     TenantID
	TenantName string
	// Name is a label, and Scope means what the caller makes of it.
	Name, Scope string
	// A zero ExpiresAt or RevokedAt is never.
	CreatedAt, ExpiresAt, RevokedAt time.Time
}

func selectKeys(into *[]Key, where string, args ...any) sqldb.Statement {
	return sqldb.Query(into, func(k *Key) []any {
		return []any{&k.ID, &k.Tenant, &k.TenantName, &k.Name, &k.Scope, micros{&k.CreatedAt}, micros{&k.ExpiresAt}, micros{&k.RevokedAt}}
	}, `SELECT k.id, k.tenant, t.name, k.name, k.scope, k.created_at, k.expires_at, k.revoked_at
		FROM veto_keys k JOIN veto_tenants t ON t.tenant = k.tenant WHERE t.deleted_at IS NULL AND `+where, args...)
}

// CreateKey makes a key from the Tenant, Name, Scope and ExpiresAt of the
// template. Its secret cannot be had again.
func (s *Store) CreateKey(ctx context.Context, template Key, origin Origin) (key Key, secret string, err error) {
	if err := cmp.Or(checkText("key's name", template.Name), checkText("scope", template.Scope)); err != nil {
		return Key{}, "", err
	}
	key = Key{ID: fmt.Sprintf("%x", randomBytes(8)), Tenant: template.Tenant, Name: template.Name, Scope: template.Scope, ExpiresAt: storedTime(template.ExpiresAt)}
	if !template.ExpiresAt.IsZero() && !key.ExpiresAt.After(s.now()) {
		return Key{}, "", explain(ErrInvalid, "the key's expiry %s has already passed", key.ExpiresAt.Format(time.RFC3339))
	}
	var tenants []Tenant
	err = s.read(ctx, selectTenants(&tenants, `AND tenant = ?`, key.Tenant))
	tenant, err := first(tenants, err, errTenantGone)
	if err != nil {
		return Key{}, "", err
	}
	secret = fmt.Sprintf("veto_%x", randomBytes(32))
	note := Change{Action: ActionKey, Detail: fmt.Sprintf("created key %s %q with scope %s", key.ID, key.Name, key.Scope)}
	insert := `INSERT INTO veto_keys (tenant, id, digest, name, scope, expires_at, created_at) VALUES (?, ?, ?, ?, ?, NULLIF(?, ?), ?)`
	args := []any{key.Tenant, key.ID, digest(secret), key.Name, key.Scope, key.ExpiresAt.UnixMicro(), never}
	commit, err := s.Write(ctx, key.Tenant, origin, func(tx *Tx) (Mutation, error) {
		return Mutation{notes: []Change{note}, statements: []sqldb.Statement{sqldb.Exec(insert, append(args, tx.Now.UnixMicro())...)}}, nil
	})
	if err != nil {
		return Key{}, "", err
	}
	key.TenantName, key.CreatedAt = tenant.Name, commit.Time
	return key, secret, nil
}

// Keys lists a tenant's keys by ID, revoked and expired ones too.
func (s *Store) Keys(ctx context.Context, tenant TenantID) ([]Key, error) {
	var keys []Key
	err := s.read(ctx, selectKeys(&keys, `k.tenant = ? ORDER BY k.id`, tenant))
	return all(keys, err)
}

// RevokeKey ends a key of the tenant. Revoking it again changes nothing.
func (s *Store) RevokeKey(ctx context.Context, tenant TenantID, id string, origin Origin) error {
	_, err := s.Write(ctx, tenant, origin, func(tx *Tx) (Mutation, error) {
		var keys []Key
		err := tx.run(ctx, selectKeys(&keys, `k.tenant = ? AND k.id = ?`, tenant, storable(id, maxID)))
		key, err := first(keys, err, explain(ErrNotFound, "key %s does not exist", quote(id)))
		if err != nil || !key.RevokedAt.IsZero() {
			return Mutation{}, err
		}
		return Mutation{
			notes:      []Change{{Action: ActionKey, Detail: fmt.Sprintf("revoked key %s %q", key.ID, key.Name)}},
			statements: []sqldb.Statement{sqldb.Exec(`UPDATE veto_keys SET revoked_at = ? WHERE tenant = ? AND id = ?`, tx.Now.UnixMicro(), tenant, id)},
		}, nil
	})
	return err
}

// Authenticate returns the key with that secret. It fails with ErrNotFound if
// the key is unknown, revoked or expired, or its tenant has been deleted.
func (s *Store) Authenticate(ctx context.Context, secret string) (Key, error) {
	var keys []Key
	err := s.read(ctx, selectKeys(&keys, `k.digest = ? AND k.revoked_at IS NULL AND (k.expires_at IS NULL OR k.expires_at > ?)`, digest(secret), s.now().UnixMicro()))
	return first(keys, err, explain(ErrNotFound, "the key is unknown, revoked or expired"))
}
