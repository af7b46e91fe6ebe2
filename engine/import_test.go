package engine_test

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// streamThen yields the lines, and then does something while the bulk change is under way.
func streamThen(lines []string, meanwhile func()) iter.Seq2[engine.Tuple, error] {
	return func(yield func(engine.Tuple, error) bool) {
		stream(lines...)(yield)
		meanwhile()
	}
}

// overOneWrite has a grant first and its deny last, more than a write apart.
func overOneWrite() []string {
	return slices.Concat([]string{"doc:a#body.read@user:ann"}, numbered("doc:b%05d#viewer@user:bob", engine.MaxChanges),
		[]string{"team:t#member@user:ann", "doc:a#body.none@team:t#member"})
}

func TestBulkChangesNeverAllowOnTheWay(t *testing.T) {
	tenant := newTenant(t, engine.Config{})
	ctx, lines, start := t.Context(), overOneWrite(), write(t, tenant)
	wantError(t, failure(tenant.Import(ctx, stream(append(lines, "doc:a#view@user:ann")...), engine.Origin{})), "INVALID_TUPLE", "tuples[10003]")
	wantLines(t, stored(t, tenant, engine.Filter{}))

	imported := must(tenant.Import(ctx, stream(lines...), engine.Origin{}))
	wantLines(t, stored(t, tenant, engine.Filter{}), slices.Sorted(slices.Values(lines))...)
	docs := engine.Filter{ResourceType: "doc"}
	wantError(t, failure(tenant.DeleteTuples(ctx, engine.Filter{}, true, engine.Origin{})), "EMPTY_FILTER")
	wantError(t, failure(tenant.DeleteTuples(ctx, docs, false, engine.Origin{})), "LIMIT_EXCEEDED", "inBatches")
	deleted := must(tenant.DeleteTuples(ctx, docs, true, engine.Origin{}))
	wantLines(t, stored(t, tenant, engine.Filter{}), "team:t#member@user:ann")
	if imported.Changed != len(lines) || imported.Revisions != 1 || deleted.Changed != len(lines)-1 || deleted.Revisions != 1 {
		t.Errorf("imported %+v, deleted %+v", imported, deleted)
	}
	for _, zookie := range []string{start, imported.Zookie, deleted.Zookie} {
		wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{AtExactSnapshot: zookie}, false)
	}
}

func TestSeedingNeverBringsAnythingBack(t *testing.T) {
	ctx := t.Context()
	_, tenant := open(t, tuplestore.Memory, engine.Config{})
	wantSkipped := func(want bool) func(bool, error) {
		return func(skipped bool, err error) {
			t.Helper()
			if err != nil || skipped != want {
				t.Errorf("skipped is %t (%v), want %t", skipped, err, want)
			}
		}
	}
	wantSkipped(false)(tenant.SeedSchema(ctx, documents))
	wantSkipped(false)(tenant.SeedSchema(ctx, documents))
	wantSkipped(false)(tenant.SeedSchema(ctx, documents+"\ndefinition extra {}"))
	wantSkipped(true)(tenant.SeedSchema(ctx, documents))
	wantSkipped(false)(tenant.SeedTuples(ctx, stream("doc:a#viewer@user:ann")))
	write(t, tenant, "-doc:a#viewer@user:ann")
	wantSkipped(true)(tenant.SeedTuples(ctx, stream("doc:a#viewer@user:ann")))
	wantLines(t, stored(t, tenant, engine.Filter{}))
}

func TestAFailedSeedLeavesNothingAndIsNotSkippedLater(t *testing.T) {
	ctx, lines := t.Context(), append(overOneWrite(), "doc:z#guest@user:last[expiration:2999-01-01T00:00:00Z]")
	_, tenant := open(t, tuplestore.Memory, engine.Config{})
	must(tenant.SeedSchema(ctx, documents))
	_, err := tenant.SeedTuples(ctx, streamThen(lines, func() {
		must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: strings.ReplaceAll(documents, "guest", "visitor")}))
	}))
	wantError(t, err, "INVALID_TUPLE", "doc:z")
	wantLines(t, stored(t, tenant, engine.Filter{}))
	must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: documents}))
	write(t, tenant, lines[1])
	write(t, tenant, "-"+lines[1])

	must(tenant.SeedTuples(ctx, stream(lines...)))
	wantLines(t, stored(t, tenant, engine.Filter{}), slices.Sorted(slices.Values(slices.Delete(lines, 1, 2)))...)
	if !must(tenant.SeedTuples(ctx, stream("doc:a#viewer@user:eve"))) {
		t.Error("a finished load was not skipped")
	}
}

// The first release loaded in several revisions, and left a marker until the last.
func TestAHalfStoredSeedIsFinished(t *testing.T) {
	ctx, lines := t.Context(), numbered("doc:%d#viewer@user:ann", 3)
	e, tenant := open(t, tuplestore.Memory, engine.Config{})
	must(tenant.SeedSchema(ctx, documents))
	half := tuplestore.Mutation{Writes: changes(lines[:2]...).Writes, Seed: new("0123:1")}
	must(e.Store().Write(ctx, tuplestore.TenantID(tenant.ID()), engine.Origin{},
		func(*tuplestore.Tx) (tuplestore.Mutation, error) { return half, nil }))
	write(t, tenant, "-"+lines[0])
	must(tenant.SeedTuples(ctx, stream(lines...)))
	wantLines(t, stored(t, tenant, engine.Filter{}), lines[1:]...)
}

func TestAnImportReturnsTheErrorOfItsInputAsItIs(t *testing.T) {
	tenant := newTenant(t, engine.Config{})
	placed := fmt.Errorf("tuples.csv:7: %w", &engine.Error{Kind: engine.Invalid, Message: "bad"})
	_, err := tenant.Import(t.Context(), func(yield func(engine.Tuple, error) bool) { yield(engine.Tuple{}, placed) }, engine.Origin{})
	if !errors.Is(err, placed) || err.Error() != "tuples.csv:7: bad" {
		t.Errorf("got %v", err)
	}
}

func TestAGrantDuringAnImportDecidesTheLevel(t *testing.T) {
	tenant := newTenant(t, engine.Config{})
	must(tenant.Import(t.Context(), streamThen([]string{"doc:a#body.admin@user:ann"}, func() {
		must(tenant.Grant(t.Context(), engine.Grant{Resource: "doc:a", Permission: "body.read", Subject: "user:ann"}))
	}), engine.Origin{}))
	wantLines(t, stored(t, tenant, engine.Filter{}), "doc:a#body.read@user:ann")
}
