package eval_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/semaphore"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// workCounter measures work without a clock: the evaluator looks at its context about once in 1,024 steps.
type workCounter struct {
	context.Context
	looks int
	// cancelAt, if not zero, is the look at which the context ends.
	cancelAt int
}

func (w *workCounter) Err() error {
	w.looks++
	if w.cancelAt > 0 && w.looks >= w.cancelAt {
		return context.Canceled
	}
	return nil
}

func bytesAllocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

const chains = `
levels read < write
caveat office(inside bool) { inside }
definition user {}
definition team { relation member: user | team#member }
definition folder {
  relation parent: folder
  relation owner: team
  relation reader: user | user with office
  relation blocked: user
  capability access: user inherits parent->access
  permission inherited = reader + parent->inherited
  permission both = inherited & owner->member
  permission each = (reader + parent->each) & owner->member
  permission view = (reader + parent->view) - blocked
}`

// chain is n folders, one above the other, each of which grants to a user of its own.
func chain(n int) []tuple.Tuple {
	return slices.Concat(
		repeat(n, "folder:{i}#parent@folder:{j}"),
		repeat(n, "folder:{i}#owner@team:all"),
		repeat(n, "team:all#member@user:{i}"),
		repeat(n, "folder:{i}#reader@user:{i}"),
		repeat(n, "folder:{j}#blocked@user:{i}"),
		repeat(n, "folder:{i}#access.read@user:{i}"),
		repeat(n/2, "folder:{j}#access.none@user:{i}"),
		parse(fmt.Sprintf("folder:%d#reader@user:visitor[office]", n)),
	)
}

// costlyCalls each return how many things they found.
var costlyCalls = map[string]func(context.Context, eval.View) (int, error){
	"subjects through an intersection":  countSubjects("both"),
	"subjects through one on each":      countSubjects("each"),
	"subjects under exclusions":         countSubjects("view"),
	"subjects of a capability":          countSubjects("access.read"),
	"permissions that wait for context": countPermissions,
	"resources that wait for context": func(ctx context.Context, v eval.View) (int, error) {
		found, err := v.LookupResources(ctx, resourcesOf("folder", "view", "user:visitor", "folder:1"))
		return len(found.Entries), err
	},
	"a check": func(ctx context.Context, v eval.View) (int, error) {
		d, err := v.Check(ctx, ask("folder:0 view user:visitor"))
		return len(d.MissingContext), err
	},
	"an explanation": func(ctx context.Context, v eval.View) (int, error) {
		found, err := v.Explain(ctx, ask("folder:0 access.write user:9"))
		return len(found.Grants), err
	},
}

func countSubjects(permission string) func(context.Context, eval.View) (int, error) {
	return func(ctx context.Context, v eval.View) (int, error) {
		found, err := v.LookupSubjects(ctx, subjectsOf("folder:0", permission, "user"))
		return len(found.Entries), err
	}
}

func countPermissions(ctx context.Context, v eval.View) (int, error) {
	found, err := v.LookupPermissions(ctx, eval.PermissionLookup{Subject: "user:visitor"})
	return found.Len(), err
}

var longChain = sync.OnceValue(func() eval.View { return viewsOf(chains, chain(15_000))[0] })

func TestTenTimesTheDataIsAboutTenTimesTheWork(t *testing.T) {
	views := []eval.View{viewsOf(chains, chain(1_500))[0], longChain()}
	for name, call := range costlyCalls {
		var work [2]int
		for i, view := range views {
			counter := &workCounter{Context: t.Context()}
			if found := must(call(counter, view)); found == 0 {
				t.Errorf("%s: found nothing", name)
			}
			work[i] = counter.looks
		}
		// Sorting and halving add a logarithm. Anything quadratic would grow a hundredfold.
		if work[1] > 30*work[0] {
			t.Errorf("%s: the work went from %d to %d", name, work[0], work[1])
		}
	}
}

