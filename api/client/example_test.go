package client_test

import (
	"context"
	"fmt"
	"net/http/httptest"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const documents = `
caveat numbered(n int) { n == 9007199254740993 }
definition user {}
definition doc {
  relation viewer: user | user with numbered
}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// startVeto stands in for `veto serve --schema`.
func startVeto() (address string, stop func()) {
	ctx := context.Background()
	opened := must(engine.Open(ctx, tuplestore.Memory, engine.Config{}))
	must(must(opened.Tenant(ctx, "")).WriteSchema(ctx, engine.SchemaWrite{Source: documents}))
	api := must(server.New(opened, server.Config{}))
	web := httptest.NewServer(api)
	return web.URL, func() { web.Close(); _, _ = api.Close(), opened.Close() }
}

func viewer(doc, user string) *vetov1.Tuple {
	return &vetov1.Tuple{Resource: "doc:" + doc, Relation: "viewer", Subject: "user:" + user}
}

func Example() {
	address, stop := startVeto()
	defer stop()
	ctx := context.Background()

	veto := must(client.New(address, client.Config{}))
	must(veto.Write(ctx, &vetov1.Tuple{Resource: "doc:plan", Relation: "viewer", Subject: "user:alice"}))
	fmt.Println(veto.Allowed(ctx, "doc:plan", "viewer", "user:alice", nil))
	fmt.Println(veto.Allowed(ctx, "doc:plan", "viewer", "user:bob", nil))
	// Output:
	// true <nil>
	// false <nil>
}

func ExampleClient_ResourceIDs() {
	address, stop := startVeto()
	defer stop()
	ctx := context.Background()
	veto := must(client.New(address, client.Config{}))
	must(veto.Write(ctx, viewer("b", "alice"), viewer("a", "alice"), viewer("c", "bob")))

	lookup := &vetov1.LookupResourcesRequest{ResourceType: "doc", Permission: "viewer", Subject: "user:alice", PageSize: 1}
	for id, err := range veto.ResourceIDs(ctx, lookup) {
		fmt.Println(id, err)
	}
	// Output:
	// a <nil>
	// b <nil>
}

func ExamplePages() {
	address, stop := startVeto()
	defer stop()
	ctx := context.Background()
	veto := must(client.New(address, client.Config{}))
	must(veto.Write(ctx, viewer("a", "alice"), viewer("a", "bob"), viewer("a", "carol")))

	lookup := &vetov1.LookupSubjectsRequest{Resource: "doc:a", Permission: "viewer", SubjectType: "user", PageSize: 2}
	for page, err := range client.Pages(ctx, veto.Permission.LookupSubjects, lookup) {
		fmt.Println(page.GetSubjectIds(), err)
	}
	// Output:
	// [alice bob] <nil>
	// [carol] <nil>
}

func ExampleReason() {
	address, stop := startVeto()
	defer stop()
	veto := must(client.New(address, client.Config{}))

	_, err := veto.Allowed(context.Background(), "doc:plan", "veiwer", "user:alice", nil)
	fmt.Println(connect.CodeOf(err), client.Reason(err))
	// Output: invalid_argument UNKNOWN_PERMISSION
}
