package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

var outsideML = []string{"project:web#owner@user:ann", "space:site#project@project:web", "team:t#member@user:bob"}

// mlProject returns the tuples of a project whose spaces nest that deep. The innermost has that many viewers.
func mlProject(depth, viewers int) []string {
	lines := []string{"project:ml#owner@user:ann", "space:0#project@project:ml", "space:0#viewer@team:t#member"}
	for i := range depth {
		lines = append(lines, fmt.Sprintf("space:%d#parent@space:%d", i+1, i))
	}
	lines = append(lines, fmt.Sprintf("space:0#parent@space:%d", depth)) // a cycle must not trap the cascade
	return append(lines, numbered(fmt.Sprintf("space:%d#viewer@user:%%d", depth), viewers)...)
}

func TestDeleteObjectCascadesInOneRevision(t *testing.T) {
	for name, c := range map[string]struct{ depth, viewers int }{"small": {2, 1}, "deep": {30, 1}, "staged": {30, 1}} {
		t.Run(name, func(t *testing.T) {
			onBothDatabases(t, func(t *testing.T, datastore string) {
				ctx, inML := t.Context(), mlProject(c.depth, c.viewers)
				e, tenant := openProjects(t, datastore, engine.Config{}, slices.Concat(inML, outsideML)...)
				if name == "staged" {
					e.StageEveryBulkChange()
				}
				putName(t, tenant, "project:ml", "ML")
				putName(t, tenant, "space:2", "Two")
				before := putName(t, tenant, "team:t", "T")

				d := engine.ObjectDeletion{Object: "project:ml", Actor: "user:bob"}
				wantError(t, failure(tenant.DeleteObject(ctx, d)), engine.ReasonActorNotAllowed, "owner")
				d.Actor = "user:ann"
				d.Preconditions = []engine.Precondition{{MustNotExist: &engine.Filter{Resource: "space:0"}}}
				wantError(t, failure(tenant.DeleteObject(ctx, d)), engine.ReasonPreconditionFailed)
				d.Preconditions = nil
				deleted := must(tenant.DeleteObject(ctx, d))
				if deleted.Objects != c.depth+2 || deleted.Changed != len(inML) || deleted.Revisions != 1 {
					t.Errorf("got %+v; want %d objects and %d tuples", deleted, c.depth+2, len(inML))
				}
				wantLines(t, stored(t, tenant, engine.Filter{}), outsideML...)
				objects := []string{"project:ml", "space:2", "team:t"}
				wantLines(t, described(t, tenant, latest, objects...), "project:ml?", "space:2?", "team:t=T")
				wantLines(t, described(t, tenant, engine.Consistency{AtExactSnapshot: before}, objects...),
					"project:ml=ML", "space:2=Two", "team:t=T")
				wantLines(t, objectAudit(t, tenant, engine.AuditFilter{Resource: "project:ml"}),
					`project:ml created the record, named "ML"`, `project:ml deleted the record, named "ML"`)
				if again := must(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "project:ml"})); again.Objects+again.Changed != 0 {
					t.Errorf("deleting it again gave %+v", again)
				}
			})
		})
	}
}

func TestDeleteObjectHasNoLimitOnTuples(t *testing.T) {
	lines := mlProject(2, engine.MaxChanges)
	_, tenant := openProjects(t, tuplestore.Memory, engine.Config{}, lines...)
	deleted := must(tenant.DeleteObject(t.Context(), engine.ObjectDeletion{Object: "project:ml"}))
	if deleted.Objects != 4 || deleted.Changed != len(lines) {
		t.Errorf("got %+v; want 4 objects and %d tuples", deleted, len(lines))
	}
	wantLines(t, stored(t, tenant, engine.Filter{}))
}

