package tuplestore_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// BenchmarkStore loads one store, 1,000 tuples a write, and then reads it.
// With -benchtime 1000x that is a million tuples.
func BenchmarkStore(b *testing.B) {
	b.Run(
		"postgres",
		func(b *testing.B) { benchmarkStore(b, testdb.NewCluster(b, "fsync=on", "shared_buffers=512MB").URL) },
	)
	b.Run("sqlite", func(b *testing.B) { benchmarkStore(b, filepath.Join(b.TempDir(), "veto.db")) })
}

func benchmarkStore(b *testing.B, location string) {
	f, ctx := open(b, location), b.Context()
	random := rand.New(rand.NewPCG(1, 2))
	writes := 0
	for ; b.Loop(); writes++ {
		tuples := make([]tuplestore.Tuple, 1000)
		for i := range tuples {
			tuples[i] = tuplestore.Tuple{Resource: fmt.Sprintf("team:o%d_t%d", writes/10, random.IntN(100)), Relation: "member",
				Subject: fmt.Sprintf("user:o%d_u%d", writes/10, writes%10*200+i/5)}
		}
		must(f.try(tuplestore.Mutation{Writes: tuples}))
	}
	b.ReportMetric(float64(writes)*1000/b.Elapsed().Seconds(), "written/s")

	snapshot := f.At(f.tenant, f.head().Revision)
	began := time.Now()
	scanned := 0
	check(snapshot.Scan(ctx, tuplestore.Filter{}, time.Time{}, func(tuplestore.Tuple) error { scanned++; return nil }))
	b.ReportMetric(float64(scanned)/time.Since(began).Seconds(), "scanned/s")

	began = time.Now()
	for range writes {
		var frontier []tuplestore.Probe
		for i, org := 0, random.IntN(writes)/10; i < 5; i++ {
			user, team := fmt.Sprintf("o%d_u%d", org, random.IntN(2000)), fmt.Sprintf("o%d_t%d", org, random.IntN(100))
			frontier = append(
				frontier,
				tuplestore.Probe{ResourceType: "team", Relation: "member", SubjectType: "user", SubjectID: user},
				tuplestore.Probe{
					ResourceType:    "team",
					ResourceID:      team,
					Relation:        "member",
					SubjectType:     "team",
					SubjectRelation: "member",
				},
			)
		}
		must(snapshot.Probe(ctx, frontier))
	}
	b.ReportMetric(float64(writes)/time.Since(began).Seconds(), "frontiers/s")
}
