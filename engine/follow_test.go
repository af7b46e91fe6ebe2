package engine_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// commitBulk stores new tuples as one bulk change that no engine is told of.
func commitBulk(t *testing.T, e *engine.Engine, tenant *engine.Tenant, lines []string) {
	t.Helper()
	bulk := must(e.Store().BeginBulk(t.Context(), tuplestore.TenantID(tenant.ID()), engine.Origin{}))
	defer bulk.Close()
	var staged []tuplestore.Change
	for _, added := range changes(lines...).Writes {
		staged = append(staged, tuplestore.Change{After: &added})
	}
	noError(t, bulk.Stage(t.Context(), staged))
	must(bulk.Commit(t.Context(), func(*tuplestore.Tx) (a tuplestore.Amendment, m tuplestore.Mutation, err error) {
		return a, m, nil
	}))
}

func openFollower(t *testing.T, file string, maxAppliedBytes int64) (*engine.Engine, *engine.Tenant) {
	e := must(engine.Open(t.Context(), file, engine.Config{MaxStaleness: time.Hour}))
	t.Cleanup(func() { noError(t, e.Close()) })
	e.SetMaxAppliedBytes(maxAppliedBytes)
	tenant := must(e.Tenant(t.Context(), ""))
	noError(t, tenant.Warm(t.Context()))
	return e, tenant
}

// watchUntil returns the events after one zookie, up to and including another's.
func watchUntil(t *testing.T, tenant *engine.Tenant, after, until string) (events []engine.Event) {
	t.Helper()
	err := tenant.Watch(t.Context(), after, func(event engine.Event) error {
		if !event.Heartbeat {
			events = append(events, event)
		}
		if event.Zookie == until {
			return io.EOF
		}
		return nil
	})
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return events
}

// The grant to ann is in the first piece of the revision, and her ban in the last.
func TestALargeRevisionIsFollowedAllAtOnce(t *testing.T) {
	file := newFile(t)
	store, writer := open(t, file, sources["read-through"])
	before := write(t, seed(t, writer), "doc:a#viewer@user:bob")
	lines := append([]string{"doc:a#viewer@user:ann"}, numbered("doc:m%d#viewer@user:"+strings.Repeat("x", 200), 10_000)...)
	lines = append(lines, "doc:a#banned@user:ann", "doc:z#viewer@user:ann")
	applying, applier := openFollower(t, file, 1<<30)
	reloading, reloader := openFollower(t, file, 1<<20)
	releaseLoads := sync.OnceFunc(reloading.HoldLoads())
	defer releaseLoads()

	var readers sync.WaitGroup
	for _, follower := range []*engine.Tenant{applier, reloader} {
		readers.Go(func() {
			questions := []engine.Question{question("doc:a view user:ann"), question("doc:z view user:ann")}
			for {
				results, _, err := follower.BatchCheck(t.Context(), questions, engine.Options{})
				if err != nil || results[0].Err != nil || results[0].Allowed {
					t.Errorf("during the change: got %+v, %v", results, err)
					return
				}
				if results[1].Allowed {
					return
				}
				time.Sleep(time.Millisecond)
			}
		})
	}
	commitBulk(t, store, writer, lines)
	readers.Wait()

	// With its index gone and no load allowed, a server still revokes and reads at any revision.
	after := must(check(t, reloader, "doc:z view user:ann", latest)).Zookie
	revoked := write(t, reloader, "-doc:a#viewer@user:bob")
	if stats(reloading, "default").Resident {
		t.Error("the large revision was applied to the index")
	}
	wantHistory := func(follower *engine.Tenant) {
		wantAllowed(t, follower, "doc:a view user:bob", engine.Consistency{AtLeastAsFresh: revoked}, false)
		wantAllowed(t, follower, "doc:a view user:bob", engine.Consistency{AtExactSnapshot: after}, true)
		wantAllowed(t, follower, "doc:z view user:ann", engine.Consistency{AtExactSnapshot: after}, true)
		wantAllowed(t, follower, "doc:z view user:ann", engine.Consistency{AtExactSnapshot: before}, false)
	}
	wantHistory(reloader)
	releaseLoads()
	noError(t, reloader.Warm(t.Context()))
	wantHistory(reloader)
	wantHistory(applier)
	for e, loads := range map[*engine.Engine]uint64{applying: 1, reloading: 2} {
		got := e.Stats()
		if tenant := got.Tenants[0]; got.Loads != loads || got.Rewinds != 0 || tenant.Tuples != len(lines) || tenant.Lag != 0 {
			t.Errorf("got %+v; want %d loads and %d tuples", got, loads, len(lines))
		}
	}

	events := watchUntil(t, applier, before, after)
	var watched []string
	for i, event := range events {
		watched = append(watched, texts(event.Writes)...)
		if isLast := i == len(events)-1; event.More == isLast || event.More && event.Zookie != before {
			t.Errorf("event %d of %d has More = %t and the zookie %s", i, len(events), event.More, event.Zookie)
		}
	}
	if len(events) < 2 {
		t.Errorf("the revision came in %d event", len(events))
	}
	wantLines(t, watched, lines...)
}

func TestWatchSplitsAWriteOfLargeTuples(t *testing.T) {
	tenant := newTenant(t, engine.Config{})
	const noted = "\ncaveat noted(note string) { note != \"\" }\ndefinition page { relation viewer: user with noted }"
	before := must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: documents + noted}))
	lines := numbered(`page:%d#viewer@user:ann[noted:{"note":"`+strings.Repeat("x", 60_000)+`"}]`, 80)
	after := write(t, tenant, lines...)
	var got []string
	for _, event := range watchUntil(t, tenant, before, after) {
		got = append(got, fmt.Sprint(len(event.Writes), event.More, event.Zookie == before))
	}
	wantLines(t, got, "35 true true", "35 true true", "10 false false")
}

func TestLagCountsABulkChangeOnce(t *testing.T) {
	const skip = 1 << 30
	for _, c := range []struct{ earlier, later, want tuplestore.Revision }{
		{5, 8, 3}, {8, 5, 0}, {5, 5 + skip, 1}, {9, 5 + skip, 1}, {5, 7 + 2*skip, 4},
	} {
		if got := c.later.CountSince(c.earlier); got != int64(c.want) {
			t.Errorf("from %d to %d: got %d; want %d", c.earlier, c.later, got, c.want)
		}
	}
}
