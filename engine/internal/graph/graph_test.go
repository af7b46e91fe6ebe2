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
		for _, edge := range g.Out(id) {
			forward = append(forward, g.Tuple(id, edge).String())
			if !slices.Equal(graph.To(graph.OfShape(g.Out(id), edge.Shape), edge.Shape, edge.Peer), []graph.Edge{edge}) {
				t.Errorf("cannot find %s", g.Tuple(id, edge))
			}
		}
		for _, edge := range g.In(id) {
			backward = append(backward, g.Tuple(edge.Peer, edge.Reversed(id)).String())
		}
	}
	slices.Sort(want)
	slices.Sort(forward)
	slices.Sort(backward)
	if !slices.Equal(forward, want) || !slices.Equal(backward, want) || g.Tuples() != len(want) {
		t.Errorf("the graph counts %d tuples, with %d forward and %d backward; they differ from the model's %d", g.Tuples(), len(forward), len(backward), len(want))
	}
}

func TestSnapshotsAndForksNeverChange(t *testing.T) {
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
