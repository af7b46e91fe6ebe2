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
	t.observe("Heap a tuple, the whole engine", number(heapPerTuple)+" bytes", "")

	questions := draw(t.world, min(uniformQuestions, 5000*t.organizations))
	check := func(q *world.Question) error { return checkInProcess(ctx, tenant, q) }
	if err := t.timeInProcess("In-process check, uniform", questions, check); err != nil {
		return err
	}
	return t.timeInProcess("In-process check, hot", questions[:hotQuestions], check)
}

// cedar asks cedar-go the questions that embedded asks Veto.
func (t *trial) cedar(context.Context) error {
	heapBefore := liveHeap()
	cedar, err := target.NewCedar(t.world.Tuples)
	if err != nil {
		return err
	}
	heapPerTuple := (liveHeap() - heapBefore) / float64(t.organizations*world.TuplesPerOrganization)
	t.observe("Heap a tuple, cedar-go", number(heapPerTuple)+" bytes", "")
	questions := draw(t.world, min(uniformQuestions, 5000*t.organizations))
	return t.timeInProcess("In-process check by cedar-go, uniform", questions, cedar.Check)
}

// timeInProcess asks the questions round and round.
func (t *trial) timeInProcess(label string, questions []world.Question, check func(*world.Question) error) error {
	const checksBetweenClockReads = 1000
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	checks := 0
	began := time.Now()
	for checks == 0 || time.Since(began) < t.duration/2 {
		for range checksBetweenClockReads {
			if err := check(&questions[checks%len(questions)]); err != nil {
				return err
			}
			checks++
		}
	}
	microseconds := 1000 * milliseconds(time.Since(began)) / float64(checks)
	runtime.ReadMemStats(&after)
	note := number(float64(after.Mallocs-before.Mallocs)/float64(checks)) + " allocations a check"
	t.observe(label, number(microseconds)+" µs", note)
	return nil
}
