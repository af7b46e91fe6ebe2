package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestMain(m *testing.M) { testdb.Main(m) }

const documents = `
use expiration
levels read < write < admin
caveat quota(used int, limit int) { used < limit }
definition user {}
definition team { relation member: user | team#member }
definition folder {
  relation owner: user
  capability docs: user | team#member inherits owner as admin
}
definition doc {
  relation folder: folder
  relation viewer: user | user:* | user with quota | team#member
  relation guest: user with expiration
  relation banned: user
  relation steward: user
  capability body: user | team#member inherits folder->docs
  capability notes: user | team#member inherits folder->docs managed by steward
  capability secrets: user | team#member overrides folder->docs
  preset editor = body.write + notes.read
  permission view = (viewer + guest + body.read) - banned
}`

var (
	latest  = engine.Consistency{FullyConsistent: true}
	noon    = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	sources = map[string]engine.Config{"resident": {}, "read-through": {MaxMemory: 1}}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func failure[T any](_ T, err error) error { return err }

// clock starts at noon and moves only when told to.
type clock struct{ passed atomic.Int64 }

func (c *clock) now() time.Time          { return noon.Add(time.Duration(c.passed.Load())) }
func (c *clock) advance(d time.Duration) { c.passed.Add(int64(d)) }

func newFile(t testing.TB) string { return filepath.Join(t.TempDir(), "veto.db") }

func open(t testing.TB, datastore string, config engine.Config) (*engine.Engine, *engine.Tenant) {
	t.Helper()
	config.MaxStaleness = cmp.Or(config.MaxStaleness, time.Hour) // a slow machine is no outage
	e := must(engine.Open(t.Context(), datastore, config))
	t.Cleanup(func() { noError(t, e.Close()) })
	return e, must(e.Tenant(t.Context(), ""))
}

// seed gives a tenant the documents schema and some tuples.
func seed(t testing.TB, tenant *engine.Tenant, lines ...string) *engine.Tenant {
	t.Helper()
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: documents}))
	write(t, tenant, lines...)
	noError(t, tenant.Warm(t.Context()))
	return tenant
}

func newTenant(t testing.TB, config engine.Config, lines ...string) *engine.Tenant {
	t.Helper()
	_, tenant := open(t, tuplestore.Memory, config)
	return seed(t, tenant, lines...)
}

func onBothSources(t *testing.T, test func(*testing.T, engine.Config)) {
	for name, config := range sources {
		t.Run(name, func(t *testing.T) { test(t, config) })
	}
}

func onBothDatabases(t *testing.T, test func(t *testing.T, datastore string)) {
	t.Run("sqlite", func(t *testing.T) { test(t, newFile(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, testdb.Postgres(t)) })
}

// changes reads tuples, of which those that start with "-" are deletes.
func changes(lines ...string) (w engine.Write) {
	for _, line := range lines {
		if text, ok := strings.CutPrefix(line, "-"); ok {
			w.Deletes = append(w.Deletes, must(tuplestore.ParseTuple(text)))
		} else {
			w.Writes = append(w.Writes, must(tuplestore.ParseTuple(line)))
		}
	}
	return w
}

func write(t testing.TB, tenant *engine.Tenant, lines ...string) (zookie string) {
	t.Helper()
	zookie, err := tenant.Write(t.Context(), changes(lines...))
	noError(t, err)
	return zookie
}

func numbered(format string, count int) (lines []string) {
	for i := range count {
		lines = append(lines, fmt.Sprintf(format, i))
	}
	return lines
}

func stream(lines ...string) iter.Seq2[engine.Tuple, error] {
	return func(yield func(engine.Tuple, error) bool) {
		for _, line := range lines {
			if !yield(tuplestore.ParseTuple(line)) {
				return
			}
		}
	}
}

func question(text string) engine.Question {
	words := strings.Fields(text)
	return engine.Question{Resource: words[0], Permission: words[1], Subject: words[2]}
}

func check(t testing.TB, tenant *engine.Tenant, text string, c engine.Consistency) (engine.Answer, error) {
	return tenant.Check(t.Context(), question(text), engine.Options{Consistency: c})
}

func wantAllowed(t testing.TB, tenant *engine.Tenant, text string, c engine.Consistency, want bool) {
	t.Helper()
	if got, err := check(t, tenant, text, c); err != nil || got.Allowed != want {
		t.Errorf("%s: got %+v, %v; want allowed to be %t", text, got, err, want)
	}
}

func stored(t testing.TB, tenant *engine.Tenant, f engine.Filter) (lines []string) {
	t.Helper()
	noError(t, tenant.Export(t.Context(), f, latest, func(batch []engine.Tuple, _ string) error {
		lines = append(lines, texts(batch)...)
		return nil
	}))
	return lines
}

func texts(tuples []engine.Tuple) (lines []string) {
	for _, tuple := range tuples {
		lines = append(lines, tuple.String())
	}
	return lines
}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func reason(err error) string {
	if known, ok := errors.AsType[*engine.Error](err); ok {
		return known.Reason
	}
	return fmt.Sprint(err)
}

func wantError(t testing.TB, err error, want string, mentions ...string) {
	t.Helper()
	if reason(err) != want || slices.ContainsFunc(mentions, func(s string) bool { return !strings.Contains(err.Error(), s) }) {
		t.Errorf("got %s (%v), want %s mentioning %q", reason(err), err, want, mentions)
	}
}

func wantLines(t testing.TB, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %.2000s\nwant %.2000s", strings.Join(got, "\n     "), strings.Join(want, "\n     "))
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until " + what)
		}
	}
}