func TestAnObjectUnderEveryFolderOfAChainIsNotEvaluatedForEach(t *testing.T) {
	const n = 5_000
	view := resident(append(repeat(n, "folder:{i}#parent@folder:{j}"), repeat(n, "folder:wide#parent@folder:{i}")...))
	counter := &workCounter{Context: t.Context()}
	if must(view.Check(counter, ask("folder:wide view user:ann"))).Allowed || counter.looks > 50*n/1024 {
		t.Errorf("it took about %d steps", 1024*counter.looks)
	}
}

func TestCallsEndSoonAfterTheirContext(t *testing.T) {
	view := viewsOf(chains, chain(3_000))[0]
	for name, call := range costlyCalls {
		whole := &workCounter{Context: t.Context()}
		want := must(call(whole, view))
		for cancelAt := 1; cancelAt < whole.looks; cancelAt += 1 + whole.looks/7 {
			counter := &workCounter{Context: t.Context(), cancelAt: cancelAt}
			if _, err := call(counter, view); !errors.Is(err, context.Canceled) {
				t.Errorf("%s, cancelled at %d of %d: got %v", name, cancelAt, whole.looks, err)
			}
		}
		if got := must(call(t.Context(), view)); got != want {
			t.Errorf("%s: found %d after cancelled calls, and %d before", name, got, want)
		}
	}
}

// testBudget is a semaphore that counts how it is used.
type testBudget struct {
	*semaphore.Weighted
	limit   int64
	tries   atomic.Int64
	waiting chan struct{}
}

func newBudget(limit int64) *testBudget {
	return &testBudget{Weighted: semaphore.NewWeighted(limit), limit: limit, waiting: make(chan struct{}, 1000)}
}

func (b *testBudget) Limit() int64 { return b.limit }

func (b *testBudget) TryAcquire(bytes int64) bool {
	b.tries.Add(1)
	return b.Weighted.TryAcquire(bytes)
}

func (b *testBudget) Acquire(ctx context.Context, bytes int64) error {
	b.waiting <- struct{}{}
	return b.Weighted.Acquire(ctx, bytes)
}

func TestCostlyCallsWaitForTheBudgetAndGiveItBack(t *testing.T) {
	view := longChain()
	for name, call := range costlyCalls {
		view.Budget = newBudget(64 << 10)
		if _, err := call(t.Context(), view); !errors.Is(err, eval.ErrTooLarge) {
			t.Errorf("%s under a tiny budget: got %v", name, err)
		}

		budget := newBudget(64 << 20)
		view.Budget = budget
		budget.Weighted.TryAcquire(budget.limit)
		done := make(chan error)
		go func() {
			_, err := call(t.Context(), view)
			done <- err
		}()
		select {
		case <-budget.waiting:
		case err := <-done:
			t.Fatalf("%s ended with %v while the budget was spent", name, err)
		}
		tries := budget.tries.Load()
		if !must(view.Check(t.Context(), ask("folder:14990 view user:14999"))).Allowed || budget.tries.Load() != tries {
			t.Errorf("beside %s, a cheap check failed or asked for memory", name)
		}
		budget.Release(budget.limit)
		if err := <-done; err != nil || !budget.Weighted.TryAcquire(budget.limit) {
			t.Errorf("%s ended with %v, or kept some of the budget", name, err)
		}
	}
}

func TestADeepCheckNeedsLittleMemory(t *testing.T) {
	const depth = 15_000
	view := longChain()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(view.Check(t.Context(), ask("folder:0 view user:nobody")))
	runtime.ReadMemStats(&after)
	stack := int64(after.StackInuse) - int64(before.StackInuse)
	if heap := after.TotalAlloc - before.TotalAlloc; heap > 300*depth || stack > 1<<20 {
		t.Errorf("it took %d bytes of heap and %d of stack", heap, stack)
	}
}

