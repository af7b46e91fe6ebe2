package main

import (
	"context"
	"runtime"
	"time"

	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
)

// uniformQuestions is enough that the processor's caches do not hold their part of the index.
const uniformQuestions = 500_000

func draw(w world.World, count int) []world.Question {
	questions, random := make([]world.Question, count), world.Random(0)
	for i := range questions {
		questions[i] = w.Ask(random)
	}
	return questions
}

// liveHeap collects twice, since a sync.Pool lets go of its items in two steps.
func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func checkInProcess(ctx context.Context, tenant *engine.Tenant, q *world.Question) error {
	answer, err := tenant.Check(ctx, engine.Question{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}, engine.Options{Context: q.Context})
	if err != nil {
		return err
	}
	return target.Verify(q, answer.Allowed)
}

// embedded opens the engine as a library, on the database that the server uses.
func (t *trial) embedded(ctx context.Context) error {
	before := liveHeap()
	opened, err := engine.Open(ctx, t.database.urlOf(t.databaseName()), engine.Config{})
	if err != nil {
		return err
	}
	defer opened.Close()
	tenant, err := opened.Tenant(ctx, "")
	if err == nil {
		err = tenant.Warm(ctx)
	}
	if err != nil {
		return err
	}
	t.atMost("Heap a tuple, the whole engine", (liveHeap()-before)/float64(t.organizations*world.TuplesPerOrganization), 100, " bytes", "")

	questions := draw(t.world, min(uniformQuestions, 5000*t.organizations))
	for _, c := range []struct {
		label string
		count int
		goal  float64
	}{{"uniform", len(questions), 5}, {"hot", hotQuestions, 1}} {
		var first, last runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&first)
		checks, began := 0.0, time.Now()
		for ; checks == 0 || time.Since(began) < t.duration/3; checks += float64(c.count) {
			for i := range c.count {
				if err := checkInProcess(ctx, tenant, &questions[i]); err != nil {
					return err
				}
			}
		}
		elapsed := time.Since(began)
		runtime.ReadMemStats(&last)
		t.atMost("In-process check, "+c.label, 1000*milliseconds(elapsed)/checks, c.goal, " µs", number(float64(last.Mallocs-first.Mallocs)/checks)+" allocations a check")
	}
	return nil
}
