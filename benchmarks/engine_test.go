package main

import (
	"context"
	"flag"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

var tupleCount = flag.Int("tuples", 1_000_000, "size of the in-process benchmarks' world, from 100000 to 10000000")

func standardOrganizations() int { return max(1, *tupleCount/10_000) }

// loaded is a world in an engine without a datastore.
type loaded struct {
	*engine.Tenant
	heapPerTuple float64
}

func loadOffline(t testing.TB, source string, tuples iter.Seq[engine.Tuple]) loaded {
	t.Helper()
	compiled, err := schema.Compile("benchmark.veto", source)
	if err != nil {
		t.Fatal(err)
	}
	before := liveHeap()
	all := slices.Collect(tuples)
	count := len(all)
	tenant, err := engine.Offline(compiled, all, nil)
	if err != nil {
		t.Fatal(err)
	}
	return loaded{tenant, (liveHeap() - before) / float64(count)}
}

var platforms = map[int]loaded{}

// loadPlatform loads each size once for all benchmarks.
func loadPlatform(b *testing.B, organizations int) (*world.Platform, loaded) {
	platform := world.NewPlatform(organizations)
	if _, ok := platforms[organizations]; !ok {
		platforms[organizations] = loadOffline(b, platform.Schema, platform.Tuples)
	}
	return platform, platforms[organizations]
}

func mustCheck(t testing.TB, tenant *engine.Tenant, q *world.Question) {
	if err := checkInProcess(context.Background(), tenant, q); err != nil {
		t.Fatal(err)
	}
}

func benchmarkChecks(b *testing.B, tenant *engine.Tenant, questions []world.Question) {
	mustCheck(b, tenant, &questions[len(questions)-1]) // the first check grows the scratch space
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		mustCheck(b, tenant, &questions[i%len(questions)])
	}
}

func BenchmarkCheck(b *testing.B) {
	platform, held := loadPlatform(b, standardOrganizations())
	b.Run("uniform", func(b *testing.B) {
		benchmarkChecks(b, held.Tenant, draw(platform.World, uniformQuestions))
		b.ReportMetric(held.heapPerTuple, "heap-B/tuple")
	})
	b.Run("hot", func(b *testing.B) { benchmarkChecks(b, held.Tenant, draw(platform.World, hotQuestions)) })
}

