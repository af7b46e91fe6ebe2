package main

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// hugeSizes are a hundredth of the standard, and the standard.
func hugeSizes() []int { return []int{*tupleCount / 100, *tupleCount} }

// scattered returns distinct ids whose order as text is unrelated to the order in which they were written.
func scattered(prefix string, count int) []string {
	ids := make([]string, count)
	for i := range ids {
		ids[i] = prefix + strconv.FormatUint(uint64(uint32(i)*2654435761), 36)
	}
	return ids
}

// workspacesOf lets a user read workspaces, a thousand to a project, through an organization.
func workspacesOf(user string, ids []string) []engine.Tuple {
	organization := "organization:" + user
	tuples := []engine.Tuple{{Resource: organization, Relation: "access.read", Subject: "user:" + user}}
	for i, id := range ids {
		project := "project:" + user + strconv.Itoa(i/1000)
		if i%1000 == 0 {
			tuples = append(tuples, engine.Tuple{Resource: project, Relation: "parent", Subject: organization})
		}
		tuples = append(tuples, engine.Tuple{Resource: "workspace:" + id, Relation: "parent", Subject: project})
	}
	return tuples
}

// teamOf lets a team of users read workspace:all.
func teamOf(ids []string) []engine.Tuple {
	tuples := []engine.Tuple{{Resource: "workspace:all", Relation: "access.read", Subject: "team:all#member"}}
	for _, id := range ids {
		tuples = append(tuples, engine.Tuple{Resource: "team:all", Relation: "member", Subject: "user:" + id})
	}
	return tuples
}

// benchmarkPages times the start of a list, and all of it. Each pass asks with a
// context of its own, so that none is served by what an earlier one has kept.
func benchmarkPages(b *testing.B, ids []string, get func(engine.Options, bool, engine.Page) (engine.IDs, error)) {
	want := slices.Sorted(slices.Values(ids))
	passes := 0
	read := func(b *testing.B, skipTotal bool, size, pages int) {
		passes++
		options := engine.Options{Context: map[string]any{"pass": passes}}
		page := engine.Page{Size: size}
		for expected := range slices.Chunk(want[:min(len(want), size*pages)], size) {
			got, err := get(options, skipTotal, page)
			if err != nil || !slices.Equal(got.Allowed, expected) {
				b.Fatalf("a page of %d ids is not the expected one: %v", len(got.Allowed), err)
			}
			page.Cursor = got.NextCursor
		}
	}
	began := time.Now()
	read(b, true, pageRows, 1)
	sorting := time.Since(began)

	run := func(name string, skipTotal bool, size, pages int) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				read(b, skipTotal, size, pages)
			}
			if name == "first" {
				b.ReportMetric(milliseconds(sorting), "ms-once-after-loading")
			}
		})
	}
	run("first", true, pageRows, 1)
	run("first-with-total", false, pageRows, 1)
	run("first-20", true, pageRows, 20)
	run("all", true, engine.DefaultPageSize, len(want))
	run("all-with-total", false, engine.DefaultPageSize, len(want))
}

// The first page of 50, the first 20 of those, and the whole list. "behind" puts as
// many workspaces that the user may not see ahead of theirs in the order.
func BenchmarkHugeList(b *testing.B) {
	for _, size := range hugeSizes() {
		ids := scattered("w", size)
		resources := func(b *testing.B, tuples []engine.Tuple) {
			tenant := loadOffline(b, world.PlatformSchema, slices.Values(tuples))
			benchmarkPages(b, ids, func(o engine.Options, skipTotal bool, page engine.Page) (engine.IDs, error) {
				q := engine.ResourceLookup{ResourceType: "workspace", Permission: "access.read", Subject: "user:ann"}
				q.SkipTotal = skipTotal
				return tenant.LookupResources(b.Context(), q, o, page)
			})
		}
		b.Run(fmt.Sprint("resources=", size), func(b *testing.B) { resources(b, workspacesOf("ann", ids)) })
		b.Run(fmt.Sprint("behind=", size), func(b *testing.B) {
			resources(b, append(workspacesOf("ann", ids), workspacesOf("bob", scattered("a", size))...))
		})
		b.Run(fmt.Sprint("subjects=", size), func(b *testing.B) {
			tenant := loadOffline(b, world.PlatformSchema, slices.Values(teamOf(ids)))
			benchmarkPages(b, ids, func(o engine.Options, skipTotal bool, page engine.Page) (engine.IDs, error) {
				q := engine.SubjectLookup{Resource: "workspace:all", Permission: "access.read", SubjectType: "user"}
				q.SkipTotal = skipTotal
				return tenant.LookupSubjects(b.Context(), q, o, page)
			})
		})
	}
}

// One more member for a huge team: as a contextual tuple, and written to SQLite in memory and then checked.
func BenchmarkHugeTeam(b *testing.B) {
	for _, size := range hugeSizes() {
		b.Run(fmt.Sprint("members=", size), func(b *testing.B) {
			_, tenant := store(b, tuplestore.Memory, world.PlatformSchema, slices.Values(teamOf(scattered("u", size))))
			joined := 0
			newMember := func() []engine.Tuple {
				joined++
				return []engine.Tuple{{Resource: "team:all", Relation: "member", Subject: "user:new" + strconv.Itoa(joined)}}
			}
			mustAllow := func(b *testing.B, member []engine.Tuple, options engine.Options) {
				q := engine.Question{Resource: "workspace:all", Permission: "access.read", Subject: member[0].Subject}
				if answer, err := tenant.Check(b.Context(), q, options); !answer.Allowed {
					b.Fatalf("%v is not allowed: %v", q, err)
				}
			}
			b.Run("contextual", func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					member := newMember()
					mustAllow(b, member, engine.Options{Contextual: member})
				}
			})
			b.Run("write", func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					member := newMember()
					if _, err := tenant.Write(b.Context(), engine.Write{Writes: member}); err != nil {
						b.Fatal(err)
					}
					mustAllow(b, member, engine.Options{})
				}
			})
		})
	}
}
