package server_test

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
)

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
	release, statuses := s.HoldSearches(), make(chan int, limit+excess)
	for range limit + excess {
		go func() {
			statuses <- post("LookupResources", `{"resourceType": "doc", "permission": "view", "subject": "user:ann"}`)
		}()
	}
	for i := range limit + excess {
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
