package client_test

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestMain(m *testing.M) { testdb.Main(m) }

// anyPort stands in for the manual's http.ListenAndServe, and prints the address that it got.
const anyPort = `package main

import ("fmt"; "net"; "net/http")

func serveOnAnyPort() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil { return err }
	fmt.Println(listener.Addr())
	return http.Serve(listener, nil)
}`

// servePlatform serves the platform example from a file, and returns the address.
func servePlatform(t *testing.T, file string) string {
	opened := must(engine.Open(t.Context(), file, engine.Config{}))
	t.Cleanup(func() { _ = opened.Close() })
	tenant := must(opened.Tenant(t.Context(), ""))
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: string(must(os.ReadFile("../../examples/platform/schema.veto")))}))
	var write engine.Write
	for _, line := range regexp.MustCompile(`(?m)^\w\S+`).FindAllString(string(must(os.ReadFile("../../examples/platform/tuples.txt"))), -1) {
		write.Writes = append(write.Writes, must(tuplestore.ParseTuple(line)))
	}
	must(tenant.Write(t.Context(), write))
	web := httptest.NewServer(serve(t, opened, server.Config{}))
	t.Cleanup(web.Close)
	return web.Listener.Addr().String()
}

// TestTheManualsPrograms runs every Go block of the docs, in a module of its own and with only its addresses changed.
func TestTheManualsPrograms(t *testing.T) {
	const module = "github.com/veto/veto"
	folder, checkout := t.TempDir(), must(filepath.Abs("../.."))
	read := func(name string) string { return string(must(os.ReadFile(filepath.Join(checkout, name)))) }
	files := map[string]string{
		"go.mod":        strings.Replace(read("go.mod"), module, "example.com/app", 1) + fmt.Sprintf("require %s v0.0.0\nreplace %[1]s => %q\n", module, checkout),
		"go.sum":        read("go.sum"),
		"guard/port.go": anyPort,
	}
	addresses := strings.NewReplacer("127.0.0.1:8650", servePlatform(t, filepath.Join(folder, "veto.db")),
		`http.ListenAndServe("127.0.0.1:8651", nil)`, "serveOnAnyPort()")
	for page, names := range map[string][]string{
		"go.md":              {"guard/main.go", "client/main.go", "embed/main.go", "tested/main_test.go"},
		"filtering-lists.md": {"search/main.go", "lists/main.go"},
	} {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read("docs/"+page), -1)
		if len(blocks) != len(names) {
			t.Fatalf("%s has %d Go blocks, and this test knows %d", page, len(blocks), len(names))
		}
		for i, name := range names {
			files[name] = addresses.Replace(blocks[i][1])
		}
	}
	for name, text := range files {
		path := filepath.Join(folder, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	prints := func(t *testing.T, want string, args ...string) {
		t.Helper()
		command := exec.CommandContext(t.Context(), "go", args...)
		command.Dir, command.Env = folder, append(os.Environ(), "GOWORK=off")
		command.Stderr = t.Output()
		if out, err := command.Output(); err != nil || !regexp.MustCompile(`^`+want+`$`).Match(out) {
			t.Fatalf("go %s: %v, and printed:\n%s", args, err, out)
		}
	}

	t.Run("client", func(t *testing.T) { prints(t, "true <nil>\nprod\nstaging\n", "run", "./client") })
	t.Run("embed", func(t *testing.T) { prints(t, "true <nil>\n", "run", "./embed") })
	t.Run("tested", func(t *testing.T) {
		prints(t, `ok\s+example.com/app/tested\s+[\d.]+s\n`, "test", "-count=1", "./tested")
	})
	t.Run("lists", func(t *testing.T) {
		t.Setenv("DATABASE_URL", testdb.Postgres(t))
		prints(t, `(\[staging prod\] <nil>\n){3}`, "run", "./lists")
	})
	t.Run("search", func(t *testing.T) { prints(t, `\{"terms":\{"project":\["ml"\]\}\}\n`, "run", "./search") })
	t.Run("guard", func(t *testing.T) {
		prints(t, "", "build", "-o", "guard.exe", "./guard")
		guard := exec.CommandContext(t.Context(), filepath.Join(folder, "guard.exe"))
		output := must(guard.StdoutPipe())
		if err := guard.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = guard.Wait() })
		address := strings.TrimSpace(must(bufio.NewReader(output).ReadString('\n')))
		for user, want := range map[string]int{"alice": 200, "mallory": 403, "": 401} {
			request := must(http.NewRequest("GET", "http://"+address+"/workspaces/prod", nil))
			request.Header.Set("X-User", user)
			reply, err := http.DefaultClient.Do(request)
			if err != nil {
				t.Fatal(err)
			}
			if reply.Body.Close(); reply.StatusCode != want {
				t.Errorf("%q got %d, want %d", user, reply.StatusCode, want)
			}
		}
	})
}
