package examples_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/veto/veto/api/middleware"
	"github.com/veto/veto/engine"
)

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
	invoices := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "invoices") })
	for _, name := range names {
		guard := middleware.Guard{
			Checker: must(embedded.Tenant(t.Context(), name)),
			Subject: func(*http.Request) string { return "user:alice" },
		}
		mux.Handle("GET /"+name+"/{object}", guard.Require("read_all", "object:acme/{object}", invoices))
	}
	statuses := func() string {
		var codes []int
		for _, name := range names {
			reply := httptest.NewRecorder()
			mux.ServeHTTP(reply, httptest.NewRequest("GET", "/"+name+"/invoices", nil))
			codes = append(codes, reply.Code)
		}
		return fmt.Sprint(codes)
	}
	if got := statuses(); got != "[200 200]" {
		t.Fatalf("before the change: %v", got)
	}
	east := must(server.Tenant(t.Context(), "east"))
	must(east.Write(t.Context(), engine.Write{Deletes: tuples("role:acme/accountant#member@user:alice")}))
	eventually(t, "[403 200]", statuses)
}

func TestTenantsRevokeCanBeTriedFirst(t *testing.T) {
	w := load(t, "tenants")
	revoke := engine.Write{Deletes: tuples("role:acme/accountant#member@user:alice"), DryRun: true}
	access := must(w.Apply(t.Context(), revoke)).Access
	var losses []string
	for _, change := range access.Changes {
		losses = append(losses, change.Resource+"#"+change.Permission+"@"+change.Subject)
	}
	const want = "object:acme/invoices#read_all@user:alice object:acme/invoices#write_all@user:alice " +
		"role:acme/accountant#member@user:alice"
	if got := strings.Join(losses, " "); got != want || access.Gained != 0 || !access.Complete {
		t.Errorf("got %+v", access)
	}
	w.expect(true, "object:acme/invoices", "read_all", "user:alice")
}
