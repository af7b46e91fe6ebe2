package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
)

// Each page runs from top to bottom in one shell, in a copy of the examples, beside the server of `make run`.
// Only its ports are changed. A block is one of these:
//
//   - sh: every command succeeds, except that one with the comment "# refused" or "# not allowed" exits 1.
//   - console: each "$ " line prints what follows it, where "…" stands for any text.
//   - any language followed by file=NAME: it is saved under that name.
//
// A block that starts a server stops the one before. If it would keep its terminal, it runs in the background.

const checkout = "../.."

// notRun matches the blocks that build, test or measure, which this test cannot afford, and those that need SpiceDB.
var notRun = regexp.MustCompile(`(?m)^(go |npm |zed |\.ci/run|make (test|lint|bench|dist)|curl .*X-User)`)

// preparations do what a page says in words, before the block that holds the key.
var preparations = map[string]string{
	"veto datastore restored": "stop_servers",
	"git archive origin/main": `mkdir authz && cp examples/platform/* authz 2>/dev/null || true
		git init -q && git add authz && git -c user.name=test -c user.email=test@example.com commit -qm first
		git update-ref refs/remotes/origin/main HEAD`,
	"veto import openfga store.fga.yaml": `cp "$TESTDATA"/library/* . && mv library.fga.yaml store.fga.yaml`,
}

const shellPrelude = `set -e -o pipefail
make() { exec make -o build "$@"; } # bin/veto is there already
stop_servers() { for job in $(jobs -p); do kill "$job" 2>/dev/null || true; done; wait; }
await_server() { until curl -sf "http://$VETO_SERVER/readyz" >/dev/null; do kill -0 $!; sleep 0.05; done; }
exits_1() { local status=0; "$@" || status=$?; test $status = 1; }
trap stop_servers EXIT
make run &
await_server
`

// block is a fenced block of a page.
type block struct {
	line           int
	language, file string
	text           string
}

var fence = regexp.MustCompile("(?ms)^```(\\w*)(?: file=(\\S+))?\n(.*?)^```$")

func blocksOf(page string) []block {
	var blocks []block
	for _, at := range fence.FindAllStringIndex(page, -1) {
		parts := fence.FindStringSubmatch(page[at[0]:at[1]])
		line := 1 + strings.Count(page[:at[0]], "\n")
		blocks = append(blocks, block{line: line, language: parts[1], file: parts[2], text: parts[3]})
	}
	return blocks
}

func manualPages(t *testing.T) []string {
	var pages []string
	for _, pattern := range []string{"README.md", "docs/*.md", "examples/*/README.md"} {
		found, err := filepath.Glob(filepath.Join(checkout, pattern))
		if err != nil || len(found) == 0 {
			t.Fatalf("%s: no pages: %v", pattern, err)
		}
		pages = append(pages, found...)
	}
	return pages
}

