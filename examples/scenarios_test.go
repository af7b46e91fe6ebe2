// Package examples_test runs the scenarios that need writes. The rest are in
// each folder's test file.
package examples_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/api/middleware"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
	"github.com/veto/veto/tuplestore"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(name, file string) string { return string(must(os.ReadFile(filepath.Join(name, file)))) }

func tuples(lines ...string) (parsed []engine.Tuple) {
	for _, line := range lines {
		parsed = append(parsed, must(tuplestore.ParseTuple(line)))
	}
	return parsed
}

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is one example, loaded, with a clock that stands at start plus elapsed.
type world struct {
	*engine.Tenant
	t       *testing.T
	elapsed atomic.Int64
}

func load(t *testing.T, name string) *world {
	w := &world{t: t}
	now := func() time.Time { return start.Add(time.Duration(w.elapsed.Load())) }
	_, w.Tenant = enginetest.Open(t, engine.Config{Now: now}, read(name, "schema.veto"), read(name, "tuples.txt"))
	return w
}

func (w *world) expect(want bool, resource, permission, subject string) {
	w.t.Helper()
	if allowed, err := w.Allowed(w.t.Context(), resource, permission, subject, nil); allowed != want || err != nil {
		w.t.Errorf("%s %s %s: %v, %v; want %v", resource, permission, subject, allowed, err, want)
	}
}

func (w *world) refused(write engine.Write, reason string) {
	w.t.Helper()
	_, err := w.Write(w.t.Context(), write)
	if failure, ok := errors.AsType[*engine.Error](err); !ok || failure.Reason != reason {
		w.t.Errorf("got %v, want %s", err, reason)
	}
}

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
	must(w.Grant(t.Context(), engine.Grant{Resource: "workspace:prod", Permission: "task_data.none", Subject: "user:carol", ExpiresAt: start.Add(72 * time.Hour)}))
	w.elapsed.Store(int64(72*time.Hour - time.Second))
	w.expect(false, "workspace:prod", "task_data.read", "user:carol")
	w.elapsed.Store(int64(72 * time.Hour))
	w.expect(true, "workspace:prod", "task_data.admin", "user:carol")
}

func TestRolesInUseAreNotDeleted(t *testing.T) {
	w := load(t, "roles")
	deletion := func(role string) engine.Write {
		return engine.Write{
			Deletes: must(w.ReadTuples(t.Context(), engine.Filter{Object: role}, engine.Consistency{}, engine.Page{})).Items,
			Preconditions: []engine.Precondition{
				{MustNotExist: &engine.Filter{Resource: role, Relation: "assignee"}},
				{MustNotExist: &engine.Filter{Resource: role, Relation: "included_by"}},
			},
		}
	}
	w.refused(deletion("role:viewer"), "PRECONDITION_FAILED")
	w.expect(true, "route:GET/api/users", "call", "user:vera")
	w.expect(true, "node:user.delete", "hold", "role:retired#member")
	must(w.Write(t.Context(), deletion("role:retired")))
	w.expect(false, "node:user.delete", "hold", "role:retired#member")
}

func TestCompanyInvitationsMustExpire(t *testing.T) {
	load(t, "company").refused(engine.Write{Writes: tuples("bot:helper#access.view@guest:gil@example.com")}, "INVALID_TUPLE")
}

func TestRecordsDelegationEndsWithTheDelegatorsRight(t *testing.T) {
	w := load(t, "records")
	w.expect(true, "record:ann", "view_salary", "user:dora")
	must(w.Write(t.Context(), engine.Write{Deletes: tuples("role:hr#holder@user:hana")}))
	w.expect(false, "record:ann", "view_salary", "user:dora")
}

func TestRecordsApprovalNeedsSomeoneElse(t *testing.T) {
	w := load(t, "records")
	approval := func(request, approver string) engine.Write {
		return engine.Write{
			Writes:        tuples(request + "#approved@user:*"),
			Preconditions: []engine.Precondition{{MustBeAllowed: &engine.Question{Resource: request, Permission: "approve", Subject: approver}}},
		}
	}
	w.refused(approval("request:3", "user:hana"), "PRECONDITION_FAILED")
	w.refused(approval("request:2", "user:ben"), "PRECONDITION_FAILED")
	w.expect(false, "record:ann", "view", "user:cat")
	must(w.Write(t.Context(), approval("request:2", "user:hana")))
	w.expect(true, "record:ann", "view", "user:cat")
}

func TestTenantsChangeReachesAnEmbeddedEngine(t *testing.T) {
	file := filepath.Join(t.TempDir(), "veto.db")
	server := must(engine.Open(t.Context(), file, engine.Config{}))
	defer server.Close()
	names := []string{"east", "west"}
	for _, name := range names {
		tenant := must(server.CreateTenant(t.Context(), name, engine.Origin{}))
		must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: read("tenants", "schema.veto")}))
		must(tenant.Write(t.Context(), engine.Write{Writes: tuples(strings.Fields(read("tenants", "tuples.txt"))...)}))
	}

	embedded := must(engine.Open(t.Context(), file, engine.Config{}))
	defer embedded.Close()
	mux := http.NewServeMux()
	for _, name := range names {
		guard := middleware.Guard{Checker: must(embedded.Tenant(t.Context(), name)), Subject: func(*http.Request) string { return "user:alice" }}
		mux.Handle("GET /"+name+"/{object}", guard.Require("read_all", "object:acme/{object}", http.HandlerFunc(
			func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "invoices") })))
	}
	statuses := func() (codes []int) {
		for _, name := range names {
			reply := httptest.NewRecorder()
			mux.ServeHTTP(reply, httptest.NewRequest("GET", "/"+name+"/invoices", nil))
			codes = append(codes, reply.Code)
		}
		return codes
	}
	if got := statuses(); !slices.Equal(got, []int{200, 200}) {
		t.Fatalf("before the change: %v", got)
	}
	must(must(server.Tenant(t.Context(), "east")).Write(t.Context(), engine.Write{Deletes: tuples("role:acme/accountant#member@user:alice")}))
	for deadline := time.Now().Add(time.Minute); !slices.Equal(statuses(), []int{403, 200}); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("after the change: %v", statuses())
		}
	}
}

// A start skips a schema that is refused for its rules, and fails on any other refusal.
func TestPlatformOrphansNoTupleOfTheReleasedExample(t *testing.T) {
	w := load(t, "testdata/released-platform")
	_, err := w.SeedSchema(t.Context(), read("platform", "schema.veto"))
	if failure, ok := errors.AsType[*engine.Error](err); !ok || failure.Reason != engine.ReasonRuleViolated {
		t.Errorf("got %v", err)
	}
}
