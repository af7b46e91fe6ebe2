package tuplestore_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

const mostPageBytes = 4 << 20

func TestPagesOfLargeTuplesEndEarly(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		context := `[c:{"a":"` + strings.Repeat("x", 60_000) + `"}]`
		stored := slices.Concat(numbered("doc:1#v@user:%03d"+context, 60), numbered("doc:x%03d#v@doc:1"+context, 60))
		snapshot := f.At(f.tenant, f.write(stored...).Revision)

		for _, filter := range []tuplestore.Filter{{}, {Object: "doc:1"}, {Relation: "v"}} {
			var paged []tuplestore.Tuple
			query := tuplestore.Query{Filter: filter}
			for more := true; more; {
				page, cutShort, err := snapshot.ReadPage(t.Context(), query)
				check(err)
				equal(t, len(page)*len(context) < mostPageBytes, true)
				paged = append(paged, page...)
				query.After = page[len(page)-1]
				more = cutShort
			}
			equal(t, texts(paged), stored)
		}
		equal(t, f.stored(), stored)
		probes := []tuplestore.Probe{{ResourceType: "doc", ResourceID: "1", Relation: "v", SubjectType: "user"}}
		for maxBytes, want := range map[int]int{1 << 20: 0, 8 << 20: 60} {
			found, tooLarge, err := snapshot.ProbeWithin(t.Context(), probes, maxBytes)
			check(err)
			equal(t, len(found), want)
			equal(t, tooLarge, want == 0)
		}
		equal(t, len(must(snapshot.Read(t.Context(), tuplestore.Query{}))), len(stored))
	})
}

func TestPagesOfLargeDecisionsEndEarly(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		const batches, each, size = 10, 12, 60_000
		for batch := range batches { // which land in different buckets, with their times interleaved
			decisions := make([]tuplestore.Decision, each)
			for i := range decisions {
				n := i*batches + batch
				decisions[i] = tuplestore.Decision{
					Tenant: f.tenant, Time: epoch.Add(time.Duration(n) * time.Second),
					Resource: fmt.Sprintf("doc:%03d", n), Reason: strings.Repeat("x", size),
				}
			}
			check(f.RecordDecisions(t.Context(), decisions))
		}
		var resources []string
		var query tuplestore.DecisionQuery
		for more := true; more; more = query.Cursor != "" {
			page, next, err := f.Decisions(t.Context(), f.tenant, query)
			check(err)
			equal(t, len(page)*size < mostPageBytes, true)
			for _, d := range page {
				resources = append(resources, d.Resource)
			}
			query.Cursor = next
		}
		equal(t, resources, numbered("doc:%03d", batches*each))
	})
}
