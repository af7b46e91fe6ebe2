package examples_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/veto/veto/engine"
)

func TestRolesInUseAreNotDeleted(t *testing.T) {
	w := load(t, "roles")
	deleteRole := func(role string) error {
		_, err := w.DeleteObject(t.Context(), engine.ObjectDeletion{
			Object: role,
			Actor:  "user:ada",
			Preconditions: []engine.Precondition{
				{MustNotExist: &engine.Filter{Resource: role, Relation: "assignee"}},
				{MustNotExist: &engine.Filter{Resource: role, Relation: "included_by"}},
			},
		})
		return err
	}
	wantReason(t, deleteRole("role:viewer"), "PRECONDITION_FAILED")
	w.expect(true, "route:GET/api/users", "call", "user:vera")
	w.expect(true, "node:user.delete", "hold", "role:retired#member")
	if err := deleteRole("role:retired"); err != nil {
		t.Fatal(err)
	}
	w.expect(false, "node:user.delete", "hold", "role:retired#member")
}

func TestRolesAreListedWithTheirNamesAndNumbersOfUsers(t *testing.T) {
	w := load(t, "roles")
	w.loadObjects("roles")
	var got []string
	roles := must(w.ListObjects(t.Context(), engine.ObjectQuery{Type: "role"}, engine.Options{}, engine.Page{}))
	for _, role := range roles.Items {
		holders := engine.SubjectLookup{Resource: role.Object, Permission: "member", SubjectType: "user"}
		users := must(w.LookupSubjects(t.Context(), holders, engine.Options{}, engine.Page{Size: 1}))
		got = append(got, fmt.Sprint(role.Name, " ", users.Total))
	}
	if want := []string{"Administrator 1", "Help desk 3", "Retired 0", "Support 3", "Viewer 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRolesAssignmentRecordsWhoMadeIt(t *testing.T) {
	w := load(t, "roles")
	must(w.Write(t.Context(), engine.Write{
		Writes: tuples("role:viewer#assignee@user:eve"), Actor: "user:ada", Origin: engine.Origin{Reason: "new hire"},
	}))
	ofEve := engine.Filter{Subject: "user:eve"}
	stored := must(w.ReadTuplesWithOrigin(t.Context(), ofEve, engine.Consistency{}, engine.Page{}))
	if len(stored.Items) != 1 || stored.Items[0].Actor != "user:ada" || stored.Items[0].Reason != "new hire" {
		t.Errorf("got %+v", stored.Items)
	}
}
