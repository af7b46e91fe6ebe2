package client_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

func serve(t *testing.T, opened *engine.Engine, config server.Config) http.Handler {
	api := must(server.New(opened, config))
	t.Cleanup(func() { _ = api.Close() })
	return api
}

func freshServer(t *testing.T) http.Handler {
	opened, _ := enginetest.Open(t, engine.Config{}, documents, "")
	return serve(t, opened, server.Config{})
}

// through returns a client whose calls pass through balancer, as they would through a load balancer.
func through(t *testing.T, config client.Config, balancer func(method string, w http.ResponseWriter, r *http.Request)) *client.Client {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { balancer(path.Base(r.URL.Path), w, r) }))
	t.Cleanup(web.Close)
	return must(client.New(strings.TrimPrefix(web.URL, "http://"), config))
}

func expect(t *testing.T, veto *client.Client, doc, user string, want bool) {
	t.Helper()
	if allowed, err := veto.Allowed(t.Context(), "doc:"+doc, "viewer", "user:"+user, nil); err != nil || allowed != want {
		t.Errorf("doc:%s for user:%s: %v, %v; want %v", doc, user, allowed, err, want)
	}
}

func TestImportsNoDatabaseDriver(t *testing.T) {
	packages := must(exec.Command("go", "list", "-deps", ".", "../middleware").Output())
	if !bytes.Contains(packages, []byte("veto/api/vetov1")) {
		t.Fatalf("go list printed %q", packages)
	}
	if heavy := regexp.MustCompile(`(?m)^.*(database/sql|sqlite|pgx|cockroach|cel-go|veto/engine).*$`).FindAll(packages, -1); heavy != nil {
		t.Errorf("the client or the middleware imports %s", heavy)
	}
}

func TestReadsItsOwnWritesOnAnotherServer(t *testing.T) {
	file := filepath.Join(t.TempDir(), "veto.db")
	open := func() http.Handler {
		opened := must(engine.Open(t.Context(), file, engine.Config{}))
		t.Cleanup(func() { _ = opened.Close() })
		return serve(t, opened, server.Config{})
	}
	writer, reader := open(), open()
	veto := through(t, client.Config{}, func(method string, w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(method, "Check") {
			reader.ServeHTTP(w, r)
		} else {
			writer.ServeHTTP(w, r)
		}
	})
	must(veto.Schema.WriteSchema(t.Context(), connect.NewRequest(&vetov1.WriteSchemaRequest{Schema: documents})))
	var group sync.WaitGroup
	for i := range 4 {
		group.Go(func() {
			doc := fmt.Sprint(i)
			for range 10 {
				must(veto.Write(t.Context(), viewer(doc, "ann")))
				expect(t, veto, doc, "ann", true)
				must(veto.Delete(t.Context(), viewer(doc, "ann")))
				expect(t, veto, doc, "ann", false)
			}
		})
	}
	group.Wait()

	upload := veto.Tuple.ImportTuples(t.Context())
	if err := upload.Send(&vetov1.ImportTuplesRequest{Tuples: []*vetov1.Tuple{viewer("imported", "ann")}}); err != nil {
		t.Fatal(err)
	}
	must(upload.CloseAndReceive())
	expect(t, veto, "imported", "ann", true)
}

func TestConsistencyThatIsSent(t *testing.T) {
	api := freshServer(t)
	var sent atomic.Pointer[vetov1.Consistency]
	var hold atomic.Bool
	committed, release := make(chan struct{}), make(chan struct{})
	veto := through(t, client.Config{}, func(method string, w http.ResponseWriter, r *http.Request) {
		body := must(io.ReadAll(r.Body))
		r.Body = io.NopCloser(bytes.NewReader(body))
		if check := new(vetov1.CheckRequest); method == "Check" && proto.Unmarshal(body, check) == nil {
			sent.Store(check.Consistency)
		}
		held := hold.Swap(false)
		api.ServeHTTP(w, r)
		if held {
			close(committed)
			<-release
		}
	})
	question := &vetov1.CheckRequest{Resource: "doc:a", Permission: "viewer", Subject: "user:ann"}
	check := func() *vetov1.Consistency {
		must(veto.Permission.Check(t.Context(), connect.NewRequest(question)))
		return sent.Load()
	}
	if got := check(); got != nil {
		t.Errorf("before any write: %v", got)
	}
	first := must(veto.Write(t.Context(), viewer("a", "ann")))
	if got := check(); got.GetAtLeastAsFresh() != first || question.Consistency != nil {
		t.Errorf("after a write: sent %v, and the caller's request has %v", got, question.Consistency)
	}

	// The older of two writes returns last.
	hold.Store(true)
	var older sync.WaitGroup
	older.Go(func() { must(veto.Write(t.Context(), viewer("b", "ann"))) })
	<-committed
	newer := must(veto.Write(t.Context(), viewer("c", "ann")))
	close(release)
	older.Wait()
	if got := check(); !got.GetFullyConsistent() {
		t.Errorf("after overlapping writes: %v", got)
	}
	if got := check(); got.GetAtLeastAsFresh() != newer {
		t.Errorf("once caught up: %v, want %s", got, newer)
	}

	question.Consistency = &vetov1.Consistency{Requirement: &vetov1.Consistency_AtExactSnapshot{AtExactSnapshot: first}}
	if got := check(); got.GetAtExactSnapshot() != first {
		t.Errorf("the caller's own consistency became %v", got)
	}
}

