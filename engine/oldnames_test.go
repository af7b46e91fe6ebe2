package engine_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// allRenamed is renamedDocuments with new names for a permission and for the type of the users too.
var allRenamed = strings.NewReplacer(
	"user", "account", "permission view", "permission see",
).Replace(renamedDocuments) + `
rename user to account
rename doc#view to see`

// newRenamedTenant stores tuples under the names of documents, and then writes allRenamed.
func newRenamedTenant(t *testing.T, config engine.Config) (*engine.Engine, *engine.Tenant) {
	e, tenant := open(t, tuplestore.Memory, config)
	seed(t, tenant, "doc:a#folder@folder:f", "folder:f#docs.write@team:t#member", "folder:f#owner@user:olga",
		"team:t#member@user:ann", "team:t#member@user:bob", "doc:a#banned@user:bob")
	must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: allRenamed}))
	return e, tenant
}

func TestReadsAcceptOldNames(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		e, tenant := newRenamedTenant(t, config)
		ctx, none, page := t.Context(), engine.Options{}, engine.Page{}
		contextual := engine.Options{Contextual: changes("doc:a#banned@user:ann").Writes}
		for name, c := range map[string]struct {
			call func() any
			want string
		}{
			"check": {func() any {
				return must(tenant.Check(ctx, question("doc:a body.write user:ann"), none)).Level
			}, "edit"},
			"contextual deny": {func() any {
				return must(tenant.Check(ctx, question("doc:a see account:ann"), contextual)).Allowed
			}, "false"},
			"batch": {func() any {
				questions := []engine.Question{question("doc:a view user:ann"), question("doc:a view user:bob")}
				results, _, err := tenant.BatchCheck(ctx, questions, none)
				return []any{results[0].Allowed, results[1].Allowed, results[1].Err, err}
			}, "[true false <nil> <nil>]"},
			"item of a batch": {func() any {
				item := engine.BatchItem{Question: question("doc:a view user:ann"), Contextual: contextual.Contextual}
				results, _, err := tenant.CheckEach(ctx, []engine.BatchItem{item}, none)
				return []any{results[0].Allowed, results[0].Err, err}
			}, "[false <nil> <nil>]"},
			"explain": {func() any {
				return must(tenant.Explain(ctx, question("folder:f docs.write team:t#member"), none)).Tuples
			}, "[drawer:f#docs.edit@team:t#person]"},
			"resources": {func() any {
				lookup := engine.ResourceLookup{ResourceType: "doc", Permission: "view", Subject: "user:ann", Within: "folder:f"}
				return must(tenant.LookupResources(ctx, lookup, none, page)).Allowed
			}, "[a]"},
			"subjects": {func() any {
				lookup := engine.SubjectLookup{Resource: "folder:f", Permission: "docs.write", SubjectType: "team#member"}
				return must(tenant.LookupSubjects(ctx, lookup, none, page)).Allowed
			}, "[t]"},
			"filter": {func() any {
				lookup := engine.FilterLookup{ResourceType: "doc", Permission: "view", Subject: "user:ann"}
				lookup.Columns = map[string]string{"banned": "banned_id"}
				return *must(tenant.LookupFilter(ctx, lookup, none)).Tree.AllOf[1].Not.RelationIn
			}, "{banned [ann]}"},
			"permissions": {func() any {
				return must(tenant.LookupPermissions(ctx, "folder:f", "user:ann", none, page)).Items
			}, "[{drawer:f docs edit false}]"},
			"read": {func() any {
				return texts(must(tenant.ReadTuples(ctx, engine.Filter{Relation: "banned"}, latest, page)).Items)
			}, "[doc:a#blocked@account:bob]"},
			"export": {func() any {
				return stored(t, tenant, engine.Filter{Subject: "team:t#member"})
			}, "[drawer:f#docs.edit@team:t#person]"},
		} {
			before := e.Stats().OldNameRequests
			if got := fmt.Sprint(c.call()); got != c.want {
				t.Errorf("%s: got %s, want %s", name, got, c.want)
			}
			if counted := e.Stats().OldNameRequests - before; counted != 1 {
				t.Errorf("%s was counted %d times", name, counted)
			}
		}
		before := e.Stats().OldNameRequests
		wantAllowed(t, tenant, "doc:a see account:ann", latest, true)
		if e.Stats().OldNameRequests != before {
			t.Error("a check under the new names was counted")
		}
	})
}

