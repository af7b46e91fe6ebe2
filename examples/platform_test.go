package examples_test

import (
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
)

func TestPlatformAdminPresetReachesEveryWorkspace(t *testing.T) {
	w := load(t, "platform")
	must(w.Grant(t.Context(), engine.Grant{Resource: "project:ml", Preset: "admin", Subject: "user:zoe"}))
	for _, capability := range []string{"settings", "team_management", "workspaces"} {
		w.expect(true, "project:ml", capability+".admin", "user:zoe")
	}
	for _, capability := range []string{"task_data", "execution", "state", "variables"} {
		w.expect(true, "workspace:prod", capability+".admin", "user:zoe")
		w.expect(true, "workspace:staging", capability+".admin", "user:zoe")
		w.expect(false, "workspace:site", capability+".read", "user:zoe")
	}
}

func TestPlatformApplicationIsGrantedOnlyOnAnOrganization(t *testing.T) {
	w := load(t, "platform")
	w.refused(engine.Write{Writes: tuples("workspace:prod#task_data.write@application:ci")}, "INVALID_TUPLE")
	must(w.Grant(t.Context(), engine.Grant{Resource: "organization:acme", Preset: "write", Subject: "application:ci"}))
	w.expect(true, "workspace:prod", "run", "application:ci")
	w.expect(false, "workspace:archive", "run", "application:ci")
}

func TestPlatformThreeDayDeny(t *testing.T) {
	w := load(t, "platform")
	must(w.Grant(t.Context(), engine.Grant{
		Resource: "workspace:prod", Permission: "task_data.none", Subject: "user:carol",
		ExpiresAt: start.Add(72 * time.Hour),
	}))
	w.elapsed.Store(int64(72*time.Hour - time.Second))
	w.expect(false, "workspace:prod", "task_data.read", "user:carol")
	w.elapsed.Store(int64(72 * time.Hour))
	w.expect(true, "workspace:prod", "task_data.admin", "user:carol")
}

func TestPlatformListsTeamsByNameAndHidesSecretOnes(t *testing.T) {
	w := load(t, "platform")
	w.loadObjects("platform")
	for subject, want := range map[string]string{
		"user:alice":  "Admins, Machine Learning, Owners, Research, Site Reliability",
		"user:carol":  "Admins, Auditors, Machine Learning, Owners, Research, Site Reliability", // a member
		"user:olivia": "Admins, Auditors, Machine Learning, Owners, Research, Site Reliability", // a manager
		"user:sam":    "",                                                                       // suspended
	} {
		query := engine.ObjectQuery{Type: "team", Parent: "organization:acme", Permission: "view", Subject: subject}
		var names []string
		for _, team := range must(w.ListObjects(t.Context(), query, engine.Options{}, engine.Page{})).Items {
			names = append(names, team.Name)
		}
		if got := strings.Join(names, ", "); got != want {
			t.Errorf("%s sees %q, want %q", subject, got, want)
		}
	}
}

func TestPlatformNamesEveryObject(t *testing.T) {
	w := load(t, "platform")
	w.loadObjects("platform")
	for typ, count := range map[string]int{"organization": 1, "project": 2, "workspace": 4, "team": 6} {
		named := 0
		objects := must(w.ListObjects(t.Context(), engine.ObjectQuery{Type: typ}, engine.Options{}, engine.Page{})).Items
		for _, object := range objects {
			if object.Name != "" {
				named++
			}
		}
		if len(objects) != count || named != count {
			t.Errorf("%s: %d objects and %d names, want %d", typ, len(objects), named, count)
		}
	}
}
