package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
)

// hours returns a time after noon, and no bound for zero.
func hours(n int) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return noon.Add(time.Duration(n) * time.Hour)
}

func TestWhatAGrantReplaces(t *testing.T) {
	tenant := newTenant(t, engine.Config{Now: new(clock).now})
	short := strings.NewReplacer("doc:a#", "", "@user:ann", "", "2030-01-01T", "", ":00:00Z", "", "expiration", "end")
	for _, step := range []struct {
		revoke             bool
		permission, preset string
		start, end         int
		changed            int
		want               string
	}{
		{permission: "body.admin", changed: 1, want: "body.admin"},
		{permission: "body.admin", want: "body.admin"},
		{permission: "body.read", changed: 1, want: "body.read"},
		{permission: "body.admin", end: 1, changed: 1, want: "body.admin[end:13] body.read"},
		{preset: "editor", changed: 3, want: "body.write notes.read"},
		{permission: "body.none", start: 2, end: 4, changed: 1, want: "body.none[start:14][end:16] body.write notes.read"},
		{permission: "body.none", start: 3, end: 5, changed: 1, want: "body.none[start:14][end:17] body.write notes.read"},
		{permission: "body.none", end: 1, changed: 1, want: "body.none[end:17] body.write notes.read"},
		{permission: "body.none", start: 6, changed: 1, want: "body.none body.write notes.read"},
		{permission: "body.none", start: 1, end: 2, want: "body.none body.write notes.read"},
		{permission: "body.admin", changed: 1, want: "body.admin body.none notes.read"},
		{revoke: true, preset: "editor", changed: 1, want: "body.admin body.none"},
		{revoke: true, permission: "body.read", want: "body.admin body.none"},
		{revoke: true, permission: "body.none", changed: 1, want: "body.admin"},
	} {
		call := tenant.Grant
		if step.revoke {
			call = tenant.Revoke
		}
		written := must(call(t.Context(), engine.Grant{
			Resource: "doc:a", Subject: "user:ann", Permission: step.permission, Preset: step.preset, StartsAt: hours(step.start), ExpiresAt: hours(step.end),
		}))
		if got := short.Replace(strings.Join(stored(t, tenant, engine.Filter{}), " ")); got != step.want || written.Changed != step.changed {
			t.Fatalf("%+v: changed %d, leaving %s", step, written.Changed, got)
		}
	}
}

func TestBadGrants(t *testing.T) {
	tenant := newTenant(t, engine.Config{Now: new(clock).now})
	for g, want := range map[engine.Grant][2]string{
		{}: {"MALFORMED", "either"},
		{Permission: "body.read", Preset: "editor"}: {"MALFORMED", "either"},
		{Preset: "edtor"}:                               {"UNKNOWN_PRESET", `"editor"`},
		{Permission: "body.wirte"}:                      {"UNKNOWN_PERMISSION", `"body.write"`},
		{Permission: "viewer"}:                          {"UNKNOWN_PERMISSION", "not a capability"},
		{Permission: "body.read", ExpiresAt: hours(-1)}: {"MALFORMED", "already passed"},
		{Permission: "body.read", StartsAt: hours(2), ExpiresAt: hours(1)}: {"INVALID_TUPLE", "not before"},
		{Permission: "body.read", Origin: engine.Origin{Actor: "boss"}}:    {"MALFORMED", "actor"},
	} {
		g.Resource, g.Subject = "doc:a", "user:ann"
		wantError(t, failure(tenant.Grant(t.Context(), g)), want[0], want[1])
	}
	wantLines(t, stored(t, tenant, engine.Filter{}))
}

func TestWhatAnActorMayDo(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, "doc:a#folder@folder:f", "folder:f#owner@user:owner", "doc:a#body.write@user:writer",
			"doc:a#steward@user:steward", "doc:a#notes.write@user:steward", "doc:a#notes.admin@user:senior",
			"doc:a#steward@user:denied", "doc:a#notes.admin@user:denied", "doc:a#notes.none@user:denied", "team:t#member@user:owner")
		for _, step := range []string{
			"owner may grant body.admin user:ann", "owner may grant body.none user:ann", "owner may revoke body.none user:ann",
			"owner may grant secrets.read user:ann", "owner may grant body.read team:t#member",
			"owner cannot grant body.read user:owner", "owner cannot grant body.read user:owner#...",
			"writer cannot grant body.read user:bob", "writer cannot revoke body.read user:bob",
			"owner cannot grant notes.read user:bob", "steward may grant notes.write user:bob", "steward may revoke notes.write user:bob",
			"steward cannot grant notes.admin user:bob", "steward cannot grant notes.none user:bob", "steward cannot revoke notes.none user:denied",
			"steward cannot grant notes.read user:senior", "steward cannot revoke notes.admin user:senior",
			"denied cannot grant notes.read user:bob", "denied cannot revoke notes.none user:denied",
			"steward may revoke notes.write user:steward", "steward cannot grant notes.read user:bob",
		} {
			words, call := strings.Fields(step), tenant.Grant
			if words[2] == "revoke" {
				call = tenant.Revoke
			}
			_, err := call(t.Context(), engine.Grant{Resource: "doc:a", Permission: words[3], Subject: words[4], Origin: engine.Origin{Actor: "user:" + words[0]}})
			if want := map[string]string{"may": "<nil>", "cannot": "ACTOR_NOT_ALLOWED"}[words[1]]; reason(err) != want {
				t.Errorf("%s: got %v", step, err)
			}
		}
	})
}

func TestARemovedAdminCannotSlipAGrantIn(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		_, first := open(t, datastore, engine.Config{})
		_, second := open(t, datastore, engine.Config{})
		seed(t, first, "doc:a#body.admin@user:boss")
		byBoss := engine.Grant{Resource: "doc:a", Permission: "body.read", Subject: "user:friend"}
		byBoss.Origin.Actor = "user:boss"
		must(second.Grant(t.Context(), byBoss)) // with no race it is accepted
		for range 10 {
			write(t, first, "doc:a#body.admin@user:boss", "-doc:a#body.read@user:friend")
			wantAllowed(t, second, "doc:a body.admin user:boss", latest, true)
			slipped := make(chan error)
			go func() {
				slipped <- failure(second.Grant(t.Context(), byBoss))
			}()
			removed := write(t, first, "-doc:a#body.admin@user:boss")
			// A grant that was accepted must be from before the removal.
			err := <-slipped
			wantAllowed(t, first, "doc:a body.read user:friend", engine.Consistency{AtExactSnapshot: removed}, err == nil)
			if err != nil {
				wantError(t, err, "ACTOR_NOT_ALLOWED")
			}
		}
	})
}
