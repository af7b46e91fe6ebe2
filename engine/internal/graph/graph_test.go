package graph_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

const objects = 3000

// model is a snapshot as a plain map, by identity.
type model map[[3]string]tuplestore.Tuple

func (m model) change(random *rand.Rand, size int) (next model, writes, deletes []tuplestore.Tuple) {
	next = maps.Clone(m)
	tuple := func() tuplestore.Tuple {
		// Most tuples fall on a few objects, so that they replace and delete one another.
		id := func() string { return fmt.Sprint("doc:", random.IntN([]int{4, 4, objects}[random.IntN(3)])) }
		t := tuplestore.Tuple{Resource: id(), Relation: []string{"a", "b"}[random.IntN(2)], Subject: id() + []string{"", "#a"}[random.IntN(2)]}
		if random.IntN(4) == 0 {
			t.Caveat, t.ExpiresAt = "c", time.Unix(int64(random.IntN(9)), 0).UTC()
		}
		return t
	}
	for range size / 4 {
		t := tuple()
		deletes = append(deletes, t)
		delete(next, [3]string{t.Resource, t.Relation, t.Subject})
	}
	for range size {
		t := tuple()
		writes = append(writes, t)
		next[[3]string{t.Resource, t.Relation, t.Subject}] = t
	}
	return next, writes, deletes
}

func (m model) compare(t *testing.T, g *graph.Graph) {
	var want, forward, backward []string
	for _, tuple := range m {
		want = append(want, tuple.String())
	}
	for i := range objects {
		id, ok := g.Find(fmt.Sprint("doc:", i))
		if !ok {
			continue
		}
		for edge := range g.Out(id).All() {
			forward = append(forward, g.Tuple(id, edge).String())
			if !slices.Equal(g.OutOfShape(id, edge.Shape).To(edge.Shape, edge.Peer), []graph.Edge{edge}) {
				t.Errorf("cannot find %s", g.Tuple(id, edge))
			}
		}
		var byShape []graph.Edge
		for shape := range graph.ShapeID(8) {
			for run := range g.OutOfShape(id, shape).ByPeer() {
				byShape = append(byShape, run...)
			}
		}
		if !slices.Equal(byShape, slices.Collect(g.Out(id).All())) || len(byShape) != g.Out(id).Len() {
			t.Errorf("the shapes of doc:%d do not add up to its list", i)
		}
		for edge := range g.In(id).All() {
			backward = append(backward, g.Tuple(edge.Peer, edge.Reversed(id)).String())
		}
	}
	compareNameOrder(t, g)
	slices.Sort(want)
	slices.Sort(forward)
	slices.Sort(backward)
	if !slices.Equal(forward, want) || !slices.Equal(backward, want) || g.Tuples() != len(want) {
		t.Errorf("the graph counts %d tuples, with %d forward and %d backward; they differ from the model's %d", g.Tuples(), len(forward), len(backward), len(want))
	}
}

func compareNameOrder(t *testing.T, g *graph.Graph) {
	const low, high = "doc:12", "doc:87"
	var want []string
	for id := range graph.ID(g.Objects()) {
		if name := g.Name(id); name >= low && name < high {
			want = append(want, name)
		}
	}
	slices.Sort(want)
	order, err := g.NameOrder(t.Context())
	for _, descending := range []bool{false, true} {
		var got []string
		for id := range order.Between(low, high, descending) {
			got = append(got, g.Name(id))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("descending %t: %d names differ from the %d sorted ones: %v", descending, len(got), len(want), err)
		}
		slices.Reverse(want)
	}
}

func TestSnapshotsAndForksNeverChange(t *testing.T) {
	t.Run("flat lists", testSnapshotsAndForks)
	t.Run("trees", func(t *testing.T) {
		graph.UseTinyTrees(t)
		graph.MergeNamesAfter(t, 20)
		testSnapshotsAndForks(t)
	})
}

