package engine_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

var annViews = engine.ResourceLookup{ResourceType: "doc", Permission: "view", Subject: "user:ann"}

func allPages(t *testing.T, size int, get func(engine.Page) (engine.IDs, error)) (all engine.IDs) {
	t.Helper()
	for page := (engine.Page{Size: size}); ; {
		ids, err := get(page)
		noError(t, err)
		if page.Cursor != "" && (ids.Zookie != all.Zookie || ids.Total != all.Total) || len(ids.Allowed)+len(ids.Conditional) > size {
			t.Errorf("page %+v does not go with %+v at size %d", ids, all, size)
		}
		all.Allowed, all.Conditional = append(all.Allowed, ids.Allowed...), append(all.Conditional, ids.Conditional...)
		all.Excluded, all.Total, all.Zookie = append(all.Excluded, ids.Excluded...), ids.Total, ids.Zookie
		if page.Cursor = ids.NextCursor; page.Cursor == "" {
			if all.Total != len(all.Allowed) {
				t.Errorf("the total is %d, but the pages hold %q", all.Total, all.Allowed)
			}
			return all
		}
	}
}

// Each page comes from another engine, after a write, and by a later clock.
func TestPagesKeepTheirRevisionAndClock(t *testing.T) {
	for _, size := range []int{1, 2, engine.MaxPageSize} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			var clock clock
			file := newFile(t)
			_, first := open(t, file, engine.Config{Now: clock.now})
			_, second := open(t, file, engine.Config{Now: clock.now, MaxMemory: 1})
			_, third := open(t, file, engine.Config{Now: clock.now})
			lines := []string{
				"doc:a#viewer@user:ann", "doc:b#viewer@user:ann[quota]", "doc:c#viewer@user:*", "doc:d#body.read@user:ann",
				"doc:e#guest@user:ann[expiration:2030-01-01T12:00:01Z]", "doc:f#viewer@user:ann[start:2030-01-01T12:00:01Z]",
			}
			seed(t, first, lines...)
			noError(t, third.Warm(t.Context()))
			servers, pages := []*engine.Tenant{first, second, third}, 0
			disturb := func() *engine.Tenant {
				if pages++; pages > 1 {
					clock.advance(time.Second)
					write(t, first, "-doc:d#body.read@user:ann", "doc:c#banned@user:ann", fmt.Sprintf("doc:a%d#viewer@user:ann", pages))
				}
				return servers[(pages-1)%len(servers)]
			}
			read := must(first.ReadTuples(t.Context(), engine.Filter{}, latest, engine.Page{Size: size}))
			ids := allPages(t, size, func(page engine.Page) (engine.IDs, error) {
				return disturb().LookupResources(t.Context(), annViews, engine.Options{}, page)
			})
			wantLines(t, ids.Allowed, "a", "c", "d", "e")
			wantLines(t, ids.Conditional, "b")

			got := texts(read.Items)
			for read.NextCursor != "" {
				read = must(disturb().ReadTuples(t.Context(), engine.Filter{}, latest, engine.Page{Size: size, Cursor: read.NextCursor}))
				got = append(got, texts(read.Items)...)
			}
			wantLines(t, got, lines...)
		})
	}
}

func TestDescendingAndWildcardPages(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#viewer@user:*", "doc:b#viewer@user:ann", "doc:c#viewer@user:ann", "doc:a#banned@user:bob", "doc:a#banned@user:cy")
	descending := annViews
	descending.Descending = true
	for q, want := range map[engine.ResourceLookup][]string{annViews: {"a", "b", "c"}, descending: {"c", "b", "a"}} {
		wantLines(t, allPages(t, 2, func(page engine.Page) (engine.IDs, error) {
			return tenant.LookupResources(t.Context(), q, engine.Options{}, page)
		}).Allowed, want...)
	}
	viewers := engine.SubjectLookup{Resource: "doc:a", Permission: "view", SubjectType: "user"}
	first := must(tenant.LookupSubjects(t.Context(), viewers, engine.Options{}, engine.Page{Size: 2}))
	last := must(tenant.LookupSubjects(t.Context(), viewers, engine.Options{}, engine.Page{Cursor: first.NextCursor}))
	wantLines(t, slices.Concat(first.Allowed, first.Excluded), "bob", "cy")
	wantLines(t, slices.Concat(last.Allowed, last.Excluded), "*")
}

