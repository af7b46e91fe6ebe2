package engine_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

func TestOneBadTupleIsNamedAndNothingIsWritten(t *testing.T) {
	tenant := newTenant(t, engine.Config{})
	for line, want := range map[string]string{
		"dock:a#viewer@user:ann":                     `did you mean "doc"`,
		"doc:a#veiwer@user:ann":                      `did you mean "viewer"`,
		"doc:a#view@user:ann":                        "is a permission",
		"doc:a#body@user:ann":                        `such as "body.read"`,
		"doc:a#viewer@team:t":                        "team#member",
		"doc:a#banned@user:*":                        `"user:*"`,
		"doc:a#banned@user:ann[quota]":               `"user with quota"`,
		"doc:a#guest@user:ann":                       "only with an expiration",
		`doc:a#viewer@user:ann[quota:{"limt":1}]`:    "limt",
		`doc:a#viewer@user:ann[quota:{"limit":"x"}]`: "limit",
		"-doc:a#veiwer@user:ann":                     "deletes[0]",
		"-doc:a#viewer@team:t":                       "deletes[0]",
	} {
		name, _, _ := strings.Cut(strings.TrimPrefix(line, "-"), "[")
		wantError(t, failure(tenant.Write(t.Context(), changes("doc:ok#viewer@user:ann", line))), "INVALID_TUPLE", name, want)
	}
	wantError(t, failure(tenant.Write(t.Context(), changes("doc:a#viewer@user:ann", "-doc:a#viewer@user:ann"))), "MALFORMED", "both")
	wantError(t, failure(tenant.Write(t.Context(), changes(numbered("doc:%d#viewer@user:ann", 10_001)...))), "LIMIT_EXCEEDED", "10000")
	write(t, tenant, "-doc:a#guest@user:ann")
	wantLines(t, stored(t, tenant, engine.Filter{}))
}

func TestPreconditionsSeeWhatAnotherEngineJustWrote(t *testing.T) {
	file := newFile(t)
	_, first := open(t, file, engine.Config{})
	_, second := open(t, file, engine.Config{})
	seed(t, first, "doc:a#viewer@user:ann", "doc:a#guest@user:old[expiration:2001-01-01T00:00:00Z]")
	under := func(p engine.Precondition) error {
		w := changes("doc:b#viewer@user:ann")
		w.Preconditions = []engine.Precondition{p}
		return failure(second.Write(t.Context(), w))
	}
	ann, annMayView := &engine.Filter{Resource: "doc:a", Subject: "user:ann"}, new(question("doc:a view user:ann"))
	noError(t, under(engine.Precondition{MustBeAllowed: annMayView}))
	noError(t, under(engine.Precondition{MustExist: ann}))
	noError(t, under(engine.Precondition{MustNotExist: &engine.Filter{Relation: "guest"}}))
	wantError(t, under(engine.Precondition{MustNotExist: ann}), "PRECONDITION_FAILED", "preconditions[0]")
	write(t, first, "-doc:a#viewer@user:ann")
	wantError(t, under(engine.Precondition{MustBeAllowed: annMayView}), "PRECONDITION_FAILED")
	wantError(t, under(engine.Precondition{MustExist: ann}), "PRECONDITION_FAILED")

	wantError(t, under(engine.Precondition{}), "MALFORMED")
	wantError(t, under(engine.Precondition{MustExist: ann, MustBeAllowed: annMayView}), "MALFORMED")
	wantError(t, under(engine.Precondition{MustExist: &engine.Filter{}}), "EMPTY_FILTER")
	wantError(t, under(engine.Precondition{MustNotExist: &engine.Filter{Relation: "baned"}}), "UNKNOWN_PERMISSION", `"banned"`)
	wantError(t, under(engine.Precondition{MustNotExist: &engine.Filter{Subject: "usr:ann"}}), "UNKNOWN_TYPE", `"user"`)
}

