package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

func TestBadQuestionsAndLimits(t *testing.T) {
	ctx, q := t.Context(), question("doc:a view user:ann")
	_, tenant := open(t, tuplestore.Memory, engine.Config{})
	wantError(t, failure(tenant.Check(ctx, q, engine.Options{})), "NO_SCHEMA")
	seed(t, tenant, "doc:a#viewer@user:ann", "doc:a#viewer@user:bob[quota]")

	results, _, err := tenant.BatchCheck(ctx, []engine.Question{question("dock:a view user:ann"), q, question("doc:a veiw user:ann")}, engine.Options{})
	noError(t, err)
	wantError(t, results[0].Err, "UNKNOWN_TYPE", `did you mean "doc"`)
	wantError(t, results[2].Err, "UNKNOWN_PERMISSION", `did you mean "view"`)
	if results[1].Err != nil || !results[1].Allowed {
		t.Errorf("the good question got %+v", results[1])
	}
	_, _, err = tenant.BatchCheck(ctx, slices.Repeat([]engine.Question{q}, 1001), engine.Options{})
	wantError(t, err, "LIMIT_EXCEEDED", "1000")

	wantError(t, failure(tenant.Allowed(ctx, "doc:a", "view", "user:bob", map[string]any{"used": "many", "limit": 1})), "CAVEAT_FAILED", "quota")
	for want, lines := range map[string][]string{"INVALID_TUPLE": {"doc:a#view@user:ann"}, "LIMIT_EXCEEDED": numbered("doc:%d#viewer@user:ann", 101)} {
		wantError(t, failure(tenant.Check(ctx, q, engine.Options{Contextual: changes(lines...).Writes})), want, "contextual")
	}
}

func TestOfflineFollowsItsClock(t *testing.T) {
	var clock clock
	compiled := must(schema.Compile("documents", documents))
	tuples := changes("doc:a#viewer@user:ann", "doc:a#viewer@user:ann[expiration:2030-01-01T13:00:00Z]").Writes
	tenant := must(engine.Offline(compiled, tuples, clock.now))
	wantAllowed(t, tenant, "doc:a view user:ann", latest, true)
	clock.advance(time.Hour)
	wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{}, false)
	clock.advance(-time.Microsecond)
	wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{}, true)

	wantError(t, failure(tenant.Write(t.Context(), engine.Write{})), "OFFLINE")
	wantError(t, failure(tenant.Import(t.Context(), stream("doc:a#viewer@user:bob"), engine.Origin{})), "OFFLINE")
	wantError(t, failure(engine.Offline(compiled, changes("doc:a#viewr@user:ann").Writes, nil)), "INVALID_TUPLE", "doc:a#viewr@user:ann")
}

func TestADeepChainIsAnsweredFromTheDatastore(t *testing.T) {
	const depth = 1000
	lines := []string{"doc:a#viewer@team:0#member", "doc:a#banned@user:bob", fmt.Sprintf("team:%d#member@user:ann", depth), fmt.Sprintf("team:%d#member@user:bob", depth), "team:other#member@user:eve"}
	for i := range depth {
		lines = append(lines, fmt.Sprintf("team:%d#member@team:%d#member", i, i+1))
	}
	ctx := t.Context()
	_, tenant := open(t, newFile(t), sources["read-through"])
	seed(t, tenant, lines...)
	for user, want := range map[string]bool{"ann": true, "bob": false, "eve": false} {
		wantAllowed(t, tenant, "doc:a view user:"+user, latest, want)
	}
	wantLines(t, must(tenant.LookupSubjects(ctx, engine.SubjectLookup{Resource: "doc:a", Permission: "view", SubjectType: "user"}, engine.Options{}, engine.Page{})).Allowed, "ann")
	wantLines(t, must(tenant.LookupResources(ctx, engine.ResourceLookup{ResourceType: "doc", Permission: "view", Subject: "user:ann"}, engine.Options{}, engine.Page{})).Allowed, "a")
	q := question("doc:a view user:ann")
	must(tenant.Write(ctx, engine.Write{Preconditions: []engine.Precondition{{MustBeAllowed: &q}}}))
}