func TestWritesAcceptOldNames(t *testing.T) {
	_, tenant := newRenamedTenant(t, engine.Config{})
	ctx := t.Context()
	write(t, tenant, "doc:b#banned@user:cat", "-team:t#member@user:bob")
	must(tenant.Import(ctx, stream("doc:b#folder@folder:f"), engine.Origin{}))
	grant := engine.Grant{Resource: "folder:f", Permission: "docs.write", Subject: "user:dan"}
	grant.Origin.Actor = "user:olga"
	must(tenant.Grant(ctx, grant))
	must(tenant.Revoke(ctx, engine.Grant{Resource: "folder:f", Permission: "docs.write", Subject: "team:t#member"}))
	must(tenant.Delete(ctx, engine.Deletion{Filter: engine.Filter{Resource: "doc:a", Relation: "folder"}}))
	synced := must(tenant.Sync(ctx, engine.Sync{
		Filter: engine.Filter{ResourceType: "team", Relation: "member"},
		Tuples: stream("team:t#member@user:ann", "team:t#member@user:eve"),
	}, nil))
	if synced.Writes != 1 || synced.Deletes != 0 || synced.Unchanged != 1 {
		t.Errorf("the sync gave %+v", synced)
	}
	wantLines(t, stored(t, tenant, engine.Filter{}),
		"doc:a#blocked@account:bob", "doc:b#blocked@account:cat", "doc:b#drawer@drawer:f",
		"drawer:f#docs.edit@account:dan", "drawer:f#owner@account:olga",
		"team:t#person@account:ann", "team:t#person@account:eve")
}

func TestAnOldNameGetsPastNoGuard(t *testing.T) {
	_, tenant := newRenamedTenant(t, engine.Config{})
	ctx := t.Context()
	guarded := changes("doc:a#viewer@user:bob")
	guarded.Preconditions = []engine.Precondition{{MustNotExist: &engine.Filter{Relation: "banned", Subject: "user:bob"}}}
	wantError(t, failure(tenant.Apply(ctx, guarded)), "PRECONDITION_FAILED")
	guarded.Preconditions = []engine.Precondition{{MustBeAllowed: new(question("doc:a view user:bob"))}}
	wantError(t, failure(tenant.Apply(ctx, guarded)), "PRECONDITION_FAILED")

	toSelf := engine.Grant{Resource: "drawer:f", Permission: "docs.admin", Subject: "account:olga"}
	toSelf.Origin.Actor = "user:olga"
	wantError(t, failure(tenant.Grant(ctx, toSelf)), "ACTOR_NOT_ALLOWED", "themselves")

	underBothNames := changes("doc:a#banned@user:cat", "-doc:a#blocked@account:cat")
	wantError(t, failure(tenant.Apply(ctx, underBothNames)), "MALFORMED", "both written and deleted")
}

func TestOldNamesEndWithTheirStatement(t *testing.T) {
	_, tenant := newRenamedTenant(t, engine.Config{})
	withoutStatements, _, _ := strings.Cut(allRenamed, "\nrename ")
	must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: withoutStatements}))
	wantError(t, failure(check(t, tenant, "doc:a view account:ann", latest)), "UNKNOWN_PERMISSION")
	wantError(t, failure(tenant.Apply(t.Context(), changes("doc:a#banned@account:ann"))), "INVALID_TUPLE")
}

func TestARenameBetweenTwoPagesLosesNoTuple(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, "doc:a#banned@user:ann", "doc:a#banned@user:bob")
		filter := engine.Filter{ResourceType: "doc", Relation: "banned"}
		first := must(tenant.ReadTuples(t.Context(), filter, latest, engine.Page{Size: 1}))
		must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: allRenamed}))
		second := must(tenant.ReadTuples(t.Context(), filter, latest, engine.Page{Size: 1, Cursor: first.NextCursor}))
		wantLines(t, texts(second.Items), "doc:a#banned@user:bob")
	})
}

func TestOfflineAcceptsOldNames(t *testing.T) {
	tuples := changes("doc:a#viewer@user:*", "doc:a#banned@user:bob").Writes
	tenant := must(engine.Offline(must(schema.Compile("renamed.veto", allRenamed)), tuples, nil))
	wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{}, true)
	wantAllowed(t, tenant, "doc:a see account:bob", engine.Consistency{}, false)
}
