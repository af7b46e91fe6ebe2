package client_test

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
)

// busyClient has two calls under way that never return, so every further check waits for a batch.
type busyClient struct {
	*client.Client
	alone, batches atomic.Int64
	stallBatches   atomic.Bool
}

func newBusyClient(t *testing.T) *busyClient {
	api, c := freshServer(t), new(busyClient)
	var held sync.WaitGroup
	held.Add(2)
	c.Client = through(t, client.Config{Timeout: time.Minute}, func(method string, w http.ResponseWriter, r *http.Request) {
		switch {
		case method == "Check" && c.alone.Add(1) <= 2:
			held.Done()
			<-t.Context().Done()
		case method == "BatchCheck" && c.batches.Add(1) > 0 && c.stallBatches.Load():
			<-t.Context().Done()
		default:
			api.ServeHTTP(w, r)
		}
	})
	for range 2 {
		go func() { _, _ = c.Allowed(t.Context(), "doc:a", "viewer", "user:ann", nil) }()
	}
	held.Wait()
	return c
}

func TestALoneCheckIsNotBatched(t *testing.T) {
	api := freshServer(t)
	veto := through(t, client.Config{}, func(method string, w http.ResponseWriter, r *http.Request) {
		if method != "Check" {
			t.Errorf("the client called %s", method)
		}
		api.ServeHTTP(w, r)
	})
	for range 5 {
		expect(t, veto, "a", "ann", false)
	}
}

func TestBatchedChecksGetWhatTheyWouldAlone(t *testing.T) {
	c, ctx := newBusyClient(t), t.Context()
	before := must(c.Write(ctx, viewer("old", "ann")))
	must(c.Write(ctx, viewer("a", "ann")))
	ask := func(change func(*vetov1.CheckRequest)) *vetov1.CheckRequest {
		check := &vetov1.CheckRequest{Resource: "doc:a", Permission: "viewer", Subject: "user:ann"}
		change(check)
		return check
	}
	checks := []*vetov1.CheckRequest{
		ask(func(*vetov1.CheckRequest) {}),
		ask(func(r *vetov1.CheckRequest) { r.Subject = "user:bob" }),
		ask(func(r *vetov1.CheckRequest) {
			r.Subject, r.ContextualTuples = "user:bob", []*vetov1.Tuple{viewer("a", "bob")}
		}),
		ask(func(r *vetov1.CheckRequest) { r.Permission = "veiwer" }),
		ask(func(r *vetov1.CheckRequest) { r.Subject = "user:\xff" }),
		ask(func(r *vetov1.CheckRequest) {
			r.Consistency = &vetov1.Consistency{Requirement: &vetov1.Consistency_AtExactSnapshot{AtExactSnapshot: before}}
		}),
		ask(func(r *vetov1.CheckRequest) {
			r.Consistency = &vetov1.Consistency{Requirement: &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: "nonsense"}}
		}),
	}
	outcome := func(request *connect.Request[vetov1.CheckRequest]) (*vetov1.CheckResponse, string) {
		reply, err := c.Permission.Check(ctx, request)
		if err != nil {
			return nil, fmt.Sprint(client.Reason(err), err)
		}
		return reply.Msg, ""
	}
	var comparisons []func()
	for _, check := range checks {
		labelled := connect.NewRequest(check)
		labelled.Header().Set("X-Request-Id", "1")
		want, wantErr := outcome(labelled)
		comparisons = append(comparisons, func() {
			if got, gotErr := outcome(connect.NewRequest(check)); !proto.Equal(got, want) || gotErr != wantErr {
				t.Errorf("%v: got %v %s, want %v %s", check, got, gotErr, want, wantErr)
			}
		})
	}
	if c.batches.Load() != 0 {
		t.Fatal("a check with a header of its own was batched")
	}
	comparisons[0]() // in a batch that no bad check can spoil
	var callers sync.WaitGroup
	for _, compare := range comparisons {
		callers.Go(compare)
	}
	callers.Wait()
	if c.batches.Load() == 0 {
		t.Error("nothing was batched")
	}
}

func TestBatchedChecksShareCallsAndReadTheClientsWrites(t *testing.T) {
	c := newBusyClient(t)
	var callers sync.WaitGroup
	for i := range 50 {
		callers.Go(func() {
			doc := fmt.Sprint(i)
			expect(t, c.Client, doc, "ann", false)
			must(c.Write(t.Context(), viewer(doc, "ann")))
			expect(t, c.Client, doc, "ann", true)
		})
	}
	callers.Wait()
	if alone, batches := c.alone.Load()-2, c.batches.Load(); alone != 0 || batches >= 100 {
		t.Errorf("100 checks took %d batches and %d calls of their own", batches, alone)
	}
}

func TestAStalledBatchLeavesEachCheckItsOwnChance(t *testing.T) {
	c := newBusyClient(t)
	c.stallBatches.Store(true)
	leaving, leave := context.WithCancel(t.Context())
	go func() {
		for c.batches.Load() == 0 {
			time.Sleep(time.Millisecond)
		}
		leave()
	}()
	if _, err := c.Allowed(leaving, "doc:a", "viewer", "user:ann", nil); connect.CodeOf(err) != connect.CodeCanceled {
		t.Errorf("got %v", err)
	}
	brief, cancel := context.WithTimeout(t.Context(), 6*time.Second)
	defer cancel()
	if _, err := c.Allowed(brief, "doc:a", "viewer", "user:ann", nil); err != nil {
		t.Error(err)
	}
}
