package engine_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const projects = `
use expiration
definition user {}
definition team { relation member: user | user:* | team#member }
definition project managed by owner {
  relation owner: user
  relation suspended: user
}
definition space {
  relation project: project on delete cascade
  relation parent: space on delete cascade
  relation viewer: user | user with expiration | team#member
  permission view = viewer - project->suspended
}`

func openProjects(t *testing.T, datastore string, config engine.Config, lines ...string) (*engine.Engine, *engine.Tenant) {
	t.Helper()
	e, tenant := open(t, datastore, config)
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: projects}))
	must(tenant.Import(t.Context(), stream(lines...), engine.Origin{}))
	noError(t, tenant.Warm(t.Context()))
	return e, tenant
}

func putName(t *testing.T, tenant *engine.Tenant, object, name string) (zookie string) {
	t.Helper()
	return must(tenant.PutObject(t.Context(), engine.ObjectWrite{Object: object, Name: name})).Zookie
}

// described returns "object=name" for each object that exists, and "object?" for each other.
func described(t *testing.T, tenant *engine.Tenant, c engine.Consistency, objects ...string) (lines []string) {
	t.Helper()
	found, _, err := tenant.GetObjects(t.Context(), objects, c)
	noError(t, err)
	for _, object := range found {
		if object.Exists {
			lines = append(lines, object.Object+"="+object.Name)
		} else {
			lines = append(lines, object.Object+"?")
		}
	}
	return lines
}

// listObjects reads all pages, and checks that each has the right total.
func listObjects(t *testing.T, tenant *engine.Tenant, q engine.ObjectQuery, size int) (objects []string) {
	t.Helper()
	totals := map[int]bool{}
	page := engine.Page{Size: size}
	for {
		list := must(tenant.ListObjects(t.Context(), q, engine.Options{Consistency: latest}, page))
		for _, object := range list.Items {
			objects = append(objects, object.Object)
		}
		totals[list.Total] = true
		if list.NextCursor == "" {
			break
		}
		page.Cursor = list.NextCursor
	}
	if q.WithCount && !maps.Equal(totals, map[int]bool{len(objects): true}) {
		t.Errorf("%+v: the totals are %v, and the pages hold %d", q, totals, len(objects))
	}
	return objects
}

func objectAudit(t *testing.T, tenant *engine.Tenant, f engine.AuditFilter) (lines []string) {
	t.Helper()
	for _, change := range must(tenant.ListChanges(t.Context(), f, latest, engine.Page{Size: engine.MaxPageSize})).Items {
		if change.Action == "OBJECT" {
			lines = append(lines, change.Resource+" "+change.Detail)
		}
	}
	return lines
}

func TestARecordSharesRevisionsAndTheAudit(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		var clock clock
		ctx := t.Context()
		e, tenant := openProjects(t, datastore, engine.Config{Now: clock.now}, "project:old#owner@user:ann")
		w := engine.ObjectWrite{
			Object: "project:ml", Name: `ML "core" <李>`, Description: "two\n\tlines", Labels: map[string]string{"tier": "1"},
			Writes: changes("project:ml#owner@user:ann").Writes, MustBeNew: true, Origin: engine.Origin{Caller: "key:ops"},
		}
		created := must(tenant.PutObject(ctx, w))
		if created.Changed != 1 {
			t.Errorf("got %+v; want one tuple changed", created)
		}
		wantError(t, failure(tenant.PutObject(ctx, w)), engine.ReasonObjectExists, "project:ml")
		_, err := tenant.PutObject(ctx, engine.ObjectWrite{Object: "project:old", MustBeNew: true})
		wantError(t, err, engine.ReasonObjectExists)

		clock.advance(time.Hour)
		w.MustBeNew = false
		w.Name = "Learning"
		w.Origin.Caller = "key:other"
		must(tenant.PutObject(ctx, w))
		must(tenant.PutObject(ctx, w))
		found, _, err := tenant.GetObjects(ctx, []string{"project:ml"}, engine.Consistency{})
		noError(t, err)
		want := engine.Object{
			Object: "project:ml", Exists: true, Name: "Learning", Description: w.Description, Labels: w.Labels,
			CreatedAt: noon, CreatedBy: "key:ops",
		}
		if fmt.Sprint(found[0]) != fmt.Sprint(want) {
			t.Errorf("got  %+v\nwant %+v", found[0], want)
		}
		wantLines(t, described(t, tenant, engine.Consistency{AtExactSnapshot: created.Zookie},
			"project:none", "project:ml", "user:ann", "project:ml"),
			"project:none?", `project:ml=ML "core" <李>`, "user:ann=", `project:ml=ML "core" <李>`)
		wantLines(t, objectAudit(t, tenant, engine.AuditFilter{Resource: "project:ml"}),
			`project:ml created the record, named "ML \"core\" <李>"`,
			`project:ml changed the name from "ML \"core\" <李>" to "Learning"`)

		clock.advance(time.Hour)
		noError(t, e.Store().Collect(ctx, tuplestore.Retention{Snapshots: time.Minute}))
		wantLines(t, described(t, tenant, latest, "project:ml"), "project:ml=Learning")
	})
}

