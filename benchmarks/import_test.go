package main

import (
	"context"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
)

// BenchmarkImport imports the platform world into an empty tenant on PostgreSQL, while another
// caller revokes ten times a second. Without an index, the heap is what the import itself takes.
func BenchmarkImport(b *testing.B) {
	for name, config := range map[string]engine.Config{"resident": {}, "no-index": {MaxMemory: 1}} {
		b.Run(name, func(b *testing.B) {
			platform := world.NewPlatform(standardOrganizations())
			for b.Loop() {
				b.StopTimer()
				importOnce(b, config, platform)
			}
		})
	}
}

func importOnce(b *testing.B, config engine.Config, platform *world.Platform) {
	e, err := engine.Open(b.Context(), testdb.Postgres(b), config)
	if err != nil {
		b.Fatal(err)
	}
	defer e.Close()
	tenant, err := e.Tenant(b.Context(), "")
	if err != nil {
		b.Fatal(err)
	}
	if _, err := tenant.WriteSchema(b.Context(), engine.SchemaWrite{Source: platform.Schema}); err != nil {
		b.Fatal(err)
	}
	var revoked engine.Tuple
	for revoked = range platform.Tuples {
		break
	}
	runtime.GC()

	var slowestRevocation time.Duration
	var peakHeap uint64
	stop := tenTimesASecond(func() {
		began := time.Now()
		if _, err := tenant.Write(b.Context(), engine.Write{Deletes: []engine.Tuple{revoked}}); err != nil {
			b.Error(err)
		}
		slowestRevocation = max(slowestRevocation, time.Since(began))
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		peakHeap = max(peakHeap, sample[0].Value.Uint64())
	})
	b.StartTimer()
	_, err = tenant.Import(b.Context(), func(yield func(engine.Tuple, error) bool) {
		platform.Tuples(func(t engine.Tuple) bool { return yield(t, nil) })
	}, engine.Origin{})
	if err == nil {
		err = tenant.Warm(b.Context())
	}
	stop()
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(slowestRevocation.Milliseconds()), "slowest-revocation-ms")
	b.ReportMetric(float64(peakHeap)/1e6, "peak-live-heap-MB")
}

func tenTimesASecond(work func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			work()
			time.Sleep(100 * time.Millisecond)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
