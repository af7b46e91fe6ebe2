package main

import (
	"net/http/httptest"
	"os"
	"strings"
	"testing"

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
	opened, _ := enginetest.Open(t, engine.Config{}, string(must(os.ReadFile("../schema.veto"))), string(must(os.ReadFile("../tuples.txt"))))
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
		if s.routes().ServeHTTP(reply, request); reply.Code != status || !strings.Contains(reply.Body.String(), body) {
			t.Errorf("%s %s as %q: %d %s, want %d %s", method, path, user, reply.Code, reply.Body, status, body)
		}
	}
	expect("alice", "GET", "/workspaces", 200, `["prod","staging"]`)
	expect("mallory", "GET", "/workspaces", 200, `["staging"]`)
	expect("nobody", "GET", "/workspaces", 200, `[]`)
	expect("", "GET", "/workspaces", 401, "")
	expect("bob", "POST", "/workspaces/prod/runs", 200, "prod")
	expect("bob", "POST", "/workspaces/archive/runs", 403, "")
	expect("alice", "PUT", "/workspaces/staging/notes", 403, "")

	zookie := must(s.veto.Delete(t.Context(), &vetov1.Tuple{Resource: "team:research", Relation: "member", Subject: "user:rita"}))
	expect("alice", "PUT", "/workspaces/prod/notes", 200, zookie)
	expect("bob", "GET", "/workspaces/prod/notes", 200, "ship it")
	expect("rita", "GET", "/workspaces/prod/notes", 403, "")

	// The stored zookie is what a read asks with: a damaged one stops it.
	must(s.db.ExecContext(t.Context(), `UPDATE workspaces SET zookie = 'damaged'`))
	expect("bob", "GET", "/workspaces/prod/notes", 503, "")
}
