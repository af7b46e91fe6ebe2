package main

import (
	"fmt"
	"sync"
	"testing"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
)

// workspacesPerOrganization is as in the platform world.
const workspacesPerOrganization = 1000

// nameWorkspaces gives every workspace a record. The writers run side by side, so that they share commits.
func nameWorkspaces(b *testing.B, tenant *engine.Tenant, organizations int) {
	var writers sync.WaitGroup
	for organization := range organizations {
		writers.Go(func() {
			for workspace := range workspacesPerOrganization {
				record := engine.ObjectWrite{
					Object: fmt.Sprintf("workspace:o%dw%d", organization, workspace),
					Name:   fmt.Sprintf("Pipeline %d of customer %d", workspace, organization),
				}
				if _, err := tenant.PutObject(b.Context(), record); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	writers.Wait()
}

// BenchmarkListObjects reads a first page of 100, under the rules. Workspaces have records, and users have only tuples.
// A query varies with each call where it can, so that no call finds the work of another.
func BenchmarkListObjects(b *testing.B) {
	organizations := standardOrganizations()
	queries := []struct {
		name  string
		query func(n int) engine.ObjectQuery
	}{
		{"records", func(int) engine.ObjectQuery { return engine.ObjectQuery{Type: "workspace"} }},
		{"no-records", func(int) engine.ObjectQuery { return engine.ObjectQuery{Type: "user"} }},
		{"few", func(int) engine.ObjectQuery { return engine.ObjectQuery{Type: "organization"} }},
		{"count", func(int) engine.ObjectQuery { return engine.ObjectQuery{Type: "workspace", WithCount: true} }},
		{"parent", func(n int) engine.ObjectQuery {
			return engine.ObjectQuery{Type: "workspace", Parent: fmt.Sprintf("project:o%dp7", n), WithCount: true}
		}},
		{"permission", func(n int) engine.ObjectQuery {
			return engine.ObjectQuery{Type: "workspace", Permission: "access.read", Subject: fmt.Sprintf("user:o%du7", n)}
		}},
		{"search-one-name", func(n int) engine.ObjectQuery {
			return engine.ObjectQuery{Type: "workspace", Search: fmt.Sprint("PIPELINE 999 OF CUSTOMER ", n)}
		}},
		{"search-one-id", func(n int) engine.ObjectQuery {
			return engine.ObjectQuery{Type: "user", Search: fmt.Sprintf("O%dU1999", n)}
		}},
		{"search-many", func(int) engine.ObjectQuery { return engine.ObjectQuery{Type: "workspace", Search: "pipeline"} }},
	}
	onEachDatastore(b, func(b *testing.B, datastore string) {
		platform := world.NewPlatform(organizations)
		platform.Schema = platformWithRules
		tenant := storePlatform(b, datastore, platform)
		nameWorkspaces(b, tenant, organizations)
		for _, q := range queries {
			b.Run(q.name, func(b *testing.B) {
				listed := 0
				for i := 0; b.Loop(); i++ {
					page, err := tenant.ListObjects(b.Context(), q.query(i%organizations), engine.Options{}, engine.Page{Size: 100})
					if err != nil {
						b.Fatal(err)
					}
					listed += len(page.Items)
				}
				if listed == 0 {
					b.Fatal("nothing was listed")
				}
				b.ReportMetric(float64(listed)/float64(b.N), "objects/op")
			})
		}
	})
}
