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

func keyFields(k *Key) []any {
	return []any{
		&k.ID, &k.Tenant, &k.TenantName, &k.Name, &k.Scope,
		micros{&k.CreatedAt}, micros{&k.ExpiresAt}, micros{&k.RevokedAt},
	}
}

func selectKeys(into *[]Key, where string, args ...any) sqldb.Statement {
	return sqldb.Query(into, keyFields,
		`SELECT k.id, k.tenant, t.name, k.name, k.scope, k.created_at, k.expires_at, k.revoked_at
		FROM veto_keys k JOIN veto_tenants t ON t.tenant = k.tenant WHERE t.deleted_at IS NULL AND `+where, args...)
}

// CreateKey makes a key from the Tenant, Name, Scope and ExpiresAt of the
// template. Its secret cannot be had again.
func (s *Store) CreateKey(ctx context.Context, template Key, origin Origin) (key Key, secret string, err error) {
	if err := cmp.Or(checkText("key's name", template.Name), checkText("scope", template.Scope)); err != nil {
		return Key{}, "", err
	}
	key = Key{
		ID:        fmt.Sprintf("%x", randomBytes(8)),
		Tenant:    template.Tenant,
		Name:      template.Name,
		Scope:     template.Scope,
		ExpiresAt: storedTime(template.ExpiresAt),
	}
	if !template.ExpiresAt.IsZero() && !key.ExpiresAt.After(s.now()) {
		expiry := key.ExpiresAt.Format(time.RFC3339)
		return Key{}, "", explain(ErrInvalid, "the key's expiry %s has already passed", expiry)
	}
	var tenants []Tenant
	err = s.readFor(key.Tenant)(ctx, selectTenants(&tenants, `AND tenant = ?`, key.Tenant))
	tenant, err := first(tenants, err, errTenantGone)
	if err != nil {
		return Key{}, "", err
	}

	secret = fmt.Sprintf("veto_%x", randomBytes(32))
	stored, storedDigest := key, digest(secret) // copies, because a write may outlast this call
	commit, err := s.Write(ctx, key.Tenant, origin, func(tx *Tx) (Mutation, error) {
		insert := sqldb.Exec(`INSERT INTO veto_keys (tenant, id, digest, name, scope, expires_at, created_at)
			VALUES (?, ?, ?, ?, ?, NULLIF(?, ?), ?)`,
			stored.Tenant, stored.ID, storedDigest, stored.Name, stored.Scope,
			stored.ExpiresAt.UnixMicro(), never, tx.Now.UnixMicro())
		detail := fmt.Sprintf("created key %s %q with scope %s", stored.ID, stored.Name, stored.Scope)
		return keyMutation(detail, insert), nil
	})
	if err != nil {
		return Key{}, "", err
	}
	key.TenantName = tenant.Name
	key.CreatedAt = commit.Time
	return key, secret, nil
}

// keyMutation runs a statement on the keys, and says in the audit what it did.
func keyMutation(detail string, statement sqldb.Statement) Mutation {
	return Mutation{notes: []Change{{Action: ActionKey, Detail: detail}}, statements: []sqldb.Statement{statement}}
}

// Keys lists a tenant's keys by ID, revoked and expired ones too.
func (s *Store) Keys(ctx context.Context, tenant TenantID) ([]Key, error) {
	var keys []Key
	err := s.readFor(tenant)(ctx, selectKeys(&keys, `k.tenant = ? ORDER BY k.id`, tenant))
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
		revoke := sqldb.Exec(`UPDATE veto_keys SET revoked_at = ? WHERE tenant = ? AND id = ?`,
			tx.Now.UnixMicro(), tenant, id)
		return keyMutation(fmt.Sprintf("revoked key %s %q", key.ID, key.Name), revoke), nil
	})
	return err
}

// Authenticate returns the key with that secret. It fails with ErrNotFound if
// the key is unknown, revoked or expired, or its tenant has been deleted.
func (s *Store) Authenticate(ctx context.Context, secret string) (Key, error) {
	var keys []Key
	err := s.readToAdmit(ctx, selectKeys(&keys,
		`k.digest = ? AND k.revoked_at IS NULL AND (k.expires_at IS NULL OR k.expires_at > ?)`,
		digest(secret), s.now().UnixMicro()))
	return first(keys, err, explain(ErrNotFound, "the key is unknown, revoked or expired"))
}

// readToAdmit reads on connections of its own. So slow reads cannot keep a
// caller from being admitted, and a flood of wrong keys cannot hold up reads.
func (s *Store) readToAdmit(ctx context.Context, statements ...sqldb.Statement) error {
	return s.db.Read(ctx, sqldb.Admitting, statements...)
}
