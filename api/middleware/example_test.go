package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/middleware"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

const documents = `
caveat from(network string) { network == "office" }
definition user {
  relation delegate: user
}
definition doc {
  relation viewer: user | user with from | user#delegate
}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// veto could as well be a *client.Client.
var veto = must(engine.Offline(must(schema.Compile("docs.veto", documents)),
	[]engine.Tuple{{Resource: "doc:plan", Relation: "viewer", Subject: "user:alice"}}, nil))

// caller believes a header. A real service reads its session or token here.
func caller(r *http.Request) string { return "user:" + r.Header.Get("X-User") }

func ExampleGuard_Require() {
	guard := middleware.Guard{Checker: veto, Subject: caller}
	mux := http.NewServeMux()
	mux.Handle("GET /docs/{id}", guard.Require("viewer", "doc:{id}", http.HandlerFunc(
		func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "the plan") })))

	for _, user := range []string{"alice", "bob", ""} {
		request, reply := httptest.NewRequest("GET", "/docs/plan", nil), httptest.NewRecorder()
		request.Header.Set("X-User", user)
		mux.ServeHTTP(reply, request)
		fmt.Print(reply.Code, " ", reply.Body)
	}
	// Output:
	// 200 the plan
	// 403 permission denied
	// 401 authentication required
}

func ExampleGuard_Interceptor() {
	// Any messages will do. This one has the fields resource and subject.
	type request = vetov1.Tuple
	const procedure = "/acme.v1.Docs/Get"

	guard := middleware.Guard{Checker: veto, Subject: caller}
	option := connect.WithInterceptors(guard.Interceptor(map[string]middleware.Rule{
		procedure: {Permission: "viewer", Resource: "doc:{resource}"},
	}))
	web := httptest.NewServer(connect.NewUnaryHandlerSimple(procedure,
		func(_ context.Context, r *request) (*request, error) { return r, nil }, option))
	defer web.Close()

	for _, user := range []string{"alice", "bob"} {
		call := connect.NewRequest(&request{Resource: "plan"})
		call.Header().Set("X-User", user)
		_, err := connect.NewClient[request, request](web.Client(), web.URL+procedure).CallUnary(context.Background(), call)
		fmt.Println(user, err)
	}
	// Output:
	// alice <nil>
	// bob permission_denied: permission denied
}
