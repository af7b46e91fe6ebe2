package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const faultSchema = `use expiration
definition user {}
definition doc {
  relation viewer: user
  relation guest: user | user with expiration
}`

// faultServer is a server that a test may kill and start again.
type faultServer struct {
	t       *testing.T
	args    []string
	process *exec.Cmd
	url     atomic.Value
}

func startFaultServer(t *testing.T, datastore string, args ...string) *faultServer {
	schema := filepath.Join(t.TempDir(), "schema.veto")
	if err := os.WriteFile(schema, []byte(faultSchema), 0o600); err != nil {
		t.Fatal(err)
	}
	s := &faultServer{t: t, args: append([]string{"--datastore", datastore, "--schema", schema}, args...)}
	s.start()
	return s
}

func (s *faultServer) start() {
	process, address := startServer(s.t, s.args...)
	s.process = process
	s.url.Store("http://" + address)
}

func (s *faultServer) kill() {
	s.url.Store("") // the port is no longer ours
	if err := s.process.Process.Kill(); err != nil {
		s.t.Fatal(err)
	}
	_ = s.process.Wait() // reports the kill
}

func (s *faultServer) tuples() vetov1connect.TupleServiceClient {
	return vetov1connect.NewTupleServiceClient(http.DefaultClient, s.url.Load().(string))
}

func (s *faultServer) write(ctx context.Context, request *vetov1.WriteTuplesRequest) error {
	_, err := s.tuples().WriteTuples(ctx, connect.NewRequest(request))
	return err
}

func (s *faultServer) allows(t *vetov1.Tuple) (bool, error) {
	question := &vetov1.CheckRequest{Resource: t.Resource, Permission: t.Relation, Subject: t.Subject}
	reply, err := vetov1connect.NewPermissionServiceClient(http.DefaultClient, s.url.Load().(string)).
		Check(s.t.Context(), connect.NewRequest(question))
	return err == nil && reply.Msg.Allowed, err
}

func (s *faultServer) ready() bool {
	reply, err := http.Get(s.url.Load().(string) + "/readyz")
	if err != nil {
		s.t.Fatal(err)
	}
	reply.Body.Close()
	return reply.StatusCode == http.StatusOK
}

