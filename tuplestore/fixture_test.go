package tuplestore_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestMain(m *testing.M) { testdb.Main(m) }

// onEachDatabase is the conformance suite: every test that calls it runs on every kind of database.
func onEachDatabase(t *testing.T, test func(*testing.T, string)) {
	t.Parallel()
	for name, location := range map[string]func(*testing.T) string{
		"sqlite":    func(t *testing.T) string { return filepath.Join(t.TempDir(), "a store?#%.db") },
		"postgres":  func(t *testing.T) string { return testdb.Postgres(t) },
		"cockroach": func(t *testing.T) string { return cockroachWithPinnedPlans(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, location(t))
		})
	}
}

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// fixture is a store with a clock that stands still, seen through one tenant.
type fixture struct {
	*tuplestore.Store
	t        testing.TB
	location string
	tenant   tuplestore.TenantID
	elapsed  *atomic.Int64
}

func open(t testing.TB, location string) fixture {
	return fixture{t: t, location: location, elapsed: new(atomic.Int64)}.reopen(time.Minute)
}

// reopen is another server on the same database and clock.
func (f fixture) reopen(timeout time.Duration) fixture {
	store := must(tuplestore.Open(f.t.Context(), f.location, tuplestore.Options{Now: f.now, Timeout: timeout}))
	f.t.Cleanup(func() { store.Close() })
	f.Store, f.tenant = store, must(store.Tenant(f.t.Context(), tuplestore.DefaultTenant)).ID
	return f
}

func (f fixture) now() time.Time          { return epoch.Add(time.Duration(f.elapsed.Load())) }
func (f fixture) advance(d time.Duration) { f.elapsed.Add(int64(d)) }

func (f fixture) newTenant(name string) fixture {
	f.tenant = must(f.CreateTenant(f.t.Context(), name, tuplestore.Origin{})).ID
	return f
}

func (f fixture) try(m tuplestore.Mutation) (tuplestore.Commit, error) {
	return f.Write(
		f.t.Context(),
		f.tenant,
		tuplestore.Origin{},
		func(*tuplestore.Tx) (tuplestore.Mutation, error) { return m, nil },
	)
}

// write takes tuples as text, with a minus before those to delete.
func (f fixture) write(texts ...string) tuplestore.Commit { return must(f.try(mutation(texts...))) }

func mutation(texts ...string) (m tuplestore.Mutation) {
	for _, text := range texts {
		if text[0] == '-' {
			m.Deletes = append(m.Deletes, must(tuplestore.ParseTuple(text[1:])))
		} else {
			m.Writes = append(m.Writes, must(tuplestore.ParseTuple(text)))
		}
	}
	return m
}

func (f fixture) head() tuplestore.Head { return must(f.Head(f.t.Context(), f.tenant)) }

func (f fixture) tuplesAt(revision tuplestore.Revision) (found []tuplestore.Tuple) {
	check(f.At(f.tenant, revision).Scan(f.t.Context(), tuplestore.Filter{}, time.Time{}, func(t tuplestore.Tuple) error {
		found = append(found, t)
		return nil
	}))
	return found
}

func (f fixture) stored() []string { return texts(f.tuplesAt(f.head().Revision)) }

func (f fixture) log() (entries []tuplestore.Entry) {
	head := f.head().Revision
	for tuplestore.Revision(len(entries)) < head {
		entries = append(entries, must(f.At(f.tenant, head).Log(f.t.Context(), tuplestore.Revision(len(entries))))...)
	}
	return entries
}

// audit returns all pages, one line a change.
func (f fixture) audit(q tuplestore.AuditQuery) (lines []string) {
	for {
		records, next, err := f.Audit(f.t.Context(), f.tenant, q)
		check(err)
		for _, r := range records {
			line := r.Action.String()
			for _, tuple := range []*tuplestore.Tuple{r.Before, r.After} {
				if tuple != nil {
					line += " " + tuple.String()
				}
			}
			if r.Action == tuplestore.ActionTenant {
				line += " " + r.Detail
			}
			lines = append(lines, line)
		}
		q.Cursor = next
		if next == "" {
			return lines
		}
	}
}

func texts(tuples []tuplestore.Tuple) (sorted []string) {
	for _, t := range tuples {
		sorted = append(sorted, t.String())
	}
	slices.Sort(sorted)
	return sorted
}

func numbered(format string, count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprintf(format, i))
	}
	return texts
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %.2000s\nwant %.2000s", fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	}
}

func failsWith(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }
