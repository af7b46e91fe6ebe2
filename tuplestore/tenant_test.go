package tuplestore_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

var nobody tuplestore.Origin

func TestTenantInheritsNothingFromItsName(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		old := f.newTenant("acme")
		m := mutation(numbered("doc:1#v@user:%d", 1001)...)
		m.Schema = new("old")
		must(old.try(m))
		_, secret, err := f.CreateKey(ctx, tuplestore.Key{Tenant: old.tenant, Scope: "read"}, nobody)
		check(err)
		check(f.RecordDecisions(ctx, []tuplestore.Decision{{Tenant: old.tenant, Time: epoch}}))
		failsWith(t, errorOf(f.CreateTenant(ctx, "acme", nobody)), tuplestore.ErrExists)
		for _, name := range []string{"", "a b", "a\n", "-a", "a\x00", strings.Repeat("a", 65)} {
			failsWith(t, errorOf(f.CreateTenant(ctx, name, nobody)), tuplestore.ErrInvalid)
		}
		failsWith(t, f.DeleteTenant(ctx, tuplestore.DefaultTenant, nobody), tuplestore.ErrInvalid)
		check(f.DeleteTenant(ctx, "acme", nobody))
		for _, err := range []error{
			f.DeleteTenant(ctx, "acme", nobody), errorOf(f.Tenant(ctx, "acme")),
			errorOf(old.try(m)), errorOf(f.Head(ctx, old.tenant)),
			errorOf(f.At(old.tenant, 2).Read(ctx, tuplestore.Query{})), errorOf(f.Authenticate(ctx, secret)),
		} {
			failsWith(t, err, tuplestore.ErrNotFound)
		}

		fresh := f.newTenant("acme")
		equal(
			t,
			must(f.Tenants(ctx)),
			[]tuplestore.Tenant{
				{ID: fresh.tenant, Name: "acme", CreatedAt: epoch},
				{ID: f.tenant, Name: "default", CreatedAt: epoch},
			},
		)
		equal(t, fresh.stored(), nil)
		equal(t, must(f.HadSchema(ctx, fresh.tenant, "old")), false)
		failsWith(t, errorOf(f.Authenticate(ctx, secret)), tuplestore.ErrNotFound)
		equal(t, fresh.audit(tuplestore.AuditQuery{}), []string{"tenant created tenant acme"})
		equal(t, f.audit(tuplestore.AuditQuery{}), nil)
		equal(
			t,
			f.audit(tuplestore.AuditQuery{Operator: true}),
			[]string{"tenant created tenant acme", "tenant deleted tenant acme", "tenant created tenant acme"},
		)

		fresh.write("doc:1#v@user:1")
		f.advance(time.Hour)
		check(f.Collect(ctx, tuplestore.Retention{}))
		for _, table := range []string{"tuples", "log", "schemas", "keys", "decisions", "heads", "tenants"} {
			equal(t, count(t, location, fmt.Sprintf("veto_%s WHERE tenant = %d", table, old.tenant)), 0)
		}
		equal(t, fresh.stored(), []string{"doc:1#v@user:1"})
	})
}

func TestKeys(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		home, ctx := open(t, location), t.Context()
		f := home.newTenant("acme")
		key, secret, err := f.CreateKey(
			ctx,
			tuplestore.Key{Tenant: f.tenant, Name: "ci\t'", Scope: "write", ExpiresAt: epoch.Add(time.Hour)},
			nobody,
		)
		check(err)
		equal(
			t,
			key,
			tuplestore.Key{
				ID:         key.ID,
				Tenant:     f.tenant,
				TenantName: "acme",
				Name:       "ci\t'",
				Scope:      "write",
				CreatedAt:  epoch,
				ExpiresAt:  epoch.Add(time.Hour),
			},
		)
		equal(t, must(f.Authenticate(ctx, secret)), key)
		equal(t, must(f.Keys(ctx, f.tenant)), []tuplestore.Key{key})
		equal(t, must(f.Keys(ctx, home.tenant)), nil)
		equal(t, strings.Contains(fmt.Sprint(f.log()), secret), false)
		failsWith(t, errorOf(f.Authenticate(ctx, secret+"\x00")), tuplestore.ErrNotFound)
		failsWith(t, f.RevokeKey(ctx, home.tenant, key.ID, nobody), tuplestore.ErrNotFound)
		f.advance(time.Hour)
		failsWith(t, errorOf(f.Authenticate(ctx, secret)), tuplestore.ErrNotFound)
		_, _, err = f.CreateKey(ctx, key, nobody)
		failsWith(t, err, tuplestore.ErrInvalid)

		key, secret, err = f.CreateKey(ctx, tuplestore.Key{Tenant: f.tenant, Scope: "read"}, nobody)
		check(err)
		equal(t, must(f.Authenticate(ctx, secret)), key)
		check(f.RevokeKey(ctx, f.tenant, key.ID, nobody))
		check(f.RevokeKey(ctx, f.tenant, key.ID, nobody))
		failsWith(t, errorOf(f.Authenticate(ctx, secret)), tuplestore.ErrNotFound)
		equal(t, f.audit(tuplestore.AuditQuery{})[1:], []string{"key", "key", "key"})
	})
}