func TestPermissionsEverywhereNeedLittleMemory(t *testing.T) {
	const folders = 10_000
	view := resident(append(repeat(folders, "folder:{i}#parent@folder:top"),
		parse("folder:top#access.admin@user:ann", "folder:top#reader@user:ann")...))
	var found eval.Holdings
	bytes := bytesAllocatedBy(func() {
		found = must(view.LookupPermissions(t.Context(), eval.PermissionLookup{Subject: "user:ann"}))
	})
	if found.Len() != 2*folders+4 || bytes > 400*folders {
		t.Errorf("%d rows took %d bytes", found.Len(), bytes)
	}
}

func TestAPlanIsInProportionToItsSchema(t *testing.T) {
	const count = 60
	var levels, types []string
	var source strings.Builder
	for i := range count {
		levels = append(levels, fmt.Sprint("l", i))
		types = append(types, fmt.Sprint("t", i))
		fmt.Fprintf(&source, "definition t%d {}\n", i)
	}
	fmt.Fprintf(&source, "levels %s\n", strings.Join(levels, " < "))
	fmt.Fprintf(&source, "definition doc { capability data: %s }", strings.Join(types, " | "))
	compiled := must(schema.Compile("wide", source.String()))
	shapes := graph.NewShapes()
	view := eval.View{Now: now}
	if bytes := bytesAllocatedBy(func() { view.Plan = eval.NewPlan(compiled, shapes) }); bytes > 2000*count*count {
		t.Errorf("the plan took %d bytes", bytes)
	}
	view.Graph = graph.NewBuilder(shapes).Graph().Apply(parse("doc:a#data.l40@t7:x"), nil)
	if got := must(view.Check(t.Context(), ask("doc:a data.l3 t7:x"))); !got.Allowed || got.Level != "l40" {
		t.Errorf("got %+v", got)
	}
}

// Only thousands of subjects make LookupSubjects split them, which the small random worlds never do.
func TestManySubjectsAgreeWithChecks(t *testing.T) {
	const folders, users = 40, 5_000
	random := rand.New(rand.NewPCG(1, 1))
	var lines []string
	for i := range folders {
		lines = append(lines, fmt.Sprintf("folder:%d#owner@team:%d", i, random.IntN(2)))
		for range 2 {
			lines = append(lines, fmt.Sprintf("folder:%d#parent@folder:%d", i, i+1+random.IntN(3)))
		}
	}
	for user := range users {
		lines = append(lines, fmt.Sprintf("team:%d#member@user:%d", random.IntN(2), user))
		for _, relation := range []string{"reader", "blocked", "blocked", "access.write", "access.none"} {
			line := fmt.Sprintf("folder:%d#%s@user:%d", random.IntN(folders), relation, user)
			if relation == "reader" && user%10 == 0 {
				line += "[office]"
			}
			lines = append(lines, line)
		}
	}
	view := viewsOf(chains, parse(append(lines, "team:0#member@team:1#member", "team:1#member@team:2#member",
		"team:2#member@team:1#member")...))[0]
	for _, permission := range []string{"both", "each", "view", "access.read"} {
		listed := map[string]eval.Standing{}
		for _, entry := range must(view.LookupSubjects(t.Context(), subjectsOf("folder:3", permission, "user"))).Entries {
			listed[entry.ID] = entry.Standing
		}
		if len(listed) == 0 || len(listed) == users {
			t.Errorf("%s lists %d", permission, len(listed))
		}
		for user := 0; user < users; user += 3 {
			id := fmt.Sprint(user)
			if d := must(view.Check(t.Context(), ask("folder:3 "+permission+" user:"+id))); listed[id] != standingOf(d) {
				t.Fatalf("%s: user %s is listed as %v, but checks as %+v", permission, id, listed[id], d)
			}
		}
	}
}

func BenchmarkChain(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		view := viewsOf(chains, chain(n))[0]
		for name, call := range costlyCalls {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					must(call(b.Context(), view))
				}
			})
		}
	}
}
