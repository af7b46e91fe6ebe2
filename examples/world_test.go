// Package examples_test runs each folder's test file, and the scenarios that a test file cannot express.
package examples_test

import (
	"encoding/json"
	"errors"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
	"github.com/veto/veto/engine/testfile"
	"github.com/veto/veto/tuple"
)

func TestTestFiles(t *testing.T) { testfile.Run(t, ".") }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(name, file string) string { return string(must(os.ReadFile(filepath.Join(name, file)))) }

func tuples(lines ...string) (parsed []engine.Tuple) {
	for _, line := range lines {
		parsed = append(parsed, must(tuple.Parse(line)))
	}
	return parsed
}

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is one example, loaded, with a clock that stands at start plus elapsed.
type world struct {
	*engine.Tenant
	engine  *engine.Engine
	t       *testing.T
	elapsed atomic.Int64
}

func load(t *testing.T, name string) *world {
	w := &world{t: t}
	config := engine.Config{
		Now:          func() time.Time { return start.Add(time.Duration(w.elapsed.Load())) },
		MaxStaleness: time.Hour, // a slow machine is no outage
	}
	w.engine, w.Tenant = enginetest.Open(t, config, read(name, "schema.veto"), read(name, "tuples.txt"))
	return w
}

// loadObjects writes the records in an example's objects.jsonl.
func (w *world) loadObjects(name string) {
	for line := range strings.Lines(read(name, "objects.jsonl")) {
		var record engine.ObjectWrite
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			w.t.Fatal(err)
		}
		must(w.PutObject(w.t.Context(), record))
	}
}

// serve starts a server that logs every decision.
func (w *world) serve() *client.Client {
	api := must(server.New(w.engine, server.Config{DecisionLog: "all"}))
	w.t.Cleanup(func() { api.Close() })
	web := httptest.NewServer(api)
	w.t.Cleanup(web.Close)
	return must(client.New(web.URL, client.Config{Timeout: time.Minute}))
}

func (w *world) expect(want bool, resource, permission, subject string) {
	w.t.Helper()
	if allowed, err := w.Allowed(w.t.Context(), resource, permission, subject, nil); allowed != want || err != nil {
		w.t.Errorf("%s %s %s: %v, %v; want %v", resource, permission, subject, allowed, err, want)
	}
}

func (w *world) refused(write engine.Write, reason string) {
	w.t.Helper()
	_, err := w.Write(w.t.Context(), write)
	wantReason(w.t, err, reason)
}

func wantReason(t *testing.T, err error, reason string) {
	t.Helper()
	if failure, ok := errors.AsType[*engine.Error](err); !ok || failure.Reason != reason {
		t.Errorf("got %v, want %s", err, reason)
	}
}

// eventually waits until got returns want.
func eventually(t *testing.T, want string, got func() string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); got() != want; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("got %s, want %s", got(), want)
		}
	}
}
