package server_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	vetoclient "github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
)

// runSync returns the plan as lines such as "+doc:b", and the last reply.
func runSync(
	t *testing.T, api *vetoclient.Client, requests ...*vetov1.SyncTuplesRequest,
) (string, *vetov1.SyncTuplesResponse, error) {
	call := api.Sync.SyncTuples(t.Context())
	defer func() { _ = call.CloseResponse() }()
	for _, request := range requests {
		_ = call.Send(request) // A refusal shows in Receive.
	}
	_ = call.CloseRequest()
	var plan []string
	var last *vetov1.SyncTuplesResponse
	for {
		reply, err := call.Receive()
		if errors.Is(err, io.EOF) {
			return strings.Join(plan, " "), last, nil
		}
		if err != nil {
			return "", nil, err
		}
		for _, change := range reply.Changes {
			plan = append(plan, fmt.Sprintf("%s>%s", change.Before.GetResource(), change.After.GetResource()))
		}
		last = reply
	}
}

func TestSyncTuplesOverHTTP1AndHTTP2(t *testing.T) {
	t.Parallel()
	viewers := func(resource string) []*vetov1.Tuple {
		return []*vetov1.Tuple{{Resource: resource, Relation: "viewer", Subject: "user:ann"}}
	}
	for _, http2 := range []bool{false, true} {
		c := start(t, server.Config{AdminKey: adminKey})
		protocols := new(http.Protocols)
		protocols.SetHTTP1(!http2)
		protocols.SetUnencryptedHTTP2(http2)
		transport := &http.Transport{Protocols: protocols}
		defer transport.CloseIdleConnections()
		as := func(scope string) *vetoclient.Client {
			config := vetoclient.Config{Key: c.newKey(scope), HTTPClient: &http.Client{Transport: transport}}
			api, err := vetoclient.New(c.address, config)
			must(t, err)
			return api
		}
		reader, writer := as("read"), as("write")
		first := &vetov1.SyncTuplesRequest{All: true, DryRun: true, Tuples: viewers("doc:c")}
		second := &vetov1.SyncTuplesRequest{Tuples: viewers("doc:b")}

		plan, last, err := runSync(t, reader, first, second)
		if err != nil || plan != "doc:a> >doc:b >doc:c" || last.Summary.Writes != 2 || last.Summary.Deletes != 1 {
			t.Fatalf("the plan is %q, %v, %v", plan, last, err)
		}
		first.DryRun, first.PlanZookie = false, &last.Zookie
		if _, _, err := runSync(t, reader, first, second); vetoclient.Reason(err) != "SCOPE_TOO_SMALL" {
			t.Errorf("a sync with a key that may only read gave %v", err)
		}
		late := &vetov1.SyncTuplesRequest{DryRun: true}
		if _, _, err := runSync(t, writer, first, late); vetoclient.Reason(err) != "MALFORMED" {
			t.Errorf("dryRun in the second message gave %v", err)
		}
		c.check().has("allowed", "true")

		// The plan did not show this tuple, so it stays.
		c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:a", "banned", "user:bob"))
		done, _, err := runSync(t, writer, first, second)
		if err != nil || done != plan {
			t.Errorf("the sync did %q, %v", done, err)
		}
		c.ok("TupleService/ReadTuples", `{}`).has("tuples.#", "3", "tuples.0.relation", "banned")
	}
}