func TestBadObjectCalls(t *testing.T) {
	ctx := t.Context()
	_, tenant := openProjects(t, tuplestore.Memory, engine.Config{})
	for _, c := range []struct {
		write            engine.ObjectWrite
		reason, mentions string
	}{
		{engine.ObjectWrite{Object: "projet:a"}, engine.ReasonUnknownType, `did you mean "project"`},
		{engine.ObjectWrite{Object: "user:*"}, engine.ReasonMalformed, "only as a subject"},
		{engine.ObjectWrite{Object: "team:a#member"}, engine.ReasonMalformed, "#"},
		{engine.ObjectWrite{Object: "team:a", Name: "a\nb"}, engine.ReasonMalformed, "name"},
		{engine.ObjectWrite{Object: "team:a", Description: "\xff"}, engine.ReasonMalformed, "description"},
		{engine.ObjectWrite{Object: "team:a", Labels: map[string]string{"": "x"}}, engine.ReasonMalformed, "key"},
		{engine.ObjectWrite{Object: "team:a", Name: strings.Repeat("x", 16<<10+1)}, engine.ReasonLimitExceeded, "16384"},
		{engine.ObjectWrite{Object: "team:a", Writes: changes("team:a#boss@user:b").Writes}, engine.ReasonInvalidTuple, "boss"},
	} {
		wantError(t, failure(tenant.PutObject(ctx, c.write)), c.reason, c.mentions)
	}
	wantLines(t, described(t, tenant, latest, "team:a"), "team:a?")
	for q, reason := range map[engine.ObjectQuery]string{
		{}:                                  engine.ReasonMalformed,
		{Type: "teem"}:                      engine.ReasonUnknownType,
		{Type: "space", Parent: "projet:a"}: engine.ReasonUnknownType,
		{Type: "space", Permission: "view"}: engine.ReasonMalformed,
		{Type: "space", Search: "\x00"}:     engine.ReasonMalformed,
		{Type: "space", Permission: "veiw", Subject: "user:a"}: engine.ReasonUnknownPermission,
	} {
		wantError(t, failure(tenant.ListObjects(ctx, q, engine.Options{}, engine.Page{})), reason)
	}
	_, _, err := tenant.GetObjects(ctx, numbered("user:%d", 1001), latest)
	wantError(t, err, engine.ReasonLimitExceeded)
	wantError(t, failure(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "project"})), engine.ReasonMalformed)
}

// The ids include those that sort differently once "#member" follows them.
func TestListObjectsAgreesWithANaiveModel(t *testing.T) {
	ids := []string{"a", "a!", `a"b`, "a0", "Émile", "ΟΔΟΣ", "jane.smith@corp.com", "z%", "z_"}
	names := []string{"", "Smith & Co", "émile", "οδος"}
	onBothDatabases(t, func(t *testing.T, datastore string) {
		var clock clock
		_, resident := openProjects(t, datastore, engine.Config{Now: clock.now})
		_, readThrough := open(t, datastore, engine.Config{Now: clock.now, MaxMemory: 1})
		random := rand.New(rand.NewPCG(1, 2))
		pick := func(typ string) string { return typ + ":" + ids[random.IntN(len(ids))] }
		records := map[string]string{}
		for range 3 {
			for range 3 {
				object, name := pick([]string{"space", "team"}[random.IntN(2)]), names[random.IntN(len(names))]
				putName(t, resident, object, name)
				records[object] = name
				soon := "[expiration:" + clock.now().Add(time.Minute).Format(time.RFC3339) + "]"
				write(t, resident, pick("space")+"#project@project:p", pick("space")+"#viewer@"+pick("team")+"#member",
					pick("team")+"#member@user:*", pick("space")+"#viewer@"+pick("user")+soon)
			}
			write(t, resident, "-"+stored(t, resident, engine.Filter{})[0])
			clock.advance(40 * time.Second)
			tuples := changes(stored(t, resident, engine.Filter{})...).Writes
			for _, q := range []engine.ObjectQuery{
				{Type: "space"}, {Type: "team"}, {Type: "user"}, {Type: "team", Search: "SMITH"}, {Type: "space", Search: "ÉMI"},
				{Type: "space", Search: "οδοσ"}, {Type: "space", Search: "%"}, {Type: "space", Parent: "project:p"},
				{Type: "space", Parent: pick("team")}, {Type: "space", Parent: "project:p", Search: "smith"},
				{Type: "space", Permission: "view", Subject: "user:x"},
				{Type: "space", Permission: "view", Subject: "user:x", Parent: "project:p"},
			} {
				want := naiveObjects(t, resident, q, tuples, records)
				q.WithCount = random.IntN(2) == 0
				for _, tenant := range []*engine.Tenant{resident, readThrough} {
					if got := listObjects(t, tenant, q, 1+random.IntN(4)); !slices.Equal(got, want) {
						t.Fatalf("%+v: got %q; want %q", q, got, want)
					}
				}
			}
		}
	})
}