// cedar-go answers the questions of BenchmarkCheck/uniform.
func BenchmarkCheckByCedar(b *testing.B) {
	platform := world.NewPlatform(standardOrganizations())
	cedar, err := target.NewCedar(platform.Tuples)
	if err != nil {
		b.Fatal(err)
	}
	questions := draw(platform.World, uniformQuestions)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if err := cedar.Check(&questions[i%len(questions)]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkBatchCheck(b *testing.B) {
	platform, tenant := loadPlatform(b, standardOrganizations())
	drawn := draw(platform.World, uniformQuestions)
	questions := make([]engine.Question, len(drawn))
	for i, q := range drawn {
		questions[i] = engine.Question{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}
	}
	b.ReportAllocs()
	for at := 0; b.Loop(); at = (at + batchSize) % len(questions) {
		results, _, err := tenant.BatchCheck(b.Context(), questions[at:at+batchSize], engine.Options{})
		if err != nil || len(results) != batchSize {
			b.Fatal(len(results), err)
		}
		for i, result := range results {
			if result.Err != nil || result.Allowed != drawn[at+i].Allowed {
				b.Fatalf("%v got %v", drawn[at+i], result)
			}
		}
	}
}

func BenchmarkShapes(b *testing.B) {
	for _, shape := range shapes(100) {
		b.Run(shape.Name, func(b *testing.B) {
			held := loadOffline(b, shape.Schema, shape.Tuples)
			benchmarkChecks(b, held.Tenant, draw(shape, uniformQuestions))
			b.ReportMetric(held.heapPerTuple, "heap-B/tuple")
		})
	}
}

func mustList(t testing.TB, tenant *engine.Tenant, lookup world.Lookup, want []string) {
	question := engine.ResourceLookup{
		ResourceType: lookup.ResourceType,
		Permission:   lookup.Permission,
		Subject:      lookup.Subject,
	}
	ids, err := tenant.LookupResources(context.Background(), question, engine.Options{}, engine.Page{})
	if err != nil || !slices.Equal(ids.Allowed, want) {
		t.Fatalf("%v listed %d resources, want %d: %v", question, len(ids.Allowed), len(want), err)
	}
}

// The same lookups run alone and among nine times as many unrelated
// organizations. An engine without a datastore answers each of them afresh.
func BenchmarkLookupResources(b *testing.B) {
	tenth := max(1, standardOrganizations()/10)
	asked, random, results := world.NewPlatform(tenth), world.Random(1), 0
	lookups, answers := make([]world.Lookup, 2000), make([][]string, 2000)
	for i := range lookups {
		lookups[i] = asked.Lookup(random)
		answers[i] = lookups[i].Answer()
		results += len(answers[i])
	}
	for _, organizations := range []int{tenth, 10 * tenth} {
		b.Run(fmt.Sprint("organizations=", organizations), func(b *testing.B) {
			_, held := loadPlatform(b, organizations)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				mustList(b, held.Tenant, lookups[i%len(lookups)], answers[i%len(lookups)])
			}
			b.ReportMetric(float64(results)/float64(len(lookups)), "results/op")
		})
	}
}

// openStored imports a project of so many workspaces, all readable by user:ann,
// into SQLite. Paging needs the cache that an engine with a datastore has.
func openStored(b *testing.B, workspaces int) *engine.Tenant {
	opened, err := engine.Open(b.Context(), filepath.Join(b.TempDir(), "veto.db"), engine.Config{})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { opened.Close() })
	tenant, err := opened.Tenant(b.Context(), "")
	if err == nil {
		_, err = tenant.WriteSchema(b.Context(), engine.SchemaWrite{Source: world.PlatformSchema})
	}
	if err == nil {
		_, err = tenant.Import(b.Context(), func(yield func(engine.Tuple, error) bool) {
			wanted := yield(engine.Tuple{Resource: "project:all", Relation: "access.read", Subject: "user:ann"}, nil)
			for i := 0; wanted && i < workspaces; i++ {
				workspace := "workspace:w" + strconv.Itoa(i)
				wanted = yield(engine.Tuple{Resource: workspace, Relation: "parent", Subject: "project:all"}, nil)
			}
		}, engine.Origin{})
	}
	if err == nil {
		err = tenant.Warm(b.Context())
	}
	if err != nil {
		b.Fatal(err)
	}
	return tenant
}

// pageThrough lists everything that user:ann may read. A write comes first, so
// that no earlier pass has left the list in the cache.
func pageThrough(ctx context.Context, tenant *engine.Tenant, want int) error {
	write := engine.Write{Writes: []engine.Tuple{{Resource: "team:any", Relation: "member", Subject: "user:bob"}}}
	if _, err := tenant.Write(ctx, write); err != nil {
		return err
	}
	question := engine.ResourceLookup{ResourceType: "workspace", Permission: "access.read", Subject: "user:ann"}
	for listed, last, page := 0, "", (engine.Page{}); ; {
		ids, err := tenant.LookupResources(ctx, question, engine.Options{}, page)
		if err != nil {
			return err
		}
		for _, id := range ids.Allowed {
			if id <= last {
				return fmt.Errorf("%q came after %q", id, last)
			}
			listed, last = listed+1, id
		}
		if page.Cursor = ids.NextCursor; page.Cursor == "" && listed != want {
			return fmt.Errorf("listed %d resources, want %d", listed, want)
		} else if page.Cursor == "" {
			return nil
		}
	}
}