func TestAKeptListingServesOnlyItsOwnQuestionAndTime(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		var clock clock
		config.Now = clock.now
		tenant := newTenant(t, config, "doc:a#viewer@user:ann", "doc:b#viewer@user:ann", `doc:c#viewer@user:ann[quota:{"limit":5}]`,
			"doc:d#guest@user:ann[expiration:2030-01-01T12:00:01Z]", "doc:a#banned@user:ann[start:2030-01-01T12:00:02Z]")
		// Only first pages are read, which leaves each listing kept.
		wantTotal := func(o engine.Options, want int) {
			t.Helper()
			if got := must(tenant.LookupResources(t.Context(), annViews, o, engine.Page{Size: 1})).Total; got != want {
				t.Errorf("got %d, want %d", got, want)
			}
		}
		wantTotal(engine.Options{}, 3)
		wantTotal(engine.Options{Context: map[string]any{"used": 4}}, 4)
		wantTotal(engine.Options{Context: map[string]any{"used": 5}}, 3)
		wantTotal(engine.Options{Contextual: changes("doc:z#viewer@user:ann").Writes}, 4)
		wantTotal(engine.Options{}, 3)
		clock.advance(time.Second)
		wantTotal(engine.Options{}, 2)
		clock.advance(time.Second)
		wantTotal(engine.Options{}, 1)
	})
}

func TestBadCursors(t *testing.T) {
	var clock clock
	e, tenant := open(t, tuplestore.Memory, engine.Config{Now: clock.now})
	lines := numbered("doc:%d#viewer@user:ann", 3)
	seed(t, tenant, lines...)
	other := seed(t, must(e.CreateTenant(t.Context(), "other", engine.Origin{})), lines...)
	cursor := must(tenant.LookupResources(t.Context(), annViews, engine.Options{}, engine.Page{Size: 1})).NextCursor
	next := func(tenant *engine.Tenant, q engine.ResourceLookup, o engine.Options, cursor string) error {
		return failure(tenant.LookupResources(t.Context(), q, o, engine.Page{Cursor: cursor}))
	}
	bob := annViews
	bob.Subject = "user:bob"
	wantError(t, next(tenant, annViews, engine.Options{}, cursor[1:]), "CURSOR_MALFORMED", "garbled")
	wantError(t, next(newTenant(t, engine.Config{}, lines...), annViews, engine.Options{}, cursor), "CURSOR_MALFORMED")
	wantError(t, next(tenant, bob, engine.Options{}, cursor), "CURSOR_MISMATCH")
	wantError(t, next(tenant, annViews, engine.Options{Context: map[string]any{"used": 1}}, cursor), "CURSOR_MISMATCH")
	wantError(t, next(other, annViews, engine.Options{}, cursor), "CURSOR_MISMATCH")
	wantError(t, failure(tenant.ReadTuples(t.Context(), engine.Filter{}, latest, engine.Page{Cursor: cursor})), "CURSOR_MISMATCH")
	wantError(t, failure(tenant.LookupResources(t.Context(), annViews, engine.Options{}, engine.Page{Size: 10_001})), "LIMIT_EXCEEDED", "10000")
	wantError(t, failure(tenant.LookupResources(t.Context(), annViews, engine.Options{}, engine.Page{Size: -1})), "MALFORMED")

	own := tenant.SignCursor("decisions", "17")
	wantLines(t, []string{must(tenant.OpenCursor("decisions", own))}, "17")
	wantError(t, failure(other.OpenCursor("decisions", own)), "CURSOR_MISMATCH")

	clock.advance(15 * time.Minute)
	noError(t, next(tenant, annViews, engine.Options{}, cursor))
	clock.advance(time.Second)
	wantError(t, next(tenant, annViews, engine.Options{}, cursor), "CURSOR_EXPIRED", "15 minutes")
}