func naiveObjects(
	t *testing.T, tenant *engine.Tenant, q engine.ObjectQuery, tuples []engine.Tuple, records map[string]string,
) (objects []string) {
	all := slices.Collect(maps.Keys(records))
	children := map[string]bool{}
	for _, stored := range tuples {
		subject, _, _ := strings.Cut(stored.Subject, "#")
		all = append(all, stored.Resource, subject)
		children[stored.Resource] = children[stored.Resource] || subject == q.Parent
	}
	slices.Sort(all)
	for _, object := range slices.Compact(all) {
		id, ofType := strings.CutPrefix(object, q.Type+":")
		if !ofType || id == "*" || q.Parent != "" && !children[object] {
			continue
		}
		if !strings.Contains(strings.ToUpper(id+"\n"+records[object]), strings.ToUpper(q.Search)) {
			continue
		}
		if q.Permission == "" || must(tenant.Allowed(t.Context(), object, q.Permission, q.Subject, nil)) {
			objects = append(objects, object)
		}
	}
	return objects
}

// The datastore reads 2,000 subjects at a time, and team:a#member sorts after all of these.
func TestAUsersetIsListedInTheOrderOfItsObject(t *testing.T) {
	lines := append(numbered("space:s#viewer@team:a!%04d#member", 2001), "space:s#viewer@team:a#member")
	_, tenant := openProjects(t, tuplestore.Memory, sources["read-through"], lines...)
	list := must(tenant.ListObjects(t.Context(), engine.ObjectQuery{Type: "team"}, engine.Options{}, engine.Page{Size: 2}))
	wantLines(t, []string{list.Items[0].Object, list.Items[1].Object}, "team:a", "team:a!0000")
}

func TestAContextualTupleMakesNoObjectExist(t *testing.T) {
	_, tenant := openProjects(t, tuplestore.Memory, engine.Config{}, "space:real#project@project:p")
	options := engine.Options{Contextual: changes("space:real#viewer@user:ann", "space:unreal#viewer@user:ann").Writes}
	q := engine.ObjectQuery{Type: "space", Permission: "view", Subject: "user:ann"}
	if got := must(tenant.ListObjects(t.Context(), q, options, engine.Page{})).Items; len(got) != 1 || got[0].Object != "space:real" {
		t.Errorf("got %+v", got)
	}
}

func TestRecordsFollowTheirType(t *testing.T) {
	ctx := t.Context()
	_, tenant := openProjects(t, newFile(t), engine.Config{}, "space:a#viewer@team:t#member")
	putName(t, tenant, "space:a", "A")
	putName(t, tenant, "space:bare", "Bare")
	putName(t, tenant, "user:ann", "Ann")
	renamed := strings.ReplaceAll(projects, "space", "workspace") + "\nrename space to workspace"
	must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: renamed}))
	wantLines(t, described(t, tenant, latest, "space:a", "workspace:bare", "user:ann"),
		"workspace:a=A", "workspace:bare=Bare", "user:ann=Ann")
	wantLines(t, listObjects(t, tenant, engine.ObjectQuery{Type: "space"}, 10), "workspace:a", "workspace:bare")

	must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: renamed + "\ndefinition tag {}"}))
	putName(t, tenant, "tag:x", "X")
	_, err := tenant.WriteSchema(ctx, engine.SchemaWrite{Source: renamed})
	wantError(t, err, engine.ReasonOrphanedTuples, "1 record(s)", "tag:x")
	must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: renamed, DropOrphans: true}))
	must(tenant.WriteSchema(ctx, engine.SchemaWrite{Source: renamed + "\ndefinition tag {}"}))
	wantLines(t, described(t, tenant, latest, "tag:x"), "tag:x?")
}

func TestARecordMakesAnObjectExistForRules(t *testing.T) {
	ctx := t.Context()
	_, tenant := openProjects(t, newFile(t), engine.Config{})
	ruled := engine.SchemaWrite{Source: strings.Replace(projects, "  permission view", "  require one project\n  permission view", 1)}
	putName(t, tenant, "space:bare", "Bare")
	wantError(t, failure(tenant.WriteSchema(ctx, ruled)), engine.ReasonRuleViolated, "space:bare")
	must(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "space:bare"}))
	must(tenant.WriteSchema(ctx, ruled))

	w := engine.ObjectWrite{Object: "space:a", Name: "A"}
	wantError(t, failure(tenant.PutObject(ctx, w)), engine.ReasonRuleViolated, "space:a")
	w.Writes = changes("space:a#project@project:p").Writes
	must(tenant.PutObject(ctx, w))
	wantError(t, failure(tenant.Write(ctx, changes("-space:a#project@project:p"))), engine.ReasonRuleViolated, "record")
	must(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "project:p"}))
	wantLines(t, described(t, tenant, latest, "space:a"), "space:a?")
}
