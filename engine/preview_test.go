package engine_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

func accessLines(access *engine.Access) []string {
	var lines []string
	for _, c := range access.Changes {
		sign := "-"
		if c.Gained {
			sign = "+"
		}
		line := fmt.Sprintf("%s %s %s %s", sign, c.Subject, c.Resource, c.Permission)
		if c.OldLevel != "" || c.NewLevel != "" {
			line += " " + c.OldLevel + ">" + c.NewLevel
		}
		lines = append(lines, line)
	}
	return lines
}

// guardedWrite is one kind of write, with its DryRun and NoNewAccess left open.
type guardedWrite func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error)

func guardedApply(lines ...string) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		w := changes(lines...)
		w.DryRun, w.NoNewAccess = dryRun, noNewAccess
		return tenant.Apply(ctx, w)
	}
}

func guardedGrant(call func(*engine.Tenant, context.Context, engine.Grant) (engine.Written, error), text string) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		q := question(text)
		g := engine.Grant{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}
		g.DryRun, g.NoNewAccess = dryRun, noNewAccess
		return call(tenant, ctx, g)
	}
}

func guardedDelete(d engine.Deletion) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		d.DryRun, d.NoNewAccess = dryRun, noNewAccess
		return tenant.Delete(ctx, d)
	}
}

func guardedImport(lines ...string) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		return tenant.ImportTuples(ctx, engine.Import{Tuples: stream(lines...), DryRun: dryRun, NoNewAccess: noNewAccess})
	}
}

func guardedSync(filter engine.Filter, lines ...string) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		s := engine.Sync{Tuples: stream(lines...), Filter: filter, DryRun: dryRun, NoNewAccess: noNewAccess}
		synced, err := tenant.Sync(ctx, s, nil)
		return synced.Written, err
	}
}

// guardedSchema replaces pairs of texts in the documents schema.
func guardedSchema(replacements ...string) guardedWrite {
	return func(ctx context.Context, tenant *engine.Tenant, dryRun, noNewAccess bool) (engine.Written, error) {
		w := engine.SchemaWrite{Source: strings.NewReplacer(replacements...).Replace(documents), DropOrphans: true}
		w.DryRun, w.NoNewAccess = dryRun, noNewAccess
		written, err := tenant.ApplySchema(ctx, w)
		return written.Written, err
	}
}

func TestEveryKindOfWriteIsPreviewedAndGuarded(t *testing.T) {
	lines := []string{
		"doc:1#viewer@user:ann", "doc:1#banned@user:ann", "doc:1#viewer@user:bob",
		"doc:1#notes.write@user:bob", "doc:1#notes.read@user:ann", "doc:1#notes.none@user:ann",
	}
	const annViews, bobStopsViewing = "+ user:ann doc:1 view", "- user:bob doc:1 view"
	bans := engine.Filter{Relation: "banned", ResourceType: "doc"}
	cases := map[string]struct {
		write guardedWrite
		want  []string
	}{
		"write that gives": {guardedApply("-doc:1#banned@user:ann", "doc:1#banned@user:bob"), []string{annViews, bobStopsViewing}},
		"write that takes": {guardedApply("doc:1#banned@user:bob"), []string{bobStopsViewing}},
		"grant that gives": {
			guardedGrant((*engine.Tenant).Grant, "doc:1 notes.admin user:bob"), []string{"+ user:bob doc:1 notes write>admin"},
		},
		"grant that demotes": {
			guardedGrant((*engine.Tenant).Grant, "doc:1 notes.read user:bob"), []string{"- user:bob doc:1 notes write>read"},
		},
		"revoke of a deny": {
			guardedGrant((*engine.Tenant).Revoke, "doc:1 notes.none user:ann"), []string{"+ user:ann doc:1 notes none>read"},
		},
		"revoke of a beaten grant": {guardedGrant((*engine.Tenant).Revoke, "doc:1 notes.read user:ann"), nil},
		"delete of bans":           {guardedDelete(engine.Deletion{Filter: bans}), []string{annViews}},
		"offboarding":              {guardedDelete(engine.Deletion{Filter: engine.Filter{Object: "user:ann"}, KeepDenies: true}), nil},
		"import that gives":        {guardedImport("doc:2#viewer@user:*"), []string{"+ user:* doc:2 view"}},
		"import of what is stored": {guardedImport(lines...), nil},
		"sync that drops a ban":    {guardedSync(bans, "doc:2#banned@user:ann"), []string{annViews}},
		"sync that adds a ban":     {guardedSync(bans, "doc:1#banned@user:ann", "doc:1#banned@user:bob"), []string{bobStopsViewing}},
		"schema without the ban":   {guardedSchema("- banned", ""), []string{annViews}},
		"schema that drops orphans": {
			guardedSchema("relation banned: user", "relation banned: team#member"), []string{annViews},
		},
		"schema that narrows": {guardedSchema("(viewer + guest", "(guest"), []string{bobStopsViewing}},
		"pure rename": {
			guardedSchema("banned", "barred", "definition doc {", "rename doc to page\nrename page#banned to barred\ndefinition page {"),
			nil,
		},
	}
	onBothSources(t, func(t *testing.T, config engine.Config) {
		for name, c := range cases {
			t.Run(name, func(t *testing.T) {
				tenant := newTenant(t, config, lines...)
				before := must(check(t, tenant, "doc:1 view user:ann", latest)).Zookie
				preview := must(c.write(t.Context(), tenant, true, false)).Access
				wantLines(t, accessLines(preview), c.want...)
				if !preview.Complete || preview.Gained+preview.Lost != len(c.want) {
					t.Errorf("the preview is %+v", preview)
				}
				if preview.Gained == 0 {
					if written := must(c.write(t.Context(), tenant, false, true)); written.Revisions != 1 || written.Access != nil {
						t.Errorf("the guarded write gave %+v", written)
					}
					return
				}
				example := preview.Changes[0].Subject + " would gain"
				wantError(t, failure(c.write(t.Context(), tenant, false, true)), engine.ReasonNewAccess, example)
				wantError(t, failure(c.write(t.Context(), tenant, true, true)), engine.ReasonNewAccess, example)
				if after := must(check(t, tenant, "doc:1 view user:ann", latest)).Zookie; after != before {
					t.Error("a dry run or a refused write made a revision")
				}
			})
		}
	})
}