func BenchmarkPaging(b *testing.B) {
	for _, results := range []int{*tupleCount / 10, *tupleCount} {
		b.Run(fmt.Sprint("results=", results), func(b *testing.B) {
			tenant := openStored(b, results)
			b.Run("pages", func(b *testing.B) {
				for b.Loop() {
					if err := pageThrough(b.Context(), tenant, results); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*results), "ns/result")
			})
			questions := make([]world.Question, results)
			for i := range questions {
				questions[i] = world.Question{
					Resource: "workspace:w" + strconv.Itoa(i), Permission: "access.read", Subject: "user:ann", Allowed: true,
				}
			}
			b.Run("check-alone", func(b *testing.B) { benchmarkChecks(b, tenant, questions) })
			b.Run("check-meanwhile", func(b *testing.B) {
				ctx, stop := context.WithCancel(b.Context())
				var pager sync.WaitGroup
				defer pager.Wait()
				defer stop()
				pager.Go(func() {
					for ctx.Err() == nil {
						if err := pageThrough(ctx, tenant, results); err != nil && ctx.Err() == nil {
							b.Error(err)
							return
						}
					}
				})
				benchmarkChecks(b, tenant, questions)
			})
		})
	}
}

// benchmarkLayers builds two stacks in which every team of a layer is nested in
// every team of the next, and grants to the top of one. Whichever end a check
// starts from, it has a whole stack to cross. The users at the bottom are many,
// so that no answer comes from a cache.
func benchmarkLayers(b *testing.B, layers, width int) {
	team := func(stack bool, layer, i int) string { return fmt.Sprintf("team:%t-%d-%d", stack, layer, i) }
	topTeam := team(true, layers-1, 0) + "#member"
	tuples := []engine.Tuple{{Resource: "workspace:top", Relation: "access.read", Subject: topTeam}}
	questions := map[bool][]world.Question{}
	for _, stack := range []bool{true, false} {
		for layer := 1; layer < layers; layer++ {
			for pair := range width * width {
				outer, inner := team(stack, layer, pair/width), team(stack, layer-1, pair%width)
				tuples = append(tuples, engine.Tuple{Resource: outer, Relation: "member", Subject: inner + "#member"})
			}
		}
		for i := range 50_000 {
			user := fmt.Sprintf("user:%t-%d", stack, i)
			tuples = append(tuples, engine.Tuple{Resource: team(stack, 0, 0), Relation: "member", Subject: user})
			question := world.Question{Resource: "workspace:top", Permission: "access.read", Subject: user, Allowed: stack}
			questions[stack] = append(questions[stack], question)
		}
	}
	tenant := loadOffline(b, world.PlatformSchema, slices.Values(tuples)).Tenant
	for _, allowed := range []bool{true, false} {
		b.Run(fmt.Sprintf("layers=%d/allowed=%t", layers, allowed), func(b *testing.B) {
			benchmarkChecks(b, tenant, questions[allowed])
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*layers), "ns/layer")
		})
	}
}

func BenchmarkNestedTeams(b *testing.B) {
	benchmarkLayers(b, 10_000, 1)
	benchmarkLayers(b, 100_000, 1)
}

func BenchmarkDiamond(b *testing.B) {
	benchmarkLayers(b, 40, 2)
	benchmarkLayers(b, 400, 2)
}

func BenchmarkLint2000Definitions(b *testing.B) {
	var source strings.Builder
	source.WriteString(world.PlatformSchema)
	for i := range 2000 {
		fmt.Fprintf(&source, "definition thing%d {\n relation parent: project\n relation owner: user\n"+
			" capability access: user | team#member inherits parent->access\n permission edit = owner + access.write\n}\n", i)
	}
	for b.Loop() {
		compiled, err := schema.Compile("large.veto", source.String())
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(len(schema.Lint(compiled))), "warnings")
	}
}

// The worlds work out their answers without the engine, so this holds each to the other.
func TestEngineAgreesWithEveryWorld(t *testing.T) {
	platform := world.NewPlatform(2)
	for _, w := range append(shapes(2), platform.World) {
		t.Run(w.Name, func(t *testing.T) {
			tenant := loadOffline(t, w.Schema, w.Tuples).Tenant
			for _, question := range draw(w, 5000) {
				mustCheck(t, tenant, &question)
			}
			for i := uint64(0); w.Name == platform.Name && i < 50; i++ {
				lookup := platform.Lookup(world.Random(i))
				mustList(t, tenant, lookup, lookup.Answer())
			}
		})
	}
}
