package compare_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// projects returns a state in which each project has its own team, with so many users and docs.
func projects(t *testing.T, count, users, docs int) state {
	var text strings.Builder
	for p := range count {
		fmt.Fprintf(&text, "project:%d#data.read@team:%[1]d#member ", p)
		for user := range users {
			fmt.Fprintf(&text, "team:%d#member@user:%[1]d-%d ", p, user)
		}
		for doc := range docs {
			fmt.Fprintf(&text, "doc:%d-%d#project@project:%[1]d ", p, doc)
		}
	}
	return state{compile(t, casesSchema), parseTuples(t, text.String())}
}

func writing(t *testing.T, before state, text string, resident bool) compare.Change {
	writes := parseTuples(t, text)
	return changeOf(before, before.with(writes, nil), writes, resident)
}

// countReads makes a read-through change count its probes and the tuples that they find.
func countReads(change *compare.Change) *int {
	count := new(int)
	for _, fetch := range []*func(context.Context, []tuplestore.Probe) ([]tuple.Tuple, error){
		&change.Before.Fetch, &change.After.Fetch,
	} {
		inner := *fetch
		*fetch = func(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
			found, err := inner(ctx, probes)
			*count += len(probes) + len(found)
			return found, err
		}
	}
	return count
}

func TestWorkDoesNotGrowWithUnrelatedData(t *testing.T) {
	for _, write := range []string{"project:0#data.write@team:0#member", "team:0#member@user:new", "doc:0-0#viewer@user:*"} {
		var reads []int
		for _, count := range []int{2, 20} {
			change := writing(t, projects(t, count, 10, 10), write, false)
			counted := countReads(&change)
			if result := mustCompare(t, change, allRows); result.Gained == 0 {
				t.Fatalf("%s gives nothing", write)
			}
			reads = append(reads, *counted)
		}
		if reads[0] != reads[1] {
			t.Errorf("%s reads %d with 2 projects and %d with 20", write, reads[0], reads[1])
		}
	}
}

func TestOneSubjectDoesNotReadWholeTeams(t *testing.T) {
	change := writing(t, projects(t, 1, 1000, 1), "project:0#data.write@team:0#member", false)
	reads := countReads(&change)
	result := mustCompare(t, change, compare.Options{Subject: "user:0-7"})
	if result.Gained != 3 || *reads > 100 {
		t.Errorf("found %d gains in %d reads, want 3 in fewer than 100", result.Gained, *reads)
	}
}

func TestRowsAreCutButCountsAreNot(t *testing.T) {
	before := projects(t, 2, 3, 1)
	writes := parseTuples(t, "project:1#data.write@team:1#member project:0#data.none@team:0#member")
	change := changeOf(before, before.with(writes, nil), writes, true)
	whole := mustCompare(t, change, allRows)
	if whole.Gained != 12 || whole.Lost != 12 || !whole.Rows[11].Gained || whole.Rows[12].Gained {
		t.Fatalf("got %d gains and %d losses: %q", whole.Gained, whole.Lost, describeAll(whole.Rows))
	}
	for _, limit := range []int{0, 5, 12, 17} {
		cut := mustCompare(t, change, compare.Options{MaxRows: limit})
		if cut.Gained != 12 || cut.Lost != 12 || !slices.Equal(cut.Rows, whole.Rows[:limit]) {
			t.Errorf("with %d rows: %d gains, %d losses, %q", limit, cut.Gained, cut.Lost, describeAll(cut.Rows))
		}
	}
}

func TestEachTargetIsComparedAtItsOwnTimes(t *testing.T) {
	before := projects(t, 1, 0, 100)
	for doc := range 100 {
		before.tuples = append(before.tuples, tuple.Tuple{
			Resource: fmt.Sprint("doc:0-", doc), Relation: "data.none", Subject: "user:ann",
			ExpiresAt: naive.Now.Add(time.Duration(doc+1) * time.Minute),
		})
	}
	rows := describeAll(mustCompare(t, writing(t, before, "team:0#member@user:ann", true), allRows).Rows)
	for doc := range 100 {
		want := fmt.Sprintf("+ user:ann doc:0-%d data >read after %s", doc, time.Duration(doc+1)*time.Minute)
		if !slices.Contains(rows, want) {
			t.Fatalf("%q is missing", want)
		}
	}
}

