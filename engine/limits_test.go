package engine_test

import (
	"context"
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

// eachPage calls read with each cursor in turn, and returns how many items each page had.
func eachPage(read func(engine.Page) (items int, next string)) (sizes []int) {
	page := engine.Page{Size: engine.MaxPageSize}
	for {
		items, next := read(page)
		sizes = append(sizes, items)
		if next == "" {
			return sizes
		}
		page.Cursor = next
	}
}

func TestAPageOfLargeItemsComesBackShortWithACursor(t *testing.T) {
	const count = 3300 // of over 1,000 bytes each
	ctx, long := t.Context(), strings.Repeat("x", 1000)
	tenant := newTenant(t, engine.Config{}, numbered("doc:"+long+"%d#viewer@user:ann", count)...)
	for name, c := range map[string]struct {
		items int
		read  func(engine.Page) (int, string)
	}{
		"tuples": {count, func(page engine.Page) (int, string) {
			list := must(tenant.ReadTuples(ctx, engine.Filter{}, latest, page))
			return len(list.Items), list.NextCursor
		}},
		"resources": {count, func(page engine.Page) (int, string) {
			ids := must(tenant.LookupResources(ctx, annViews, engine.Options{}, page))
			return len(ids.Allowed), ids.NextCursor
		}},
		"permissions": {2 * count, func(page engine.Page) (int, string) {
			list := must(tenant.LookupPermissions(ctx, "", "user:ann", engine.Options{}, page))
			return len(list.Items), list.NextCursor
		}},
	} {
		total := 0
		for _, size := range eachPage(c.read) {
			total += size
			if size*len(long) > 3<<20 {
				t.Errorf("%s: a page has %d items", name, size)
			}
		}
		if total != c.items {
			t.Errorf("%s: the pages have %d items; want %d", name, total, c.items)
		}
	}
}

func TestSpentWorkingMemoryHoldsUpOnlyThatTenantsCostlyCalls(t *testing.T) {
	e, spent := open(t, tuplestore.Memory, engine.Config{})
	other := seed(t, must(e.CreateTenant(t.Context(), "other", engine.Origin{})), "doc:a#viewer@user:ann")
	start := write(t, seed(t, spent))
	large := write(t, spent, numbered("doc:%d#viewer@user:ann", 1000)...)
	release := spent.HoldWorkingMemory()

	wantAllowed(t, spent, "doc:1 view user:ann", latest, true)
	small := write(t, spent, "-doc:1#viewer@user:ann")
	wantLines(t, texts(watchUntil(t, spent, large, small)[0].Deletes), "doc:1#viewer@user:ann")
	wantLines(t, stored(t, other, engine.Filter{}), "doc:a#viewer@user:ann")

	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	err := spent.Export(brief, engine.Filter{}, latest, func([]engine.Tuple, string) error { return io.EOF })
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("an export without memory gave %v", err)
	}

	// The Watch needs memory for the large revision, and gets it only after its first heartbeat.
	heartbeat, watched := make(chan struct{}), make(chan int)
	go func() {
		beat := sync.OnceFunc(func() { close(heartbeat) })
		_ = spent.Watch(t.Context(), start, func(event engine.Event) error {
			if event.Heartbeat {
				beat()
				return nil
			}
			watched <- len(event.Writes)
			return io.EOF
		})
		close(watched)
	}()
	<-heartbeat
	select {
	case <-watched:
		t.Fatal("a large revision was sent without memory")
	case <-time.After(50 * time.Millisecond):
	}
	release()
	if got := <-watched; got != 1000 {
		t.Errorf("the Watch sent %d writes", got)
	}
	<-watched
	if held := e.Stats().WorkingBytes; held != 0 {
		t.Errorf("%d bytes were not given back", held)
	}
}

func TestADeepCheckWaitsForWorkingMemory(t *testing.T) {
	const depth = 8000
	lines := []string{"doc:a#viewer@team:0#member", "doc:b#viewer@user:ann", fmt.Sprintf("team:%d#member@user:ann", depth)}
	for i := range depth {
		lines = append(lines, fmt.Sprintf("team:%d#member@team:%d#member", i, i+1))
	}
	tenant := newTenant(t, engine.Config{}, lines...)
	release := tenant.HoldWorkingMemory()
	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := tenant.Check(brief, question("doc:a view user:ann"), engine.Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("without memory: got %v", err)
	}
	wantAllowed(t, tenant, "doc:b view user:ann", engine.Consistency{}, true)
	release()
	wantAllowed(t, tenant, "doc:a view user:ann", engine.Consistency{}, true)
}

func TestASmallIndexDoesNotWaitForALargeOne(t *testing.T) {
	file := newFile(t)
	writer, tenant := open(t, file, sources["read-through"])
	seed(t, tenant, numbered("doc:%d#viewer@user:ann", engine.MaxChanges)...)
	write(t, tenant, "doc:last#viewer@user:ann")
	seed(t, must(writer.CreateTenant(t.Context(), "small", engine.Origin{})), "doc:a#viewer@user:ann")

	e, large := open(t, file, engine.Config{})
	release := sync.OnceFunc(e.HoldLargeLoads())
	defer release()
	wantAllowed(t, large, "doc:last view user:ann", latest, true)
	noError(t, must(e.Tenant(t.Context(), "small")).Warm(t.Context()))
	if !stats(e, "small").Resident || stats(e, "default").Resident {
		t.Errorf("got %+v", e.Stats().Tenants)
	}
	release()
	noError(t, large.Warm(t.Context()))
	if got := stats(e, "default").Tuples; got != engine.MaxChanges+1 {
		t.Errorf("the large index has %d tuples", got)
	}
}

func TestAStoredSchemaThatCannotBeLoadedCanBeReplaced(t *testing.T) {
	ctx, file := t.Context(), newFile(t)
	running, tenant := open(t, file, engine.Config{})
	seed(t, tenant, "doc:a#viewer@user:ann")
	seed(t, must(running.CreateTenant(ctx, "other", engine.Origin{})), "doc:a#viewer@user:ann")
	const unloadable = "definition doc { relation viewer: nobody }"
	must(running.Store().Write(ctx, tuplestore.TenantID(tenant.ID()), engine.Origin{},
		func(*tuplestore.Tx) (tuplestore.Mutation, error) {
			return tuplestore.Mutation{Schema: new(unloadable)}, nil
		}))

	restarted, reopened := open(t, file, engine.Config{})
	noError(t, restarted.Ready())
	noError(t, reopened.Warm(ctx))
	must(reopened.SeedSchema(ctx, unloadable))
	wantAllowed(t, must(restarted.Tenant(ctx, "other")), "doc:a view user:ann", latest, true)
	for _, server := range []*engine.Tenant{tenant, reopened} {
		wantError(t, failure(check(t, server, "doc:a view user:ann", latest)), engine.ReasonInvalidSchema, "stored", "nobody")
		wantError(t, failure(server.Write(ctx, changes("doc:b#viewer@user:ann"))), engine.ReasonInvalidSchema)
	}
	wantLines(t, stored(t, reopened, engine.Filter{}), "doc:a#viewer@user:ann")

	_, err := reopened.WriteSchema(ctx, engine.SchemaWrite{Source: "definition user {}"})
	wantError(t, err, engine.ReasonOrphanedTuples)
	must(reopened.WriteSchema(ctx, engine.SchemaWrite{Source: documents}))
	wantAllowed(t, tenant, "doc:a view user:ann", latest, true)
}