func TestAPreviewListsAThousandRowsAndCountsAll(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, numbered("team:all#member@user:%d", 1100)...)
	access := must(guardedApply("doc:1#viewer@team:all#member")(t.Context(), tenant, true, false)).Access
	if access.Gained != 1101 || len(access.Changes) != engine.MaxAccessChanges || !access.Complete {
		t.Errorf("%d gains in %d rows, complete %t", access.Gained, len(access.Changes), access.Complete)
	}
}

// nearDeadline reports a deadline that has passed, and yet never ends: it leaves
// the comparison no time, however long the rest of the call takes.
type nearDeadline struct{ context.Context }

func (nearDeadline) Deadline() (time.Time, bool) { return time.Now(), true }

func TestAComparisonThatCannotFinishNeverSaysNobody(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:1#viewer@user:ann")
	harmless := guardedApply("-doc:1#viewer@user:ann")
	ctx := nearDeadline{t.Context()}
	if access := must(harmless(ctx, tenant, true, false)).Access; access.Complete {
		t.Errorf("with no time at all, the preview is %+v", access)
	}
	wantError(t, failure(harmless(ctx, tenant, false, true)), engine.ReasonNewAccess, "could not be shown", "ran out of time")
	wantAllowed(t, tenant, "doc:1 view user:ann", latest, true)
}

// twoServers returns one tenant as two engines see it.
func twoServers(t *testing.T, datastore string, config engine.Config, source string, lines ...string) (a, b *engine.Tenant) {
	_, a = open(t, datastore, config)
	must(a.WriteSchema(t.Context(), engine.SchemaWrite{Source: source}))
	write(t, a, lines...)
	noError(t, a.Warm(t.Context()))
	_, b = open(t, datastore, engine.Config{})
	return a, b
}

