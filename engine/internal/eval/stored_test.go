package eval_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/naive"
)

// The same worlds go through a real datastore: one engine writes and follows
// its own log, and the other has no room for an index.
func TestRandomWorldsThroughADatastore(t *testing.T) {
	eachWorld(t, *seedCount/4, func(t *testing.T, w *naive.World) {
		path := filepath.Join(t.TempDir(), "veto.db")
		var tenants []*engine.Tenant
		for _, memory := range []int64{1 << 30, 1} {
			opened := must(engine.Open(t.Context(), path, engine.Config{MaxMemory: memory, MaxStaleness: time.Hour, Now: func() time.Time { return now }}))
			defer opened.Close()
			tenants = append(tenants, must(opened.Tenant(t.Context(), "")))
		}
		must(tenants[0].WriteSchema(t.Context(), engine.SchemaWrite{Source: w.Schema()}))
		if err := tenants[0].Warm(t.Context()); err != nil {
			t.Fatal(err)
		}
		write := func() string {
			writes, deletes := w.Change(25)
			return must(tenants[0].Write(t.Context(), engine.Write{Writes: writes, Deletes: deletes}))
		}
		write()
		for _, pageSize := range []int{1, 2, 1000} {
			options := engine.Options{Consistency: engine.Consistency{AtExactSnapshot: write()}, Context: w.Context()}
			subject := "user:" + naive.Pick(w, w.IDs...)
			want, questions := w.Evaluate(w.Stored(), options.Context, subject, now), everyQuestion(w, subject)
			lists := map[[2]string][]string{}
			for _, q := range questions {
				if key := [2]string{q.Resource[:2], q.Permission}; want.Sure(q.Resource, q.Permission) {
					lists[key] = append(lists[key], q.Resource[3:])
				}
			}
			for source, tenant := range tenants {
				var asked []engine.Question
				for _, q := range questions {
					asked = append(asked, engine.Question(q))
				}
				results, _, err := tenant.BatchCheck(t.Context(), asked, options)
				for i, result := range must(results, err) {
					if q := questions[i]; result.Err != nil || result.Allowed != want.Sure(q.Resource, q.Permission) || result.Level != want.Level(q.Resource, q.Permission) {
						t.Fatalf("source %d: %v gave %+v", source, q, result)
					}
				}
				longest := slices.MaxFunc(questions, func(a, b eval.Question) int {
					return len(lists[[2]string{a.Resource[:2], a.Permission}]) - len(lists[[2]string{b.Resource[:2], b.Permission}])
				})
				lookup := engine.ResourceLookup{ResourceType: longest.Resource[:2], Permission: longest.Permission, Subject: subject}
				var got []string
				// Each page comes from the other engine, after a write.
				for page, turn := (engine.Page{Size: pageSize}), source; turn == source || page.Cursor != ""; turn++ {
					ids := must(tenants[turn%2].LookupResources(t.Context(), lookup, options, page))
					got, page.Cursor = append(got, ids.Allowed...), ids.NextCursor
					write()
				}
				if want := lists[[2]string{lookup.ResourceType, lookup.Permission}]; !slices.Equal(got, want) {
					t.Fatalf("%+v in pages of %d gave %v, want %v", lookup, pageSize, got, want)
				}
			}
		}
	})
}
