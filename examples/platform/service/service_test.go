package main

import (
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestService(t *testing.T) {
	schema, tuples := must(os.ReadFile("../schema.veto")), must(os.ReadFile("../tuples.txt"))
	opened, tenant := enginetest.Open(t, engine.Config{MaxStaleness: time.Hour}, string(schema), string(tuples))
	api := must(server.New(opened, server.Config{}))
	defer api.Close()
	web := httptest.NewServer(api)
	defer web.Close()
	s := service{must(client.New(web.URL, client.Config{})), must(openDatabase(t.Context()))}
	defer s.db.Close()
	expect := func(user, method, path string, status int, body string) {
		t.Helper()
		request, reply := httptest.NewRequest(method, path, strings.NewReader("ship it")), httptest.NewRecorder()
		request.Header.Set("X-User", user)
		s.routes().ServeHTTP(reply, request)
		if reply.Code != status || !strings.Contains(reply.Body.String(), body) {
			t.Errorf("%s %s as %q: %d %s, want %d %s", method, path, user, reply.Code, reply.Body, status, body)
		}
	}
	expect("alice", "GET", "/workspaces", 200, `["prod","staging"]`)
	expect("mallory", "GET", "/workspaces", 200, `["staging"]`)
	expect("nobody", "GET", "/workspaces", 200, `[]`)
	expect("", "GET", "/workspaces", 401, "")
	expect("olivia", "GET", "/workspaces?sort=name", 200, `["staging","site","prod","archive"]`)
	expect("olivia", "GET", "/workspaces?q=MODELS&sort=created&limit=2", 200, `["staging","prod"]`)
	expect("olivia", "GET", "/workspaces?q=MODELS&sort=created&limit=2&offset=2", 200, `["archive"]`)
	expect("mallory", "GET", "/workspaces?q=live", 200, `[]`)
	expect("olivia", "GET", "/workspaces?sort=notes", 400, "")
	expect("olivia", "GET", "/workspaces?limit=-1", 400, "")
	expect("bob", "POST", "/workspaces/prod/runs", 200, "prod")
	expect("bob", "POST", "/workspaces/archive/runs", 403, "")
	expect("alice", "PUT", "/workspaces/staging/notes", 403, "")
	expect("bob", "PUT", "/workspaces/archive/notes", 403, "")

	expect("alice", "POST", "/organizations/acme/teams/data?name=Data", 403, "")
	expect("olivia", "POST", "/organizations/acme/teams/data?name=Data", 200, "zookie")
	expect("olivia", "POST", "/organizations/acme/teams/data?name=Again", 409, "")
	expect("alice", "PUT", "/teams/data/members/erin", 403, "")
	expect("", "PUT", "/teams/data/members/erin", 403, "")
	expect("olivia", "PUT", "/teams/data/members/erin", 200, "zookie")
	expect("maria", "PUT", "/teams/ml/members/erin", 200, "zookie")
	expect("erin", "GET", "/workspaces", 200, `["prod","staging"]`)
	if isMember, err := tenant.Allowed(t.Context(), "team:data", "member", "user:erin", nil); !isMember {
		t.Errorf("erin is not in the new team: %v", err)
	}

	rita := &vetov1.Tuple{Resource: "team:research", Relation: "member", Subject: "user:rita"}
	zookie := must(s.veto.Delete(t.Context(), rita))
	expect("alice", "PUT", "/workspaces/prod/notes", 200, zookie)
	expect("bob", "GET", "/workspaces/prod/notes", 200, "ship it")
	expect("rita", "GET", "/workspaces/prod/notes", 403, "")

	// The stored zookie is what a read asks with: a damaged one stops it.
	must(s.db.ExecContext(t.Context(), `UPDATE workspaces SET zookie = 'damaged'`))
	expect("bob", "GET", "/workspaces/prod/notes", 503, "")
}
