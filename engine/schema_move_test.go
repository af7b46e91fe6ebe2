package engine_test

import (
	"strings"
	"testing"

	"github.com/veto/veto/engine"
)

// renamedDocuments gives a type, a relation, a userset, a capability and a level new names.
var renamedDocuments = strings.NewReplacer(
	"banned", "blocked", "member", "person", "folder", "drawer", "body", "text", "write", "edit",
).Replace(documents) + `
rename doc#banned to blocked
rename team#member to person
rename folder to drawer
rename doc#folder to drawer
rename doc#body to text
rename level write to edit`

func TestARenameMovesTheStoredTuples(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, "doc:a#banned@user:bob", "doc:a#body.none@user:cat", "doc:a#folder@folder:f",
			`doc:a#viewer@user:bob[quota:{"limit":1}]`, "folder:f#docs.write@team:t#member[expiration:2999-01-01T00:00:00Z]",
			"team:t#member@user:ann", "team:t#member@user:bob", "team:t#member@user:cat")
		written := must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: renamedDocuments}))
		want := []string{
			"doc:a#blocked@user:bob", "doc:a#drawer@drawer:f", "doc:a#text.none@user:cat", `doc:a#viewer@user:bob[quota:{"limit":1}]`,
			"drawer:f#docs.edit@team:t#person[expiration:2999-01-01T00:00:00Z]",
			"team:t#person@user:ann", "team:t#person@user:bob", "team:t#person@user:cat",
		}
		wantLines(t, stored(t, tenant, engine.Filter{}), want...)
		for user, allowed := range map[string]bool{"ann": true, "bob": false, "cat": false} {
			wantAllowed(t, tenant, "doc:a view user:"+user, engine.Consistency{}, allowed)
		}
		again := must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: renamedDocuments + "\n"}))
		if written.Changed != 14 || written.Revisions != 1 || again.Changed != 0 {
			t.Errorf("got %+v and then %+v", written.Written, again.Written)
		}
	})
}

func TestDropOrphans(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#viewer@user:*", "doc:a#viewer@user:ann")
	w := engine.SchemaWrite{Source: strings.Replace(documents, "user:* | ", "", 1)}
	wantError(t, failure(tenant.ApplySchema(t.Context(), w)), "ORPHANED_TUPLES", "rename", "--drop-orphans", "--dry-run")
	w.DropOrphans, w.DryRun = true, true
	if tried := must(tenant.ApplySchema(t.Context(), w)); tried.Changed != 1 || len(stored(t, tenant, engine.Filter{})) != 2 {
		t.Errorf("the dry run gave %+v", tried)
	}
	w.DryRun = false
	must(tenant.ApplySchema(t.Context(), w))
	wantLines(t, stored(t, tenant, engine.Filter{}), "doc:a#viewer@user:ann")
}

func TestARenameNeverMerges(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#steward@user:ann")
	source := strings.NewReplacer("relation steward: user", "", " managed by steward", "").Replace(documents)
	_, err := tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: source + "\nrename doc#steward to banned"})
	wantError(t, err, "INVALID_SCHEMA", "steward", "banned")
	wantLines(t, stored(t, tenant, engine.Filter{}), "doc:a#steward@user:ann")
}