func TestACancelledLookupStops(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, numbered("doc:%d#viewer@user:ann", 1500)...)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := tenant.LookupResources(ctx, annViews, engine.Options{}, engine.Page{}); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}

// The lists are long enough to be found a part at a time. Every other page comes from
// a second engine, which has not seen the page before it.
func TestPagesWithoutATotalMakeTheWholeList(t *testing.T) {
	file := newFile(t)
	_, first := open(t, file, engine.Config{})
	_, second := open(t, file, engine.Config{})
	seed(t, first, slices.Concat(
		numbered("doc:d%d#folder@folder:f", 3000), numbered("team:t#member@user:u%d", 3000),
		numbered("doc:a%d#viewer@user:bob", 200), numbered("doc:d%d7#banned@user:u1", 100),
		[]string{"folder:f#docs.read@team:t#member", "doc:d5#banned@user:u20", "doc:e#viewer@user:u1[quota]"})...)
	noError(t, first.Warm(t.Context()))
	noError(t, second.Warm(t.Context()))
	ctx, none := t.Context(), engine.Options{}
	resources := func(o engine.Options, descending bool) func(*engine.Tenant, bool, engine.Page) engine.IDs {
		return func(tenant *engine.Tenant, skipTotal bool, page engine.Page) engine.IDs {
			q := engine.ResourceLookup{ResourceType: "doc", Permission: "view", Subject: "user:u1"}
			q.Descending, q.SkipTotal = descending, skipTotal
			return must(tenant.LookupResources(ctx, q, o, page))
		}
	}
	contextual := engine.Options{Contextual: changes("doc:c#folder@folder:f", "doc:d1#banned@user:u1").Writes}
	for name, get := range map[string]func(*engine.Tenant, bool, engine.Page) engine.IDs{
		"resources":  resources(none, false),
		"descending": resources(none, true),
		"contextual": resources(contextual, false),
		"subjects": func(tenant *engine.Tenant, skipTotal bool, page engine.Page) engine.IDs {
			q := engine.SubjectLookup{Resource: "doc:d5", Permission: "view", SubjectType: "user", SkipTotal: skipTotal}
			return must(tenant.LookupSubjects(ctx, q, none, page))
		},
	} {
		var got engine.IDs
		for i, page := 0, (engine.Page{Size: 70}); i == 0 || page.Cursor != ""; i++ {
			ids := get([]*engine.Tenant{first, second}[i%2], true, page)
			if ids.Total != 0 || ids.NextCursor != "" && len(ids.Allowed)+len(ids.Conditional) != page.Size {
				t.Fatalf("%s: page %d is %+v", name, i, ids)
			}
			got.Allowed = append(got.Allowed, ids.Allowed...)
			got.Conditional = append(got.Conditional, ids.Conditional...)
			page.Cursor = ids.NextCursor
		}
		// This leaves only the start of the listing kept, which cannot give a total.
		write(t, first, "doc:a0#viewer@user:"+name)
		get(first, true, engine.Page{Size: 1})
		want := get(first, false, engine.Page{Size: engine.MaxPageSize})
		if want.Total < 2800 || !slices.Equal(got.Allowed, want.Allowed) || !slices.Equal(got.Conditional, want.Conditional) {
			t.Errorf("%s: the pages hold %d and %q, want %d and %q", name, len(got.Allowed), got.Conditional, want.Total, want.Conditional)
		}
	}
}

func TestAnExtendedListingExpiresWithItsStart(t *testing.T) {
	var clock clock
	lines := append(numbered("doc:d%d#viewer@user:ann", 3000), "doc:a#guest@user:ann[expiration:2030-01-01T12:00:01Z]")
	tenant := newTenant(t, engine.Config{Now: clock.now}, lines...)
	noError(t, tenant.Warm(t.Context()))
	q := annViews
	q.SkipTotal = true
	page := func(cursor string) engine.IDs {
		return must(tenant.LookupResources(t.Context(), q, engine.Options{}, engine.Page{Size: 2, Cursor: cursor}))
	}
	wantLines(t, page(page("").NextCursor).Allowed, "d1", "d10")
	clock.advance(time.Second)
	wantLines(t, page("").Allowed, "d0", "d1")
}
