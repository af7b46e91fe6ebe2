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
	question := engine.Question{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}
	answer, err := tenant.Check(ctx, question, engine.Options{Context: q.Context})
	if err != nil {
		return err
	}
	return target.Verify(q, answer.Allowed)
}

// embedded opens the engine as a library, on the database that the server uses.
func (t *trial) embedded(ctx context.Context) error {
	heapBefore := liveHeap()
	opened, err := engine.Open(ctx, t.database.urlOf(t.databaseName()), engine.Config{})
	if err != nil {
		return err
	}
	defer opened.Close()
	tenant, err := opened.Tenant(ctx, "")
	if err != nil {
		return err
	}
	if err := tenant.Warm(ctx); err != nil {
		return err
	}
	heapPerTuple := (liveHeap() - heapBefore) / float64(t.organizations*world.TuplesPerOrganization)
	t.atMost("Heap a tuple, the whole engine", heapPerTuple, 100, " bytes", "")

	questions := draw(t.world, min(uniformQuestions, 5000*t.organizations))
	if err := t.timeInProcess(ctx, tenant, "uniform", questions, 5); err != nil {
		return err
	}
	return t.timeInProcess(ctx, tenant, "hot", questions[:hotQuestions], 1)
}

// timeInProcess asks the questions round and round. goal is in microseconds a check.
func (t *trial) timeInProcess(
	ctx context.Context, tenant *engine.Tenant, label string, questions []world.Question, goal float64,
) error {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	checks := 0.0
	began := time.Now()
	for checks == 0 || time.Since(began) < t.duration/3 {
		for i := range questions {
			if err := checkInProcess(ctx, tenant, &questions[i]); err != nil {
				return err
			}
		}
		checks += float64(len(questions))
	}
	elapsed := time.Since(began)
	runtime.ReadMemStats(&after)
	note := number(float64(after.Mallocs-before.Mallocs)/checks) + " allocations a check"
	t.atMost("In-process check, "+label, 1000*milliseconds(elapsed)/checks, goal, " µs", note)
	return nil
}
