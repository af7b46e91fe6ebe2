package rules_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rules"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const source = `definition user {}
definition team {
  relation member: user | team#member
  relation guest: user
  require at least 1 member
  require acyclic member
  require disjoint member, guest
}
definition folder {
  relation parent: folder
  relation owner: team
  require acyclic parent
  require one owner
}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// mutation reads tuples, of which those that start with "-" are deletes.
func mutation(lines string) (m tuplestore.Mutation) {
	for line := range strings.FieldsSeq(lines) {
		if text, deleted := strings.CutPrefix(line, "-"); deleted {
			m.Deletes = append(m.Deletes, must(tuple.Parse(text)))
		} else {
			m.Writes = append(m.Writes, must(tuple.Parse(line)))
		}
	}
	return m
}

// judge judges the last of the writes, and counts the tuples that it reads from the index.
func judge(ctx context.Context, index *graph.Graph, writes ...tuplestore.Mutation) (read int, err error) {
	counting := func(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error) {
		found, err := rules.FromGraph(index)(ctx, probes, limit)
		read += len(found)
		return found, err
	}
	last := writes[len(writes)-1]
	j := rules.Judge{
		Schema: must(schema.Compile("s.veto", source)),
		After:  rules.State{Read: rules.Overlay(counting, writes)},
		Now:    time.Now(),
	}
	err = j.Run(ctx, func(yield func(rules.Change, error) bool) {
		yield(rules.Change{Writes: last.Writes, Deletes: last.Deletes}, nil)
	})
	return read, err
}

// hubs has a team with many users and teams in it, a folder with many children, and a long chain of folders.
func hubs(size int) *graph.Graph {
	builder := graph.NewBuilder(graph.NewShapes())
	lines := []string{"folder:root#owner@team:all folder:top#owner@team:all folder:chain0#owner@team:all"}
	for i := range size {
		lines = append(lines, fmt.Sprintf(`team:all#member@user:%[1]d
			team:all#member@team:%[1]d#member team:%[1]d#member@user:%[1]d
			folder:%[1]d#parent@folder:root folder:%[1]d#owner@team:all
			folder:chain%[2]d#parent@folder:chain%[1]d folder:chain%[2]d#owner@team:all`, i, i+1))
	}
	for _, t := range mutation(strings.Join(lines, " ")).Writes {
		builder.Add(t)
	}
	return builder.Graph()
}

func TestJudgingReadsNoMoreInALargerTenant(t *testing.T) {
	small, large := hubs(200), hubs(2000)
	for _, lines := range []string{
		"team:all#member@user:new",
		"-team:all#member@user:7",
		"team:all#guest@user:new",
		"team:outer#member@team:all#member",
		"team:all#member@team:new#member team:new#member@user:1",
		"folder:root#parent@folder:top",
		"folder:new#parent@folder:chain200 folder:new#owner@team:all",
		"folder:chain0#parent@folder:top",
		"-folder:7#parent@folder:root -folder:7#owner@team:all",
	} {
		inSmall, smallErr := judge(t.Context(), small, mutation(lines))
		inLarge, largeErr := judge(t.Context(), large, mutation(lines))
		if err := errors.Join(smallErr, largeErr); err != nil || inLarge != inSmall || inLarge > 50 {
			t.Errorf("%s: read %d tuples, and %d in the larger tenant: %v", lines, inSmall, inLarge, err)
		}
	}
}

func TestEarlierWritesOfACommitCount(t *testing.T) {
	index := hubs(3)
	for _, c := range []struct{ earlier, write, broken string }{
		{"folder:a#owner@team:all", "folder:a#parent@folder:root", ""},
		{"folder:a#owner@team:all", "folder:a#owner@team:1", "more than 1 owner"},
		{"folder:root#parent@folder:top", "folder:top#parent@folder:1", "cycle"},
		{"-folder:1#parent@folder:root", "folder:root#parent@folder:1", ""},
		{"team:1#member@user:x", "-team:1#member@user:1", ""},
		{"-team:all#member@team:1#member", "-team:1#member@user:1", ""},
		{"folder:a#owner@team:1 -team:all#member@team:1#member", "-team:1#member@user:1", "folder:a#owner@team:1 still"},
	} {
		_, err := judge(t.Context(), index, mutation(c.earlier), mutation(c.write))
		if (err == nil) != (c.broken == "") || err != nil && !strings.Contains(err.Error(), c.broken) {
			t.Errorf("%s and then %s: got %v, want %q", c.earlier, c.write, err, c.broken)
		}
	}
}

func TestJudgingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := judge(ctx, hubs(3), mutation("folder:root#parent@folder:top")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
