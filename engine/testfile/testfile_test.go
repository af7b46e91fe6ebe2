package testfile_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/veto/veto/engine/testfile"
)

const module = "github.com/veto/veto"

func TestConformanceCases(t *testing.T) { testfile.Run(t, "../testdata/conformance") }

// failureRecorder is a test whose failures are kept, and do not fail the real one.
type failureRecorder struct {
	testing.TB
	failures string
}

func (r *failureRecorder) Errorf(format string, args ...any) {
	r.failures += fmt.Sprintf(format, args...)
}

func TestRunFailsTheTest(t *testing.T) {
	for want, paths := range map[string][]string{
		"wrong.yaml:6: assertTrue": {"testdata"},
		"absent.yaml":              {"testdata/absent.yaml"},
		"holds no test files":      {t.TempDir()},
		"no test file or folder":   nil,
	} {
		recorder := &failureRecorder{TB: t}
		testfile.Run(recorder, paths...)
		if !strings.Contains(recorder.failures, want) {
			t.Errorf("%v: got %q, want %q", paths, recorder.failures, want)
		}
	}
}

// newConsumer makes a module of testdata/consumer that requires this one, and returns a way to run go in it.
func newConsumer(t *testing.T) func(args ...string) string {
	root, rootErr := filepath.Abs("../..")
	ownModule, moduleErr := os.ReadFile(filepath.Join(root, "go.mod"))
	sums, sumsErr := os.ReadFile(filepath.Join(root, "go.sum"))
	// With the same requirements, go needs nothing that is not in its cache.
	goMod := strings.Replace(string(ownModule), "module "+module, "module example.com/consumer", 1) +
		fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", module, root)
	folder := t.TempDir()
	err := errors.Join(rootErr, moduleErr, sumsErr,
		os.CopyFS(folder, os.DirFS("testdata/consumer")),
		os.WriteFile(filepath.Join(folder, "go.mod"), []byte(goMod), 0o600),
		os.WriteFile(filepath.Join(folder, "go.sum"), sums, 0o600))
	if err != nil {
		t.Fatal(err)
	}
	return func(args ...string) string {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir = folder
		cmd.Env = append(os.Environ(), "GOWORK=off", "GOPROXY=off")
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, output)
		}
		return string(output)
	}
}

func TestASeparateModuleReadsTuplesAndRunsATestFile(t *testing.T) {
	runGo := newConsumer(t)
	args := []string{"test", "-vet=off", "-v", "."}
	if raceEnabled {
		args = append(args, "-race") // so that the packages that were built for this test are used again
	}
	if output := runGo(args...); strings.Count(output, "--- PASS") != 3 {
		t.Errorf("want three tests to pass:\n%s", output)
	}
}

func TestPackagesLinkOnlyWhatTheyNeed(t *testing.T) {
	runGo := newConsumer(t)
	drivers := []string{"database/sql", "modernc.org/sqlite", "jackc/pgx"}
	fileFormats := []string{"excelize", "openfga", "yaml"}
	onlyForTheProgram := []string{
		"excelize", "openfga", "authzed", "protovalidate", "protoc-gen-validate", "grpc-gateway", "google.golang.org/grpc",
	}
	for pkg, unwanted := range map[string][]string{
		"tuple":           append(drivers, fileFormats...),
		"tuple/tuplefile": append(drivers, "protobuf"),
		"engine":          onlyForTheProgram,
		"api/client":      onlyForTheProgram,
		"api/middleware":  onlyForTheProgram,
	} {
		linked := runGo("list", "-deps", module+"/"+pkg)
		if !strings.Contains(linked, module+"/"+pkg+"\n") {
			t.Fatalf("go list did not list %s:\n%s", pkg, linked)
		}
		for _, name := range unwanted {
			if strings.Contains(linked, name) {
				t.Errorf("%s links %s", pkg, name)
			}
		}
	}
}
