package engine_test

import (
	"context"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
)

var renamedTuples = flag.Int("renamed-tuples", 1_000_000, "how many tuples BenchmarkChecksDuringARename renames")

const beforeTheRename = `
definition user {}
definition space {
  relation reader: user
  relation blocked: user
  permission view = reader - blocked
}`

const afterTheRename = `
rename space to workspace
rename workspace#blocked to banned
definition user {}
definition workspace {
  relation reader: user
  relation banned: user
  permission view = reader - banned
}`

// tuplesPerSpace is two readers, one of whom is blocked.
const tuplesPerSpace = 3

// renameRun has two servers on one datastore, and asks both under the old names while the first renames.
type renameRun struct {
	servers [2]*engine.Tenant
	spaces  int
	checks  atomic.Int64
}

func newRenameRun(t testing.TB, datastore string, tuples int, second engine.Config) *renameRun {
	r := &renameRun{spaces: tuples / tuplesPerSpace}
	_, r.servers[0] = open(t, datastore, engine.Config{})
	must(r.servers[0].WriteSchema(t.Context(), engine.SchemaWrite{Source: beforeTheRename}))
	must(r.servers[0].Import(t.Context(), r.tuples, engine.Origin{}))
	_, r.servers[1] = open(t, datastore, second)
	for _, server := range r.servers {
		noError(t, server.Warm(t.Context()))
	}
	return r
}

func (r *renameRun) tuples(yield func(engine.Tuple, error) bool) {
	for i := range r.spaces {
		space := fmt.Sprint("space:", i)
		for _, t := range [tuplesPerSpace]engine.Tuple{
			{Resource: space, Relation: "reader", Subject: "user:ann"},
			{Resource: space, Relation: "reader", Subject: "user:bob"},
			{Resource: space, Relation: "blocked", Subject: "user:bob"},
		} {
			if !yield(t, nil) {
				return
			}
		}
	}
}

// rename returns how long the schema write took. Each server is asked before it, during it, and at its revision.
func (r *renameRun) rename(t testing.TB) time.Duration {
	var started, finished sync.WaitGroup
	var zookie atomic.Pointer[string]
	for _, server := range r.servers {
		started.Add(1)
		finished.Go(func() {
			err := r.askOneSpace(t.Context(), server, engine.Consistency{})
			started.Done()
			for err == nil && zookie.Load() == nil {
				time.Sleep(100 * time.Microsecond) // This leaves the rename its share of a small machine.
				err = r.askOneSpace(t.Context(), server, engine.Consistency{})
			}
			if err == nil {
				err = r.askOneSpace(t.Context(), server, engine.Consistency{AtLeastAsFresh: *zookie.Load()})
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	started.Wait()
	began := time.Now()
	written, err := r.servers[0].ApplySchema(t.Context(), engine.SchemaWrite{Source: afterTheRename})
	took := time.Since(began)
	// The second server is still asked at its own pace until it has followed the rename.
	_, _, followErr := r.servers[1].ReadSchema(t.Context(), latest)
	zookie.Store(&written.Zookie)
	finished.Wait()
	noError(t, err)
	noError(t, followErr)
	if want := 2 * tuplesPerSpace * r.spaces; written.Changed != want {
		t.Errorf("the rename deleted and wrote %d tuples, want %d", written.Changed, want)
	}
	return took
}

func (r *renameRun) askOneSpace(ctx context.Context, server *engine.Tenant, c engine.Consistency) error {
	const stride = 7919 // A prime spreads the questions over all spaces.
	space := fmt.Sprint("space:", r.checks.Load()*stride%int64(r.spaces))
	for text, want := range map[string]bool{"view user:ann": true, "view user:bob": false, "blocked user:bob": true} {
		r.checks.Add(1)
		answer, err := server.Check(ctx, question(space+" "+text), engine.Options{Consistency: c})
		if err != nil {
			return fmt.Errorf("%s %s: %w", space, text, err)
		}
		if answer.Allowed != want {
			return fmt.Errorf("%s %s: allowed became %t", space, text, answer.Allowed)
		}
	}
	return nil
}

func TestChecksUnderAnOldNameHoldDuringARename(t *testing.T) {
	// The rename deletes and writes each tuple, which is more than one revision's worth of changes.
	const tuples = engine.MaxChanges * 6 / 10
	t.Run("sqlite resident", func(t *testing.T) {
		newRenameRun(t, newFile(t), tuples, sources["resident"]).rename(t)
	})
	t.Run("postgres read-through", func(t *testing.T) {
		newRenameRun(t, testdb.Postgres(t), tuples, sources["read-through"]).rename(t)
	})
}

// BenchmarkChecksDuringARename fails if a check fails or changes its answer. Run it with -benchtime 1x.
func BenchmarkChecksDuringARename(b *testing.B) {
	for b.Loop() {
		run := newRenameRun(b, testdb.Postgres(b), *renamedTuples, engine.Config{})
		b.ReportMetric(run.rename(b).Seconds(), "s/rename")
		b.ReportMetric(float64(run.checks.Load()), "checks")
	}
}