func testSnapshotsAndForks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	current, _, _ := model{}.change(random, 200)
	builder := graph.NewBuilder(graph.NewShapes())
	for _, tuple := range current {
		builder.Add(tuple)
	}
	g := builder.Graph()
	snapshots := map[*graph.Graph]model{g: current}
	var readers sync.WaitGroup
	for range 12 {
		old, oldModel := g, current
		next, writes, deletes := current.change(random, 300)
		forked, forkWrites, forkDeletes := current.change(random, 30)
		twice, moreWrites, moreDeletes := forked.change(random, 30)
		readers.Go(func() {
			fork := old.Fork(forkWrites, forkDeletes)
			twice.compare(t, fork.Apply(moreWrites, moreDeletes))
			forked.compare(t, fork)
			oldModel.compare(t, old)
		})
		g, current = g.Apply(writes, deletes), next
		snapshots[g], snapshots[old.Apply(forkWrites, forkDeletes)] = current, forked
	}
	readers.Wait()
	for snapshot, want := range snapshots {
		want.compare(t, snapshot)
	}
}

// A snapshot must pass over the objects that a later one has added to the order that they share.
func TestAnOldSnapshotReadsALaterOrder(t *testing.T) {
	graph.MergeNamesAfter(t, 0)
	random := rand.New(rand.NewPCG(3, 4))
	_, first, _ := model{}.change(random, 100)
	_, second, _ := model{}.change(random, 3000)
	old := graph.NewBuilder(graph.NewShapes()).Graph().Apply(first, nil)
	compareNameOrder(t, old.Apply(second, nil))
	compareNameOrder(t, old)
	compareNameOrder(t, old.Fork(second[1000:1200], nil))
}

func TestChurnMakesAGraphWasteful(t *testing.T) {
	tuples := make([]tuplestore.Tuple, 60_000)
	for i := range tuples {
		tuples[i] = tuplestore.Tuple{Resource: fmt.Sprint("doc:", i), Relation: "owner", Subject: fmt.Sprint("user:", i)}
	}
	full := graph.NewBuilder(graph.NewShapes()).Graph().Apply(tuples, nil)
	if emptied := full.Apply(nil, tuples); full.Wasteful() || !emptied.Wasteful() {
		t.Errorf("wasteful when full: %t, and when emptied: %t", full.Wasteful(), emptied.Wasteful())
	}
}

func members(from, to int) (tuples []tuplestore.Tuple) {
	for i := from; i < to; i++ {
		tuples = append(tuples, tuplestore.Tuple{Resource: "team:all", Relation: "member", Subject: fmt.Sprint("user:", i)})
	}
	return tuples
}

func TestDuplicatesStayTogetherAsATreeGrowsAndShrinks(t *testing.T) {
	graph.UseTinyTrees(t)
	g := graph.NewBuilder(graph.NewShapes()).Graph().Apply(members(0, 100), nil)
	team, _ := g.Find("team:all")
	for range 4 {
		g = g.ForkKeepingDuplicates(members(0, 100), nil)
	}
	for left := 100; left >= 0; left-- {
		peers := 0
		for run := range g.Out(team).ByPeer() {
			peers++
			if len(run) != 5 || !slices.Equal(g.Out(team).To(run[0].Shape, run[0].Peer), run) {
				t.Fatalf("with %d members left, one has the edges %v", left, run)
			}
		}
		if peers != left || g.Tuples() != 5*left {
			t.Fatalf("%d members in %d tuples, want %d", peers, g.Tuples(), left)
		}
		gone := left * 37 % 100
		g = g.Fork(nil, members(gone, gone+1))
	}
}

func TestAChangeCopiesLittleOfALongList(t *testing.T) {
	g := graph.NewBuilder(graph.NewShapes()).Graph().Apply(members(0, 50_000), nil)
	team, _ := g.Find("team:all")
	before, after := g.Out(team), g.Fork(members(50_000, 50_001), members(7, 8)).Out(team)
	shared := map[*graph.Edge]bool{}
	for at := 0; at < before.Len(); at += len(before.From(at)) {
		shared[&before.From(at)[0]] = true
	}
	copied := 0
	for at := 0; at < after.Len(); at += len(after.From(at)) {
		if !shared[&after.From(at)[0]] {
			copied += len(after.From(at))
		}
	}
	if copied == 0 || copied > 1000 {
		t.Errorf("%d edges were copied", copied)
	}
}
