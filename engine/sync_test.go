package engine_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/veto/veto/engine"
)

// syncLines returns what the sync reports, as "before > after".
func syncLines(t *testing.T, tenant *engine.Tenant, s engine.Sync) (engine.Synced, []string) {
	t.Helper()
	var lines []string
	text := func(tuple *engine.Tuple) string {
		if tuple == nil {
			return "-"
		}
		return tuple.String()
	}
	synced, err := tenant.Sync(t.Context(), s, func(changes []engine.SyncChange) error {
		for _, change := range changes {
			lines = append(lines, text(change.Before)+" > "+text(change.After))
		}
		return nil
	})
	noError(t, err)
	return synced, lines
}

var allDocs = engine.Filter{ResourceType: "doc"}

func TestSyncWritesOnlyTheDifference(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:changed#viewer@user:ann", "doc:gone#viewer@user:ann",
		"doc:lapsed#guest@user:ann[expiration:2999-01-01T00:00:00Z]", `doc:same#viewer@user:ann[quota:{"used":1,"limit":2.0}]`,
		`doc:wide#viewer@user:ann[quota:{"limit":9007199254740993}]`, "team:t#member@user:ann")
	before := stored(t, tenant, engine.Filter{})
	list := []string{
		"doc:new#viewer@user:ann[quota]", "doc:new#viewer@user:ann", "doc:changed#viewer@user:ann[quota]",
		"doc:lapsed#guest@user:ann[expiration:2001-01-01T00:00:00Z]", `doc:same#viewer@user:ann[quota:{"limit":2,"used":1}]`,
		`doc:wide#viewer@user:ann[quota:{"limit":9007199254740992}]`,
	}
	for _, dryRun := range []bool{true, false} {
		wantLines(t, stored(t, tenant, engine.Filter{}), before...)
		synced, lines := syncLines(t, tenant, engine.Sync{Tuples: stream(list...), Filter: allDocs, DryRun: dryRun})
		wantLines(t, lines, before[0]+" > "+list[2], before[1]+" > -", before[2]+" > -", "- > "+list[1], before[4]+" > "+list[5])
		if got := [...]int{synced.Writes, synced.Deletes, synced.Unchanged, synced.Expired}; got != [...]int{3, 2, 1, 1} {
			t.Errorf("got %+v", synced)
		}
	}
	wantLines(t, stored(t, tenant, engine.Filter{}), list[2], list[1], before[3], list[5], before[5])
	if again, lines := syncLines(t, tenant, engine.Sync{Tuples: stream(list...), Filter: allDocs}); again.Revisions != 0 || lines != nil {
		t.Errorf("a second sync did %v in %d revisions", lines, again.Revisions)
	}
}

func TestSyncGuards(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#banned@user:ann")
	try := func(s engine.Sync) error { return failure(tenant.Sync(t.Context(), s, nil)) }
	wantError(t, try(engine.Sync{}), "EMPTY_FILTER")
	wantError(t, try(engine.Sync{All: true, Filter: allDocs}), "EMPTY_FILTER")
	wantError(t, try(engine.Sync{All: true}), "EMPTY_SYNC", "1 tuple")
	wantError(t, try(engine.Sync{Filter: engine.Filter{Relation: "baned"}}), "UNKNOWN_PERMISSION")
	wantError(t, try(engine.Sync{Filter: allDocs, Tuples: stream("team:t#member@user:ann")}), "INVALID_TUPLE", "tuples[0]", "outside")
	wantError(t, try(engine.Sync{All: true, AllowEmpty: true, PlanZookie: "x"}), "ZOOKIE_MALFORMED", "planZookie")
	cut := errors.New("the input was cut short")
	err := try(engine.Sync{All: true, Tuples: func(yield func(engine.Tuple, error) bool) {
		stream("doc:b#viewer@user:ann")(yield)
		yield(engine.Tuple{}, cut)
	}})
	if !errors.Is(err, cut) {
		t.Errorf("got %v", err)
	}
	wantLines(t, stored(t, tenant, engine.Filter{}), "doc:a#banned@user:ann")
	noError(t, try(engine.Sync{All: true, AllowEmpty: true}))
	wantLines(t, stored(t, tenant, engine.Filter{}))
}

func TestASyncErasesNoNewBanAndRestoresNoRevokedGrant(t *testing.T) {
	for _, filler := range [][]string{nil, numbered("doc:filler%05d#viewer@user:bob", engine.MaxChanges)} {
		tenant := newTenant(t, engine.Config{}, "doc:a#banned@user:again", "doc:a#banned@user:old", "doc:a#viewer@user:revoked")
		list := append([]string{"doc:a#viewer@user:revoked", "doc:a#viewer@user:refused", "doc:a#viewer@user:new"}, filler...)
		synced, lines := syncLines(t, tenant, engine.Sync{Filter: allDocs, Tuples: streamThen(list, func() {
			write(t, tenant, "doc:a#banned@user:new", "-doc:a#viewer@user:revoked")
			write(t, tenant, "doc:a#banned@user:again", "-doc:a#viewer@user:refused") // neither changes anything
		})})
		want := []string{"doc:a#banned@user:again", "doc:a#banned@user:new", "doc:a#viewer@user:new"}
		wantLines(t, stored(t, tenant, engine.Filter{}), slices.Concat(want, filler)...)
		wantLines(t, lines[:2], "doc:a#banned@user:old > -", "- > doc:a#viewer@user:new")
		if synced.Writes != 1+len(filler) || synced.Deletes != 1 || len(lines) != synced.Changed {
			t.Errorf("got %+v and %d lines", synced, len(lines))
		}
	}
}

func TestAConfirmedSyncDoesNoMoreThanItsPlan(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#viewer@user:kept", "doc:a#viewer@user:old")
	list := []string{"doc:a#viewer@user:kept", "doc:a#viewer@user:new"}
	plan, _ := syncLines(t, tenant, engine.Sync{All: true, Tuples: stream(list...), DryRun: true})
	write(t, tenant, "-doc:a#viewer@user:kept")
	must(tenant.Import(t.Context(), stream("doc:a#banned@user:since"), engine.Origin{}))
	_, lines := syncLines(t, tenant, engine.Sync{All: true, Tuples: stream(list...), PlanZookie: plan.Zookie})
	wantLines(t, lines, "- > doc:a#viewer@user:new", "doc:a#viewer@user:old > -")
	wantLines(t, stored(t, tenant, engine.Filter{}), "doc:a#banned@user:since", "doc:a#viewer@user:new")
}

func TestSyncsAtOnceEachApplyWhole(t *testing.T) {
	file := newFile(t)
	_, first := open(t, file, engine.Config{})
	_, second := open(t, file, engine.Config{})
	seed(t, first)
	done := make(chan error)
	must(first.Sync(t.Context(), engine.Sync{All: true, Tuples: streamThen([]string{"doc:a#viewer@user:first"}, func() {
		go func() {
			done <- failure(second.Sync(t.Context(), engine.Sync{All: true, Tuples: stream("doc:a#viewer@user:second")}, nil))
		}()
	})}, nil))
	noError(t, <-done)
	wantLines(t, stored(t, first, engine.Filter{}), "doc:a#viewer@user:second")
}