func TestSurvivesAnotherStore(t *testing.T) {
	before, after := freshServer(t), freshServer(t)
	veto := through(t, client.Config{}, func(method string, w http.ResponseWriter, r *http.Request) {
		map[string]http.Handler{"WriteTuples": before, "Check": after}[method].ServeHTTP(w, r)
	})
	must(veto.Write(t.Context(), viewer("a", "ann")))
	expect(t, veto, "a", "ann", false)
}

func TestRetriesOnlyWhatIsSafe(t *testing.T) {
	api := freshServer(t)
	var calls, failures atomic.Int32
	veto := through(t, client.Config{}, func(_ string, w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) <= failures.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		} else {
			api.ServeHTTP(w, r)
		}
	})
	check := func(permission string) func() error {
		return func() error { _, err := veto.Allowed(t.Context(), "doc:a", permission, "user:ann", nil); return err }
	}
	for name, c := range map[string]struct {
		call            func() error
		failures, calls int32
		fails           bool
	}{
		"a read recovers":  {check("viewer"), 2, 3, false},
		"a read gives up":  {check("viewer"), 9, 4, true},
		"a wrong question": {check("nothing"), 0, 1, true},
		"a write":          {func() error { _, err := veto.Write(t.Context(), viewer("a", "ann")); return err }, 1, 1, true},
	} {
		calls.Store(0)
		failures.Store(c.failures)
		if err := c.call(); (err != nil) != c.fails || calls.Load() != c.calls {
			t.Errorf("%s: %d calls and %v, want %d calls", name, calls.Load(), err, c.calls)
		}
	}
}

func TestTimeout(t *testing.T) {
	veto := through(t, client.Config{Timeout: 20 * time.Millisecond}, func(_ string, _ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	if allowed, err := veto.Allowed(context.Background(), "doc:a", "viewer", "user:ann", nil); allowed || connect.CodeOf(err) != connect.CodeDeadlineExceeded {
		t.Errorf("got %v, %v", allowed, err)
	}
}

func TestKeyAndTenant(t *testing.T) {
	const key = "an-admin-key-for-this-test"
	opened, _ := enginetest.Open(t, engine.Config{}, documents, "doc:a#viewer@user:ann")
	must(must(opened.CreateTenant(t.Context(), "acme", engine.Origin{})).WriteSchema(t.Context(), engine.SchemaWrite{Source: documents}))
	web := httptest.NewServer(serve(t, opened, server.Config{AdminKey: key}))
	defer web.Close()

	veto := must(client.New(web.URL, client.Config{Key: key}))
	expect(t, veto, "a", "ann", true)
	expect(t, must(client.New(web.URL, client.Config{Key: key, Tenant: "acme"})), "a", "ann", false)
	export := must(veto.Tuple.ExportTuples(t.Context(), connect.NewRequest(&vetov1.ExportTuplesRequest{})))
	defer export.Close()
	if !export.Receive() || len(export.Msg().Tuples) != 1 {
		t.Errorf("export: %v", export.Err())
	}
	errors := 0
	for _, err := range must(client.New(web.URL, client.Config{})).ResourceIDs(t.Context(), &vetov1.LookupResourcesRequest{}) {
		if errors++; connect.CodeOf(err) != connect.CodeUnauthenticated {
			t.Errorf("without a key: %v", err)
		}
	}
	if errors != 1 {
		t.Errorf("without a key, %d errors were yielded", errors)
	}
}

func TestContextKeepsLargeIntegers(t *testing.T) {
	api := freshServer(t)
	veto := through(t, client.Config{}, func(_ string, w http.ResponseWriter, r *http.Request) { api.ServeHTTP(w, r) })
	tuple := viewer("a", "ann")
	tuple.Condition = &vetov1.Condition{Name: "numbered"}
	must(veto.Write(t.Context(), tuple))
	for n, want := range map[int64]bool{1<<53 + 1: true, 1 << 53: false} {
		if allowed, err := veto.Allowed(t.Context(), "doc:a", "viewer", "user:ann", map[string]any{"n": n}); allowed != want || err != nil {
			t.Errorf("n = %d: %v, %v", n, allowed, err)
		}
	}
}

func TestNewRefusesABadAddress(t *testing.T) {
	for _, address := range []string{"", "ftp://127.0.0.1", "http://", "a b:1"} {
		if _, err := client.New(address, client.Config{}); err == nil {
			t.Errorf("%q was accepted", address)
		}
	}
}
