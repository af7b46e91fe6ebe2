package server_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
)

const (
	adminKey = "the-admin-key"
	model    = `
levels read < write < admin
caveat is_account(id int, wanted int) { id == wanted }
definition user {}
definition team { relation member: user | team#member }
definition doc {
  relation viewer: user | user:* | user with is_account
  relation banned: user
  capability data: user | team#member
  preset editor = data.write
  preset outcast = data.none
  permission view = (viewer + data.read) - banned
}`
	annViews = `{"resource": "doc:a", "permission": "view", "subject": "user:ann"}`
)

// A client calls a running server with JSON, as curl would.
type client struct {
	t       testing.TB
	server  *server.Server
	address string
	header  http.Header
	// stop shuts the server down and returns what Serve did.
	stop func() error
}

func openEngine(t testing.TB, config engine.Config, path string) *engine.Engine {
	t.Helper()
	eng, err := engine.Open(context.Background(), path, config)
	must(t, err)
	t.Cleanup(func() { must(t, eng.Close()) })
	return eng
}

func newEngine(t testing.TB) *engine.Engine {
	return openEngine(t, engine.Config{MaxStaleness: time.Minute}, filepath.Join(t.TempDir(), "veto.db"))
}

func serve(t testing.TB, eng *engine.Engine, config server.Config) client {
	t.Helper()
	return serveTuned(t, eng, config, server.Tuning{})
}

func serveTuned(t testing.TB, eng *engine.Engine, config server.Config, tuning server.Tuning) client {
	t.Helper()
	config.Listen = "127.0.0.1:0"
	listener, err := server.Listen(config)
	must(t, err)
	s, err := server.NewTuned(eng, config, tuning)
	must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- s.Serve(ctx, listener) }()
	stop := sync.OnceValue(func() error {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		return <-served
	})
	t.Cleanup(func() { must(t, stop()) })
	return client{t, s, listener.Addr().String(), http.Header{}, stop}.as(config.AdminKey)
}

// start serves a fresh store whose default tenant has the model, and ann as a viewer of doc:a.
func start(t testing.TB, config server.Config) client {
	t.Helper()
	c := serve(t, newEngine(t), config)
	c.seed("user:ann")
	return c
}

func (c client) seed(viewer string) {
	c.t.Helper()
	c.ok("SchemaService/WriteSchema", `{"schema": %q}`, model)
	c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:a", "viewer", viewer))
}

func tuple(resource, relation, subject string) string {
	return fmt.Sprintf(`{"resource": %q, "relation": %q, "subject": %q}`, resource, relation, subject)
}

func (c client) with(name, value string) client {
	c.header = c.header.Clone()
	if c.header.Del(name); value != "" {
		c.header.Set(name, value)
	}
	return c
}

func (c client) as(key string) client {
	if key != "" {
		key = "Bearer " + key
	}
	return c.with("Authorization", key)
}

func (c client) in(tenant string) client { return c.with("Veto-Tenant", tenant) }

func (c client) newKey(scope string) string {
	c.t.Helper()
	return c.ok("AdminService/CreateKey", `{"scope": "SCOPE_%s"}`, strings.ToUpper(scope)).at("secret")
}

func (c client) dial() *grpc.ClientConn {
	conn, err := grpc.NewClient(c.address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(c.t, err)
	c.t.Cleanup(func() { conn.Close() })
	return conn
}

type reply struct {
	t      testing.TB
	status int
	header http.Header
	body   string
}

func (c client) send(method, path, body string) reply {
	c.t.Helper()
	request, err := http.NewRequest(method, "http://"+c.address+path, strings.NewReader(body))
	must(c.t, err)
	request.Header, request.Host = c.header.Clone(), c.header.Get("Host")
	if request.Header.Get("Content-Type") == "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := http.DefaultClient.Do(request)
	must(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(c.t, err)
	return reply{c.t, response.StatusCode, response.Header, string(text)}
}

func (c client) call(rpc, format string, args ...any) reply {
	c.t.Helper()
	return c.send("POST", "/veto.v1."+rpc, fmt.Sprintf(format, args...))
}

func (c client) ok(rpc, format string, args ...any) reply {
	c.t.Helper()
	r := c.call(rpc, format, args...)
	if r.status != http.StatusOK {
		c.t.Fatalf("%s: %s", rpc, r.body)
	}
	return r
}

func (c client) check() reply {
	c.t.Helper()
	return c.call("PermissionService/Check", annViews)
}

// at prints the JSON value at a dotted path, where "#" is an array's length, or "" if there is none.
func (r reply) at(path string) string {
	var value any
	_ = json.Unmarshal([]byte(r.body), &value)
	for step := range strings.SplitSeq(path, ".") {
		fields, _ := value.(map[string]any)
		items, _ := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(items) {
			value = items[i]
		} else if value = fields[step]; step == "#" {
			value = len(items)
		}
	}
	if value == nil {
		return ""
	}
	return fmt.Sprint(value)
}

// has takes pairs of a path and the value that is wanted there.
func (r reply) has(pairs ...string) reply {
	r.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := r.at(pairs[i]); got != pairs[i+1] {
			r.t.Errorf("%s is %q, want %q, in %.1000s", pairs[i], got, pairs[i+1], r.body)
		}
	}
	return r
}

func (r reply) fails(code, reason string, words ...string) {
	r.t.Helper()
	r.has("code", code, "details.0.debug.reason", reason)
	for _, word := range words {
		if !strings.Contains(r.at("message"), word) {
			r.t.Errorf("the message lacks %q: %.1000s", word, r.body)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