func readPage(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheManualsShellBlocks(t *testing.T) {
	t.Parallel()
	for _, path := range manualPages(t) {
		t.Run(strings.TrimPrefix(path, checkout+"/"), func(t *testing.T) {
			t.Parallel()
			script := newPageScript(t)
			for _, b := range blocksOf(readPage(t, path)) {
				script.add(b)
			}
			script.run()
		})
	}
}

// pageScript is the shell script that one page makes.
type pageScript struct {
	t    *testing.T
	text strings.Builder
	// transcripts are the commands of the console blocks. Each writes to the file output.INDEX.
	transcripts []transcript
	// addresses maps each address in the page to a free one.
	addresses map[string]string
}

type transcript struct {
	line            int
	command, output string
}

func newPageScript(t *testing.T) *pageScript {
	return &pageScript{t: t, addresses: map[string]string{}}
}

var (
	startsServer = regexp.MustCompile(`(?m)(^| )(make run|veto serve)\b`)
	// keepsTerminal matches a last command that starts a server, with the lines that continue it.
	keepsTerminal = regexp.MustCompile(`(?m)(^| )(make run|veto serve)\b([^\n&]|\\\n)*\n\z`)
	expectsNo     = regexp.MustCompile(`(?m)^(.*\S +# (refused|not allowed)\b)`)
	loopback      = regexp.MustCompile(`127\.0\.0\.1:\d+`)
)

func (s *pageScript) add(b block) {
	isShell := b.language == "sh" || b.language == "console"
	if b.file == "" && !isShell {
		return
	}
	if isShell && notRun.MatchString(b.text) {
		s.t.Logf("line %d is not run", b.line)
		return
	}
	fmt.Fprintf(&s.text, "echo '--- line %d'\n", b.line)
	for key, preparation := range preparations {
		if strings.Contains(b.text, key) {
			fmt.Fprintln(&s.text, preparation)
		}
	}
	switch {
	case b.file != "":
		fmt.Fprintf(&s.text, "cat > %s <<'END OF FILE'\n%sEND OF FILE\n", b.file, b.text)
	case b.language == "console":
		s.addTranscripts(b)
	default:
		s.addCommands(b.text)
	}
}

func (s *pageScript) addCommands(text string) {
	if startsServer.MatchString(text) {
		s.text.WriteString("stop_servers\n")
	}
	if keepsTerminal.MatchString(text) {
		text = strings.TrimSuffix(text, "\n") + " &\nawait_server\n"
	}
	s.text.WriteString(expectsNo.ReplaceAllString(text, "exits_1 $1"))
}

func (s *pageScript) addTranscripts(b block) {
	for _, exchange := range strings.Split("\n"+b.text, "\n$ ")[1:] {
		command, output, _ := strings.Cut(strings.ReplaceAll(exchange, "\\\n", ""), "\n")
		fmt.Fprintf(&s.text, "{ %s\n} > output.%d 2>&1 || true\n", command, len(s.transcripts))
		s.transcripts = append(s.transcripts, transcript{line: b.line, command: command, output: output})
	}
}

// Pages take ports in turn. These lie below those that the system hands out, so no other test is given one meanwhile.
var (
	firstPort  = 10_000 + rand.Int32N(20_000)
	portsTaken atomic.Int32
)

func (s *pageScript) freeAddress(original string) string {
	for s.addresses[original] == "" {
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", firstPort+portsTaken.Add(1)))
		if err == nil {
			s.addresses[original] = listener.Addr().String()
			listener.Close()
		}
	}
	return s.addresses[original]
}

// environment also skips the page if it needs a program that is not installed.
func (s *pageScript) environment(dir, script string) []string {
	for _, program := range []string{"bash", "python3", "make", "curl", "git", "openssl", "python3", "sqlite3", "pg_dump"} {
		isNeeded := program == "bash" || strings.Contains(script, program+" ")
		if _, err := exec.LookPath(program); err != nil && isNeeded {
			testdb.Missing(s.t, "VETO_REQUIRE_TOOLS", program+" is not installed")
		}
	}
	testdata, err := filepath.Abs("internal/openfga/testdata")
	if err != nil {
		s.t.Fatal(err)
	}
	address := s.freeAddress("127.0.0.1:8650")
	environment := slices.DeleteFunc(vetoCommand(s.t).Env, func(entry string) bool {
		return strings.HasPrefix(entry, "GIT_") || strings.HasPrefix(entry, "MAKE")
	})
	environment = append(environment,
		"PATH="+filepath.Join(dir, "bin")+string(os.PathListSeparator)+os.Getenv("PATH"),
		"TMPDIR="+dir, "TESTDATA="+testdata,
		"VETO_SERVER="+address, "VETO_LISTEN="+address,
		"LISTEN="+address, "GRPC_LISTEN="+s.freeAddress("127.0.0.1:8649"),
	)
	if strings.Contains(script, "$DATABASE_URL") {
		environment = append(environment, "DATABASE_URL="+testdb.Postgres(s.t))
	}
	return environment
}

// copyCheckout makes a folder with what `make run` needs, and this test binary as bin/veto.
func copyCheckout(t *testing.T) string {
	dir := t.TempDir()
	for _, err := range []error{
		os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(filepath.Join(checkout, "examples"))),
		os.WriteFile(filepath.Join(dir, "Makefile"), []byte(readPage(t, filepath.Join(checkout, "Makefile"))), 0o600),
		os.Mkdir(filepath.Join(dir, "bin"), 0o700),
		os.Symlink(vetoCommand(t).Path, filepath.Join(dir, "bin", "veto")),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func (s *pageScript) run() {
	if s.text.Len() == 0 {
		return
	}
	dir := copyCheckout(s.t)
	script := shellPrelude + loopback.ReplaceAllStringFunc(s.text.String(), s.freeAddress)
	environment := s.environment(dir, script)
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-c", script)
	shell.Dir = dir
	shell.Env = environment
	shell.Cancel = func() error { return shell.Process.Signal(syscall.SIGTERM) } // so that it stops its servers
	shell.WaitDelay = time.Minute
	if log, err := shell.CombinedOutput(); err != nil {
		s.t.Errorf("%v at\n%s", err, log[max(0, bytes.LastIndex(log, []byte("--- line"))):])
		return
	}
	for i, want := range s.transcripts {
		got := strings.TrimSpace(readPage(s.t, filepath.Join(dir, fmt.Sprint("output.", i))))
		pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(want.output)), "…", ".*")
		if !regexp.MustCompile(`(?s)\A` + pattern + `\z`).MatchString(got) {
			s.t.Errorf("line %d: %s printed\n%s\nand not\n%s", want.line, want.command, got, want.output)
		}
	}
}