func TestTooManyUnknownsCountAsAGain(t *testing.T) {
	narrowing := func(grants int) compare.Result {
		var text strings.Builder
		for i := range grants {
			fmt.Fprintf(&text, `team:%d#member@user:ann doc:1#viewer@team:%[1]d#member[network:{"cidr":"10.%d.%d.0/24"}] `,
				i, i/256, i%256)
		}
		before := state{compile(t, casesSchema), parseTuples(t, text.String())}
		deletes := before.tuples[1:2]
		change := changeOf(before, before.with(nil, deletes), deletes, true)
		return mustCompare(t, change, compare.Options{Subject: "user:ann"})
	}
	if few := narrowing(20); few.Gained != 0 || few.Lost != 1 {
		t.Errorf("removing one of 20 conditional grants gives %+v, want one loss", few)
	}
	if many := narrowing(80); many.Gained != 1 {
		t.Errorf("removing one of 80 conditional grants gives %+v, want it unproven", many)
	}
}

// countdown is a context that ends when it has been asked so many times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	c.left--
	if c.left < 0 {
		return context.DeadlineExceeded
	}
	return nil
}

func TestACutComparisonSaysSo(t *testing.T) {
	for _, resident := range []bool{true, false} {
		change := writing(t, projects(t, 1, 4, 2), "project:0#data.write@team:0#member", resident)
		whole := mustCompare(t, change, allRows)
		partial := 0
		for left := 0; ; left += 1 + left/50 {
			result, err := compare.Compare(&countdown{t.Context(), left}, change, allRows)
			if err == nil {
				if !slices.Equal(result.Rows, whole.Rows) {
					t.Fatalf("no error after %d looks at the deadline, but only %q", left, describeAll(result.Rows))
				}
				break
			}
			if !errors.Is(err, context.DeadlineExceeded) || !slices.Equal(result.Rows, whole.Rows[:len(result.Rows)]) {
				t.Fatalf("cut after %d looks at the deadline: %v, %q", left, err, describeAll(result.Rows))
			}
			partial = max(partial, result.Gained)
		}
		if partial == 0 {
			t.Error("no cut comparison kept what it had found")
		}
	}
}

// budget never has anything to wait for.
type budget struct{ limit, taken, peak int64 }

func (b *budget) TryAcquire(n int64) bool {
	if b.taken+n > b.limit {
		return false
	}
	b.taken += n
	b.peak = max(b.peak, b.taken)
	return true
}

func (b *budget) Acquire(context.Context, int64) error { return errors.New("it would wait for ever") }
func (b *budget) Release(n int64)                      { b.taken -= n }
func (b *budget) Limit() int64                         { return b.limit }

func TestLargeComparisonsDrawOnTheBudget(t *testing.T) {
	before := projects(t, 1, 0, 4000)
	large := writing(t, before, "team:0#member@user:ann", true)
	roomy := &budget{limit: 1 << 30}
	large.Before.Budget = roomy
	if result := mustCompare(t, large, compare.Options{}); result.Gained != 8002 || roomy.peak == 0 || roomy.taken != 0 {
		t.Errorf("%d gains, with a peak of %d bytes and %d not given back", result.Gained, roomy.peak, roomy.taken)
	}
	tight := &budget{limit: roomy.peak / 2}
	large.Before.Budget = tight
	if _, err := compare.Compare(t.Context(), large, compare.Options{}); !errors.Is(err, compare.ErrMemory) || tight.taken != 0 {
		t.Errorf("with half the memory: %v, and %d bytes not given back", err, tight.taken)
	}
	small := writing(t, before, "doc:0-0#viewer@user:ann", true)
	small.Before.Budget = &budget{}
	if result := mustCompare(t, small, compare.Options{}); result.Gained != 1 {
		t.Errorf("a small comparison finds %d gains while the budget is spent, want 1", result.Gained)
	}
}