func TestNoNewAccessHoldsAgainstAWriteThatOvertakesIt(t *testing.T) {
	// In each case, giving Ann notes.read on doc:N is harmless until the racing write.
	cases := []struct{ name, stored, racing, want string }{
		{"the deny goes", "doc:N#notes.none@user:ann", "-doc:N#notes.none@user:ann", engine.ReasonNewAccess},
		{
			"the link to the deny goes", "doc:N#folder@folder:N folder:N#docs.none@user:ann",
			"-doc:N#folder@folder:N", engine.ReasonNewAccess,
		},
		{
			"she leaves the team that had it", "doc:N#notes.read@team:N#member team:N#member@user:ann",
			"-team:N#member@user:ann", engine.ReasonNewAccess,
		},
		{"the other write has its own gain", "doc:N#notes.none@user:ann", "doc:N#notes.admin@user:bob", reason(nil)},
	}
	kinds := map[string]func(tenant *engine.Tenant, doc string, race func()) error{
		"ordinary": func(tenant *engine.Tenant, doc string, race func()) error {
			g := engine.Grant{Resource: doc, Permission: "notes.read", Subject: "user:ann"}
			return failure(tenant.GrantRacedBy(t.Context(), g, race))
		},
		"bulk": func(tenant *engine.Tenant, doc string, race func()) error {
			w := changes(doc + "#notes.read@user:ann")
			w.NoNewAccess = true
			return failure(tenant.BulkRacedBy(t.Context(), w, race))
		},
	}
	onBothDatabases(t, func(t *testing.T, datastore string) {
		_, other := open(t, datastore, engine.Config{})
		seed(t, other)
		for source, config := range sources {
			_, tenant := open(t, datastore, config)
			noError(t, tenant.Warm(t.Context()))
			for kind, grant := range kinds {
				for i, c := range cases {
					id := fmt.Sprint(source, kind, i)
					writeOnOther := func(text string) { write(t, other, strings.Fields(strings.ReplaceAll(text, "N", id))...) }
					writeOnOther(c.stored)
					if err := grant(tenant, "doc:"+id, func() { writeOnOther(c.racing) }); reason(err) != c.want {
						t.Errorf("%s (%s, %s): got %v, want %s", c.name, source, kind, err, c.want)
					}
					wantAllowed(t, other, "doc:"+id+" notes.read user:ann", latest, false)
				}
			}
		}
	})
}

// The racing write demotes her further, so the grant now replaces that level and promotes her.
func TestNoNewAccessHoldsWhenARaceChangesWhatTheWriteDoes(t *testing.T) {
	a, b := twoServers(t, newFile(t), engine.Config{}, documents, "doc:1#folder@folder:1", "folder:1#docs.admin@user:ann")
	demotion := engine.Grant{Resource: "doc:1", Permission: "secrets.write", Subject: "user:ann"}
	_, err := a.GrantRacedBy(t.Context(), demotion, func() { write(t, b, "doc:1#secrets.read@user:ann") })
	wantError(t, err, engine.ReasonNewAccess, "user:ann would gain secrets.write on doc:1")
}

// Adding a grant beneath a deny is harmless, and so is lifting a deny with no grant beneath it.
func TestTwoHarmlessWritesOnTwoServersNeverAddUpToAccess(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		const rounds = 12
		a, b := twoServers(t, datastore, engine.Config{}, documents, numbered("doc:%d#banned@user:ann", rounds)...)
		for round := range rounds {
			add := guardedApply(fmt.Sprintf("doc:%d#viewer@user:ann", round))
			if round%2 == 1 {
				add = guardedImport(fmt.Sprintf("doc:%d#viewer@user:ann", round))
			}
			lift := guardedApply(fmt.Sprintf("-doc:%d#banned@user:ann", round))
			var addErr, liftErr error
			var both sync.WaitGroup
			both.Go(func() { _, addErr = add(t.Context(), a, false, true) })
			both.Go(func() { _, liftErr = lift(t.Context(), b, false, true) })
			both.Wait()
			outcomes := []string{reason(addErr), reason(liftErr)}
			if !slices.Contains(outcomes, engine.ReasonNewAccess) || !slices.Contains(outcomes, reason(nil)) {
				t.Errorf("round %d: got %v and %v, want one made and one refused", round, addErr, liftErr)
			}
			wantAllowed(t, a, fmt.Sprintf("doc:%d view user:ann", round), latest, false)
		}
	})
}

func TestCompareOffline(t *testing.T) {
	offline := func(source string, lines ...string) *engine.Tenant {
		return must(engine.Offline(must(schema.Compile("schema", source)), changes(lines...).Writes, nil))
	}
	lines := []string{"doc:1#viewer@user:ann", "doc:1#banned@user:ann", `doc:1#viewer@user:bob[quota:{"limit":5}]`}
	before := offline(documents, lines...)
	compared := func(after *engine.Tenant, context map[string]any) []string {
		return accessLines(must(engine.CompareOffline(t.Context(), before, after, context)))
	}
	renamed := strings.ReplaceAll(documents, "banned", "barred") + "\nrename doc#banned to barred"
	wantLines(t, compared(offline(renamed, lines...), nil))
	wantLines(t, compared(offline(documents, lines[0]), nil), "+ user:ann doc:1 view", "- user:bob doc:1 view")
	stricter := offline(strings.Replace(documents, "used < limit", "used + 2 < limit", 1), lines...)
	wantLines(t, compared(stricter, map[string]any{"used": 4}), "- user:bob doc:1 view")
	wantLines(t, compared(stricter, map[string]any{"used": 1}))

	stored := newTenant(t, engine.Config{}, lines...)
	wantError(t, failure(engine.CompareOffline(t.Context(), before, stored, nil)), engine.ReasonMalformed, "offline")
}
