package server_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
)

// holdSearches takes every turn, as slow lookups would, until release is called.
func holdSearches(t *testing.T, s *server.Server) (release func(), held int) {
	calls := make([]*gate.Call, max(16, 4*runtime.GOMAXPROCS(0)))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for i := range calls {
		peer := gate.Peer{Header: http.Header{}, Host: "localhost"}
		call, refusal := s.Gate().Admit(t.Context(), gate.Route{Scope: gate.ScopeCheck}, peer)
		if refusal != nil {
			t.Fatal(refusal)
		}
		_, err := call.LookupPermissions(ctx, "doc:a", "user:ann", engine.Options{}, engine.Page{})
		must(t, err)
		calls[i] = call // It keeps its turn until it is finished.
	}
	release = func() {
		for _, call := range calls {
			call.Finish()
		}
	}
	return release, len(calls)
}

func TestAFloodOfLookupsLeavesRoomForChecks(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	serve(t, eng, server.Config{}).seed("user:ann")
	s, err := server.New(eng, server.Config{RequestTimeout: time.Minute})
	must(t, err)
	defer s.Close()
	post := func(call, body string) int {
		request, recorder := httptest.NewRequest("POST", "http://localhost/veto.v1.PermissionService/"+call, strings.NewReader(body)), httptest.NewRecorder()
		request.Header.Set("Content-Type", "application/json")
		s.ServeHTTP(recorder, request)
		return recorder.Code
	}
	const limit, excess = 256, 10
	release, held := holdSearches(t, s)
	waiting := limit - held
	statuses := make(chan int, waiting+excess)
	for range waiting + excess {
		go func() {
			statuses <- post("LookupResources", `{"resourceType": "doc", "permission": "view", "subject": "user:ann"}`)
		}()
	}
	for i := range waiting + excess {
		want := http.StatusTooManyRequests
		if i == excess {
			if got := post("Check", `{"resource": "doc:a", "permission": "view", "subject": "user:ann"}`); got != http.StatusOK {
				t.Errorf("a check got %d", got)
			}
			release()
		}
		if i >= excess {
			want = http.StatusOK
		}
		if got := <-statuses; got != want {
			t.Fatalf("lookup %d got %d, want %d", i, got, want)
		}
	}
}

func TestAnotherServerFindsATenantThatTookAnOldName(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "veto.db")
	near := serve(t, openEngine(t, engine.Config{}, path), server.Config{})
	far := serve(t, openEngine(t, engine.Config{}, path), server.Config{})
	for _, viewer := range []string{"user:ann", "user:bob", "user:cy"} {
		near.ok("AdminService/CreateTenant", `{"name": "acme"}`)
		near.in("acme").seed(viewer)
		far.in("acme").ok("PermissionService/Check",
			`{"resource": "doc:a", "permission": "view", "subject": %q, "consistency": {"fullyConsistent": true}}`, viewer).has("allowed", "true")
		near.ok("AdminService/DeleteTenant", `{"name": "acme"}`)
	}
}
