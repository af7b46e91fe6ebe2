package middleware_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/middleware"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

func TestRequire(t *testing.T) {
	for _, kind := range []string{"client", "embedded"} {
		t.Run(kind, func(t *testing.T) {
			opened, tenant := enginetest.Open(t, engine.Config{}, documents, `
				doc:plan#viewer@user:alice
				doc:plan#viewer@user:alice#delegate
				doc:plan#viewer@user:carol[from]
				doc:draft-#viewer@user:alice`)
			guard := middleware.Guard{
				Checker: tenant, Subject: caller, Logger: slog.New(slog.DiscardHandler),
				Context: func(r *http.Request) map[string]any {
					if network := r.URL.Query().Get("network"); network != "" {
						return map[string]any{"network": network}
					}
					return nil
				},
			}
			if kind == "client" {
				api := must(server.New(opened, server.Config{}))
				defer api.Close()
				web := httptest.NewServer(api)
				defer web.Close()
				guard.Checker = must(client.New(web.URL, client.Config{}))
			}
			ran := false
			next := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { ran = true })
			mux := http.NewServeMux()
			mux.Handle("/docs/{id}", guard.Require("viewer", "doc:{id}", next))
			mux.Handle("/files/{path...}", guard.Require("viewer", "doc:{path...}", next))
			mux.Handle("/misspelt-wildcard/{id}", guard.Require("viewer", "doc:draft-{di}", next))
			mux.Handle("/misspelt-permission/{id}", guard.Require("veiwer", "doc:{id}", next))
			expect := func(user, path string, want int) {
				t.Helper()
				request, reply := httptest.NewRequest("GET", path, nil), httptest.NewRecorder()
				request.Header.Set("X-User", user)
				ran = false
				if mux.ServeHTTP(reply, request); reply.Code != want || ran != (want == 200) {
					t.Errorf("%q at %.40s: status %d, handler ran: %v; want %d", user, path, reply.Code, ran, want)
				}
			}
			expect("alice", "/docs/plan", 200)
			expect("alice", "/files/plan", 200)
			expect("alice", "/files/plan/more", 403)
			expect("bob", "/docs/plan", 403)
			expect("", "/docs/plan", 401)
			expect("alice#delegate", "/docs/plan", 403)
			expect("*", "/docs/plan", 403)
			expect("carol", "/docs/plan?network=office", 200)
			expect("carol", "/docs/plan?network=home", 403)
			expect("carol", "/docs/plan", 403)
			for _, id := range []string{"a%20b", "plan%23viewer", "*", "%ff", "%00", "a%5B", strings.Repeat("x", 1025)} {
				expect("alice", "/docs/"+id, 403)
			}
			expect("alice", "/misspelt-wildcard/plan", 403)
			expect("alice", "/misspelt-permission/plan", 503)
			if err := opened.Close(); err != nil {
				t.Fatal(err)
			}
			expect("alice", "/docs/plan", 503)
		})
	}
}

func TestRequireWhenTheServerDropsConnections(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer web.Close()
	var log strings.Builder
	guard := middleware.Guard{
		Checker: must(client.New(web.URL, client.Config{})), Logger: slog.New(slog.NewTextHandler(&log, nil)),
		Subject: func(*http.Request) string { return "user:alice" },
	}
	reply := httptest.NewRecorder()
	guard.Require("viewer", "doc:plan", http.NotFoundHandler()).ServeHTTP(reply, httptest.NewRequest("GET", "/", nil))
	if reply.Code != 503 || strings.Contains(reply.Body.String(), web.URL) || !strings.Contains(log.String(), "doc:plan") {
		t.Errorf("status %d, body %q, log %q", reply.Code, reply.Body, log.String())
	}
}

func TestInterceptor(t *testing.T) {
	type message = vetov1.Tuple
	const procedure, allowed = "/acme.v1.Docs/Call", connect.Code(0)
	nested := middleware.Rule{Permission: "viewer", Resource: "doc:{condition.name}"}
	fixed := middleware.Rule{Permission: "viewer", Resource: "doc:plan"}
	denied := connect.CodePermissionDenied
	for name, c := range map[string]struct {
		rule               middleware.Rule
		user, doc          string
		want, clientStream connect.Code
	}{
		"nested field":  {nested, "alice", "plan", allowed, denied},
		"other doc":     {nested, "alice", "secret", denied, denied},
		"empty field":   {nested, "alice", "", denied, denied},
		"fixed":         {fixed, "alice", "", allowed, allowed},
		"other user":    {fixed, "bob", "", denied, denied},
		"nobody":        {fixed, "", "", connect.CodeUnauthenticated, connect.CodeUnauthenticated},
		"public":        {middleware.Rule{Public: true}, "", "", allowed, allowed},
		"no rule":       {middleware.Rule{}, "alice", "plan", denied, denied},
		"no such field": {middleware.Rule{Permission: "viewer", Resource: "doc:plan{condition.nam}"}, "alice", "plan", denied, denied},
		"check fails":   {middleware.Rule{Permission: "veiwer", Resource: "doc:plan"}, "alice", "", connect.CodeUnavailable, connect.CodeUnavailable},
	} {
		rules := map[string]middleware.Rule{}
		if c.rule != (middleware.Rule{}) {
			rules[procedure] = c.rule
		}
		option := connect.WithInterceptors(middleware.Guard{Checker: veto, Subject: caller, Logger: slog.New(slog.DiscardHandler)}.Interceptor(rules))
		var ran atomic.Bool
		for kind, handler := range map[string]http.Handler{
			"unary": connect.NewUnaryHandlerSimple(procedure, func(_ context.Context, m *message) (*message, error) {
				ran.Store(true)
				return m, nil
			}, option),
			"server stream": connect.NewServerStreamHandlerSimple(procedure, func(_ context.Context, m *message, s *connect.ServerStream[message]) error {
				ran.Store(true)
				return s.Send(m)
			}, option),
			"client stream": connect.NewClientStreamHandlerSimple(procedure, func(context.Context, *connect.ClientStream[message]) (*message, error) {
				ran.Store(true)
				return &message{}, nil
			}, option),
		} {
			web := httptest.NewServer(handler)
			// In gRPC-Web, one message each way looks the same for all three kinds.
			remote := connect.NewClient[message, message](web.Client(), web.URL+procedure, connect.WithGRPCWeb())
			call := connect.NewRequest(&message{Condition: &vetov1.Condition{Name: c.doc}})
			call.Header().Set("X-User", c.user)
			ran.Store(false)
			got, want := allowed, c.want
			if _, err := remote.CallUnary(t.Context(), call); err != nil {
				got = connect.CodeOf(err)
			}
			if kind == "client stream" {
				want = c.clientStream
			}
			if web.Close(); got != want || ran.Load() != (want == allowed) {
				t.Errorf("%s, %s: %v, handler ran: %v; want %v", name, kind, got, ran.Load(), want)
			}
		}
	}
}
