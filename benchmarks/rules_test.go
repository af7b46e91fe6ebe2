package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
)

// platformWithRules gives every project and workspace exactly one parent, and forbids cycles of teams.
var platformWithRules = strings.NewReplacer(
	"  relation parent: organization\n", "  relation parent: organization\n  require one parent\n",
	"  relation parent: project\n", "  relation parent: project\n  require one parent\n",
	"  relation member: user | team#member\n", "  relation member: user | team#member\n  require acyclic member\n",
).Replace(world.PlatformSchema)

// rulesBench is the platform world in a datastore, with a schema that can be switched.
type rulesBench struct {
	*engine.Tenant
	platform *world.Platform
	serial   atomic.Uint64
}

// useSchema returns how long the write took.
func (r *rulesBench) useSchema(b *testing.B, source string) time.Duration {
	began := time.Now()
	if _, err := r.WriteSchema(b.Context(), engine.SchemaWrite{Source: source}); err != nil {
		b.Fatal(err)
	}
	return time.Since(began)
}

// drawWrite gives grants, memberships and new workspaces in equal parts.
func (r *rulesBench) drawWrite(random *rand.Rand, size int) engine.Write {
	var w engine.Write
	for range size {
		kind := random.IntN(3)
		t := r.platform.Newcomer(random, kind == 0)
		if kind == 2 {
			workspace := fmt.Sprint("workspace:new", r.serial.Add(1))
			t = engine.Tuple{Resource: workspace, Relation: "parent", Subject: fmt.Sprint("project:o0p", random.IntN(20))}
		}
		w.Writes = append(w.Writes, t)
	}
	return w
}

// timeWrites returns how long the writers took for so many writes each.
func (r *rulesBench) timeWrites(b *testing.B, writers, writes, size int) time.Duration {
	began := time.Now()
	var running sync.WaitGroup
	for range writers {
		running.Go(func() {
			random := world.Random(r.serial.Add(1))
			for range writes {
				if _, err := r.Apply(b.Context(), r.drawWrite(random, size)); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
	return time.Since(began)
}

// BenchmarkRules writes the same mix without and with rules, in turns, and reports the extra cost.
// With several writers, the writes share commits.
func BenchmarkRules(b *testing.B) { onEachDatastore(b, benchmarkRules) }

func benchmarkRules(b *testing.B, datastore string) {
	platform := world.NewPlatform(standardOrganizations())
	r := &rulesBench{Tenant: storePlatform(b, datastore, platform), platform: platform}
	loads := []struct{ writers, writes, size int }{{1, 300, 1}, {32, 100, 1}, {32, 5, 50}}
	var adding time.Duration
	without, with := make([]time.Duration, len(loads)), make([]time.Duration, len(loads))
	for b.Loop() {
		r.useSchema(b, world.PlatformSchema)
		for i, load := range loads {
			without[i] += r.timeWrites(b, load.writers, load.writes, load.size)
		}
		adding += r.useSchema(b, platformWithRules)
		for i, load := range loads {
			with[i] += r.timeWrites(b, load.writers, load.writes, load.size)
		}
	}
	b.ReportMetric(adding.Seconds()/float64(b.N), "s/adding-rules")
	for i, load := range loads {
		extra := 100 * (with[i].Seconds()/without[i].Seconds() - 1)
		b.ReportMetric(extra, fmt.Sprintf("%%more/%d-writers-of-%d", load.writers, load.size))
	}
}

func BenchmarkCheckWithRules(b *testing.B) {
	platform := world.NewPlatform(standardOrganizations())
	held := loadOffline(b, platformWithRules, platform.Tuples)
	benchmarkChecks(b, held.Tenant, draw(platform.World, uniformQuestions))
}