func awaitCondition(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

const viewersPerWrite = 5

// workload writes through all servers at once. Each write adds the viewers of a
// document of its own, and adds, changes or removes guests that all writes share.
type workload struct {
	t            *testing.T
	servers      []*faultServer
	progress     []atomic.Int64
	acknowledged sync.Map
	stop         func()
}

func startWorkload(t *testing.T, servers ...*faultServer) *workload {
	w := &workload{t: t, servers: servers, progress: make([]atomic.Int64, len(servers))}
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	w.stop = func() { cancel(); writers.Wait() }
	t.Cleanup(w.stop)
	for writer := range 3 * len(servers) {
		writers.Go(func() {
			for n, server := 0, writer%len(servers); ctx.Err() == nil; n++ {
				doc := fmt.Sprintf("doc:%d_%d", writer, n)
				if servers[server].write(ctx, workloadWrite(doc, n)) == nil {
					w.acknowledged.Store(doc, true)
					w.progress[server].Add(1)
				}
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	return w
}

func workloadWrite(doc string, n int) *vetov1.WriteTuplesRequest {
	guest := func(n int) *vetov1.Tuple {
		return &vetov1.Tuple{Resource: "doc:shared", Relation: "guest", Subject: fmt.Sprint("user:", n%4)}
	}
	request := &vetov1.WriteTuplesRequest{
		Reason:  doc,
		Writes:  []*vetov1.Tuple{guest(n)},
		Deletes: []*vetov1.Tuple{guest(n + 2)},
	}
	request.Writes[0].ExpiresAt = timestamppb.New(time.Now().Add(time.Hour))
	for i := range viewersPerWrite {
		request.Writes = append(
			request.Writes,
			&vetov1.Tuple{Resource: doc, Relation: "viewer", Subject: fmt.Sprint("user:", i)},
		)
	}
	return request
}

// awaitProgress returns once every server has acknowledged more writes than were under way.
func (w *workload) awaitProgress() {
	w.t.Helper()
	for i := range w.servers {
		goal := w.progress[i].Load() + 10
		awaitCondition(w.t, fmt.Sprint("server ", i, " takes writes"), func() bool { return w.progress[i].Load() >= goal })
	}
}

// verify ends the workload, and holds every server to what was acknowledged and to the audit.
func (w *workload) verify() {
	w.stop()
	for _, server := range w.servers {
		stored, zookie := server.readAll()
		viewers := map[string]int{}
		for _, tuple := range stored {
			if tuple.Relation == "viewer" {
				viewers[tuple.Resource]++
			}
		}
		for doc := range w.acknowledged.Range {
			if viewers[doc.(string)] == 0 {
				w.t.Errorf("the acknowledged write of %s is lost", doc)
			}
		}
		for doc, count := range viewers {
			if count != viewersPerWrite {
				w.t.Errorf("the write of %s is half there, with %d tuples", doc, count)
			}
		}
		replayed := server.replayAudit(zookie)
		if !maps.EqualFunc(replayed, stored, func(a, b *vetov1.Tuple) bool { return proto.Equal(a, b) }) {
			w.t.Errorf("replaying the audit gives %d tuples that differ from the %d stored", len(replayed), len(stored))
		}
	}
}

func identityOf(t *vetov1.Tuple) string { return t.Resource + "#" + t.Relation + "@" + t.Subject }

// onceAvailable repeats a call while the server is unavailable, as after a fault it may be at any moment.
func onceAvailable[Request, Reply any](
	t *testing.T,
	rpc func(context.Context, *connect.Request[Request]) (*connect.Response[Reply], error),
	request *Request,
) (reply *connect.Response[Reply]) {
	t.Helper()
	var err error
	awaitCondition(t, "the server is available", func() bool {
		reply, err = rpc(t.Context(), connect.NewRequest(request))
		return connect.CodeOf(err) != connect.CodeUnavailable
	})
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func (s *faultServer) readAll() (stored map[string]*vetov1.Tuple, zookie string) {
	stored = map[string]*vetov1.Tuple{}
	request := &vetov1.ReadTuplesRequest{
		Consistency: &vetov1.Consistency{Requirement: &vetov1.Consistency_FullyConsistent{FullyConsistent: true}},
	}
	for {
		page := onceAvailable(s.t, s.tuples().ReadTuples, request)
		for _, tuple := range page.Msg.Tuples {
			stored[identityOf(tuple)] = tuple
		}
		request.Cursor = page.Msg.NextCursor
		if request.Cursor == "" {
			return stored, page.Msg.Zookie
		}
	}
}

// replayAudit also fails the test if a change does not fit the state before it, or a write has two revisions.
func (s *faultServer) replayAudit(zookie string) map[string]*vetov1.Tuple {
	state, revisionOf := map[string]*vetov1.Tuple{}, map[string]string{}
	request := &vetov1.ListChangesRequest{
		Consistency: &vetov1.Consistency{Requirement: &vetov1.Consistency_AtExactSnapshot{AtExactSnapshot: zookie}},
	}
	for {
		page := onceAvailable(
			s.t,
			vetov1connect.NewAuditServiceClient(http.DefaultClient, s.url.Load().(string)).ListChanges,
			request,
		)
		for _, change := range page.Msg.Changes {
			if change.Action == vetov1.Action_ACTION_SCHEMA {
				continue
			}
			if earlier, seen := revisionOf[change.Reason]; seen && earlier != change.Zookie {
				s.t.Errorf("the write of %s was applied twice", change.Reason)
			}
			revisionOf[change.Reason] = change.Zookie
			key := identityOf(cmp.Or(change.After, change.Before))
			if !proto.Equal(change.Before, state[key]) {
				s.t.Errorf("%v does not follow from %v", change, state[key])
			}
			state[key] = change.After
			if change.After == nil {
				delete(state, key)
			}
		}
		request.Cursor = page.Msg.NextCursor
		if request.Cursor == "" {
			return state
		}
	}
}
