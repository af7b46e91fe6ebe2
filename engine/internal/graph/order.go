package graph

import (
	"context"
	"iter"
	"slices"
	"sync"

	"github.com/veto/veto/engine/internal/textsort"
)

// maxUnsorted is how many new objects each reader sorts for itself, before they are merged into the shared order.
var maxUnsorted = 256

// sharedOrder holds a lineage's objects sorted by name. It is made when it is first
// needed, so a tenant without huge lists pays nothing for it.
type sharedOrder struct {
	mu sync.Mutex
	// sorted holds the ids from zero up to its length. It is replaced, and never changed.
	sorted []ID
	// extended is closed when the extension that is under way ends. It is nil without one.
	extended chan struct{}
}

func (o *sharedOrder) size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.sorted)
}

// NameOrder is the objects of one snapshot, sorted by name.
type NameOrder struct {
	graph *Graph
	// shared may also hold objects of later snapshots. own holds those that it lacks.
	shared, own []ID
}

// NameOrderIsCheap reports whether the names are few, or have been sorted before.
func (g *Graph) NameOrderIsCheap() bool { return g.order.size() > 0 || g.Objects() <= maxUnsorted }

// NameOrder sorts what has not been sorted yet. Callers share that work, and it goes on if ctx ends.
func (g *Graph) NameOrder(ctx context.Context) (NameOrder, error) {
	for {
		shared, extended := g.sharedOrderOrWait()
		if extended == nil {
			own := g.sortByName(min(ID(len(shared)), g.names.end), g.count)
			return NameOrder{graph: g, shared: shared, own: own}, nil
		}
		select {
		case <-extended:
		case <-ctx.Done():
			return NameOrder{}, ctx.Err()
		}
	}
}

// sharedOrderOrWait returns the shared order, or a channel to wait on if that lacks too many of the snapshot's objects.
func (g *Graph) sharedOrderOrWait() (sorted []ID, extended <-chan struct{}) {
	o := g.order
	o.mu.Lock()
	defer o.mu.Unlock()
	if int(g.names.end)-len(o.sorted) <= maxUnsorted {
		return o.sorted, nil
	}
	if o.extended == nil {
		o.extended = make(chan struct{})
		go g.extendSharedOrder(o.sorted)
	}
	return nil, o.extended
}

func (g *Graph) extendSharedOrder(old []ID) {
	added := g.sortByName(ID(len(old)), g.names.end)
	merged := make([]ID, 0, len(old)+len(added))
	for _, id := range added {
		before := g.countBefore(old, g.Name(id))
		merged = append(merged, old[:before]...)
		merged = append(merged, id)
		old = old[before:]
	}
	merged = append(merged, old...)

	o := g.order
	o.mu.Lock()
	defer o.mu.Unlock()
	o.sorted = merged
	close(o.extended)
	o.extended = nil
}

// countBefore returns where a name belongs in a part of the shared order. It passes over the
// objects of later snapshots, whose names this one lacks.
func (g *Graph) countBefore(shared []ID, name string) int {
	low, high := 0, len(shared)
	for low < high {
		middle := (low + high) / 2
		known := middle
		for known < high && shared[known] >= g.names.end {
			known++
		}
		if known < high && g.Name(shared[known]) < name {
			low = known + 1
		} else {
			high = middle
		}
	}
	return low
}

// Between yields the objects whose names are at least low and less than high.
func (o NameOrder) Between(low, high string, descending bool) iter.Seq[ID] {
	g := o.graph
	shared := o.shared[:g.countBefore(o.shared, high)]
	shared = shared[g.countBefore(shared, low):]
	own := slices.DeleteFunc(slices.Clone(o.own), func(id ID) bool { return g.Name(id) < low || g.Name(id) >= high })
	if descending {
		slices.Reverse(own)
	}
	return func(yield func(ID) bool) {
		rest := shared
		for _, id := range own {
			before := g.countBefore(rest, g.Name(id))
			passed, ahead := rest[:before], rest[before:]
			if descending {
				passed, ahead = ahead, passed
			}
			if !g.yieldKnown(passed, descending, yield) || !yield(id) {
				return
			}
			rest = ahead
		}
		g.yieldKnown(rest, descending, yield)
	}
}

// yieldKnown yields those of the shared order's ids that the snapshot has, and reports whether more are wanted.
func (g *Graph) yieldKnown(shared []ID, descending bool, yield func(ID) bool) bool {
	for i := range shared {
		if descending {
			i = len(shared) - 1 - i
		}
		if shared[i] < g.names.end && !yield(shared[i]) {
			return false
		}
	}
	return true
}

// sortByName returns the ids from start up to end, sorted by name.
func (g *Graph) sortByName(start, end ID) []ID {
	ids := make([]ID, end-start)
	for i := range ids {
		ids[i] = start + ID(i)
	}
	name := func(index uint32) string { return g.Name(ids[index]) }
	textsort.Sort(new(textsort.Scratch), ids, name, func(int) bool { return false })
	return ids
}
