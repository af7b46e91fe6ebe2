package main

import (
	"fmt"
	"testing"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// The same changes to the first organization are previewed in the standard world
// and in one a tenth of its size. Teams 0 to 19 are the outermost, and so the largest.
func BenchmarkPreview(b *testing.B) {
	changes := []struct{ name, resource, relation, subject string }{
		{"grant-user-workspace", "workspace:o0w7", "access.admin", "user:o0u%d"},
		{"grant-team-workspace", "workspace:o0w7", "access.admin", "team:o0t%d#member"},
		{"grant-team-project", "project:o0p7", "access.admin", "team:o0t%d#member"},
		{"membership", "team:o0t99", "member", "user:o0u%d"},
		{"grant-team-organization", "organization:o0", "access.admin", "team:o0t%d#member"},
		{"deny-team-organization", "organization:o0", "access.none", "team:o0t%d#member"},
	}
	tenth := max(1, standardOrganizations()/10)
	for _, organizations := range []int{tenth, 10 * tenth} {
		b.Run(fmt.Sprint("organizations=", organizations), func(b *testing.B) {
			tenant := storePlatform(b, tuplestore.Memory, world.NewPlatform(organizations))
			for _, change := range changes {
				var writes []engine.Write
				for i := range 20 {
					t := engine.Tuple{Resource: change.resource, Relation: change.relation, Subject: fmt.Sprintf(change.subject, i)}
					writes = append(writes, engine.Write{Writes: []engine.Tuple{t}, DryRun: true})
				}
				b.Run(change.name, func(b *testing.B) { benchmarkPreviews(b, tenant, writes) })
			}
		})
	}
}

func benchmarkPreviews(b *testing.B, tenant *engine.Tenant, writes []engine.Write) {
	b.ReportAllocs()
	rows := 0
	for i := 0; b.Loop(); i++ {
		written, err := tenant.Apply(b.Context(), writes[i%len(writes)])
		if err != nil {
			b.Fatal(err)
		}
		if !written.Access.Complete {
			b.Fatal("the preview is not complete")
		}
		rows += written.Access.Gained + written.Access.Lost
	}
	if rows == 0 {
		b.Fatal("nobody gains or loses")
	}
	b.ReportMetric(float64(rows)/float64(b.N), "rows/op")
}