func TestDeletingAnObjectCanBePreviewedAndGuarded(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		ctx := t.Context()
		_, tenant := open(t, tuplestore.Memory, config)
		lines := []string{"doc:a#body.none@team:t#member", "doc:a#body.read@user:sam", "team:t#member@user:sam"}
		putName(t, seed(t, tenant, lines...), "team:t", "Suspended")
		preview := must(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "team:t", DryRun: true}))
		if preview.Objects != 1 || preview.Changed != 2 || preview.Access.Gained == 0 {
			t.Errorf("got %+v with %+v", preview, preview.Access)
		}
		_, err := tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "team:t", NoNewAccess: true})
		wantError(t, err, engine.ReasonNewAccess, "user:sam")
		wantLines(t, stored(t, tenant, engine.Filter{}), lines...)
		wantLines(t, described(t, tenant, latest, "team:t"), "team:t=Suspended")
	})
}

// Each round writes while a deletion that has been staged is about to commit.
func TestALargeDeletionComesAfterTheWritesThatRaceIt(t *testing.T) {
	for name, c := range map[string]struct {
		race      []string
		survivors []string
	}{
		"a grant":     {race: []string{"space:1#viewer@user:late", "space:site#viewer@user:late"}, survivors: []string{"space:site#viewer@user:late"}},
		"a new child": {race: []string{"space:new#project@project:ml", "space:new#viewer@user:late"}},
		"a move out":  {race: []string{"-space:moved#project@project:ml"}, survivors: []string{"space:moved#viewer@user:bob"}},
	} {
		t.Run(name, func(t *testing.T) {
			lines := slices.Concat(mlProject(30, 1), outsideML,
				[]string{"space:moved#project@project:ml", "space:moved#viewer@user:bob"})
			e, tenant := openProjects(t, newFile(t), engine.Config{}, lines...)
			e.StageEveryBulkChange()
			putName(t, tenant, "space:1", "One")
			e.BeforeBulkCommit(sync.OnceFunc(func() {
				write(t, tenant, c.race...)
				putName(t, tenant, "space:1", "Renamed")
				putName(t, tenant, "space:3", "Three")
				putName(t, tenant, "space:site", "Site")
			}))
			must(tenant.DeleteObject(t.Context(), engine.ObjectDeletion{Object: "project:ml"}))
			wantLines(t, stored(t, tenant, engine.Filter{}), slices.Sorted(slices.Values(slices.Concat(outsideML, c.survivors)))...)
			wantLines(t, described(t, tenant, latest, "space:1", "space:3", "space:site"), "space:1?", "space:3?", "space:site=Site")
			wantLines(t, objectAudit(t, tenant, engine.AuditFilter{Resource: "space:1"}), `space:1 created the record, named "One"`,
				`space:1 changed the name from "One" to "Renamed"`, `space:1 deleted the record, named "Renamed"`)
		})
	}
}

func TestALargeDeletionWhosePreconditionFailsAtTheEndLeavesAll(t *testing.T) {
	lines := mlProject(30, 1)
	e, tenant := openProjects(t, newFile(t), engine.Config{}, lines...)
	e.StageEveryBulkChange()
	putName(t, tenant, "space:1", "One")
	e.BeforeBulkCommit(sync.OnceFunc(func() { write(t, tenant, "project:hold#owner@user:legal") }))
	noHold := engine.Precondition{MustNotExist: &engine.Filter{Resource: "project:hold"}}
	_, err := tenant.DeleteObject(t.Context(), engine.ObjectDeletion{Object: "project:ml", Preconditions: []engine.Precondition{noHold}})
	wantError(t, err, engine.ReasonPreconditionFailed)

	// The next bulk change takes the revision that this one had reserved, or a later one.
	renamed := strings.ReplaceAll(projects, "space", "workspace") + "\nrename space to workspace"
	e.BeforeBulkCommit(sync.OnceFunc(func() { putName(t, tenant, "space:2", "Two") }))
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: renamed}))
	wantLines(t, described(t, tenant, latest, "workspace:1", "workspace:2"), "workspace:1=One", "workspace:2=Two")
	if got := len(stored(t, tenant, engine.Filter{})); got != len(lines)+1 {
		t.Errorf("%d tuples are left of %d", got, len(lines)+1)
	}
}
