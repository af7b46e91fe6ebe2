package examples_test

import (
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/internal/testdb"
)

// clientOutput is what both programs print.
const clientOutput = `allowed at level write
may read prod
may read staging
refused: UNKNOWN_PERMISSION
`

func TestThePageShowsTheClientsAsTheyAre(t *testing.T) {
	page := read("../docs", "other-languages.md")
	for _, text := range []string{read("clients/typescript", "main.ts"), read("clients/python", "main.py"), clientOutput} {
		if !strings.Contains(page, "\n"+text+"```") {
			t.Errorf("the page lacks:\n%s", text)
		}
	}
}

func TestThePythonClient(t *testing.T) {
	if _, err := exec.LookPath("python3"); err != nil {
		testdb.Missing(t, "VETO_REQUIRE_CLIENTS", "python3 is not on PATH")
	}
	// These flags hide every package that is not in the standard library.
	runClient(t, "python3", "-I", "-S", "clients/python/main.py")
}

func TestTheTypeScriptClient(t *testing.T) {
	if _, err := os.Stat("clients/typescript/node_modules"); err != nil {
		testdb.Missing(t, "VETO_REQUIRE_CLIENTS", "connect-es is not installed: `make test` does that with npm")
	}
	build := exec.CommandContext(t.Context(), "npm", "--prefix", "clients/typescript", "run", "build")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	runClient(t, "node", "clients/typescript/dist/main.js")
}

// runClient runs a program against the platform example, on a server that demands a key.
func runClient(t *testing.T, name string, args ...string) {
	const key = "the-key-of-this-test"
	api := must(server.New(load(t, "platform").engine, server.Config{AdminKey: key}))
	defer api.Close()
	web := httptest.NewServer(api)
	defer web.Close()
	program := exec.CommandContext(t.Context(), name, args...)
	program.Env = append(os.Environ(), "VETO_URL="+web.URL, "VETO_KEY="+key, "no_proxy=127.0.0.1")
	if output, err := program.CombinedOutput(); err != nil || string(output) != clientOutput {
		t.Errorf("%v\n%s", err, output)
	}
}