func TestSchemaChanges(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#viewer@user:*", "doc:b#viewer@user:*", `doc:a#viewer@user:ann[quota:{"limit":1}]`,
		"doc:a#body.admin@user:ann")
	_, read, err := tenant.ReadSchema(t.Context(), latest)
	noError(t, err)
	change := func(w engine.SchemaWrite, replacements ...string) error {
		w.Source = strings.NewReplacer(replacements...).Replace(documents)
		return failure(tenant.WriteSchema(t.Context(), w))
	}
	for _, w := range []engine.SchemaWrite{{}, {DryRun: true}} {
		wantError(t, change(w, "user:* | ", ""), "ORPHANED_TUPLES", " 2 stored", "doc:a#viewer@user:*")
		wantError(t, change(w, "user:* | ", "user:* with expiration | "), "ORPHANED_TUPLES", " 2 stored")
		wantError(t, change(w, "limit", "most"), "ORPHANED_TUPLES", " 1 stored", "limit")
		wantError(t, change(w, "admin", "root"), "ORPHANED_TUPLES", "doc:a#body.admin@user:ann")
		err := change(w, "- banned", "- baned")
		if _, ok := errors.AsType[schema.Errors](err); !ok || reason(err) != "INVALID_SCHEMA" {
			t.Errorf("got %v", err)
		}
	}
	withoutGuests := []string{"relation guest: user with expiration", "", "+ guest", ""}
	noError(t, change(engine.SchemaWrite{DryRun: true}, withoutGuests...))
	if s, zookie, _ := tenant.ReadSchema(t.Context(), latest); s.Source != documents || zookie != read {
		t.Error("a refusal or a dry run changed something")
	}
	// An expired tuple is no orphan. It comes only now because sweeping it makes a revision.
	write(t, tenant, "doc:a#guest@user:old[expiration:2001-01-01T00:00:00Z]")
	noError(t, change(engine.SchemaWrite{ExpectedZookie: read}, withoutGuests...))
	wantError(t, change(engine.SchemaWrite{ExpectedZookie: read}), "SCHEMA_CHANGED")
	wantError(t, failure(check(t, tenant, "doc:a guest user:old", engine.Consistency{})), "UNKNOWN_PERMISSION")
}

func TestWriteOrder(t *testing.T) {
	phase := engine.WriteOrder(must(schema.Compile("documents", documents)))
	for want, lines := range [engine.Phases][]string{
		{"doc:a#banned@user:u", "doc:a#body.none@user:u", "folder:f#docs.none@team:t#member"},
		{"team:t#member@user:u", "doc:a#folder@folder:f"},
		{"doc:a#secrets.read@user:u"},
		{"doc:a#viewer@user:u", "doc:a#body.read@user:u", "folder:f#docs.admin@user:u", "folder:f#owner@user:u"},
	} {
		for _, tuple := range changes(lines...).Writes {
			if got := phase(tuple); got != want {
				t.Errorf("%s is in phase %d, want %d", tuple, got, want)
			}
		}
	}
}

func TestALevelThatServesAsASubjectIsWrittenAfterMemberships(t *testing.T) {
	source := strings.Replace(documents, "relation steward: user", "relation steward: user | folder#docs.write", 1)
	phase := engine.WriteOrder(must(schema.Compile("documents", source)))
	tuples := changes("folder:f#docs.none@team:t#member", "team:t#member@user:u", "folder:f#docs.write@user:u", "doc:a#steward@folder:f#docs.write").Writes
	for i, tuple := range tuples[1:] {
		if phase(tuple) <= phase(tuples[i]) {
			t.Errorf("%s does not come after %s", tuple, tuples[i])
		}
	}
}

func TestAnExpiredTupleIsGoneAtOnceAndSweptLater(t *testing.T) {
	var clock clock
	tenant := newTenant(t, engine.Config{Now: clock.now}, "doc:a#guest@user:ann[expiration:2030-01-01T13:00:00Z]")
	wantAllowed(t, tenant, "doc:a view user:ann", latest, true)
	clock.advance(time.Hour)
	wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{}, false)
	wantLines(t, stored(t, tenant, engine.Filter{}))
	eventually(t, "the expiry is audited", func() bool {
		return slices.Equal(audit(t, tenant, engine.AuditFilter{Resource: "doc:a"}), []string{"GRANT guest >", "EXPIRE guest >"})
	})
}
