package graph

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/veto/veto/tuple"
)

// Builder loads a first snapshot from tuples of distinct identity, in any order.
type Builder struct {
	editor *editor
	// The tuples wait in chunks, because one growing slice would be copied over and over.
	chunks [][]loadedTuple
	count  int
}

type loadedTuple struct {
	resource ID
	edge     Edge
}

// NewBuilder starts an empty snapshot.
func NewBuilder(shapes *Shapes) *Builder {
	empty := Graph{shapes: shapes, order: new(sharedOrder)}
	return &Builder{editor: empty.successor()}
}

// Add takes a valid tuple. It keeps none of its strings.
func (b *Builder) Add(t tuple.Tuple) {
	last := len(b.chunks) - 1
	if last < 0 || len(b.chunks[last]) == cap(b.chunks[last]) {
		b.chunks = append(b.chunks, make([]loadedTuple, 0, min(16+b.count, 1<<16)))
		last++
	}
	resource, edge := b.editor.number(t)
	b.chunks[last] = append(b.chunks[last], loadedTuple{resource, edge})
	b.count++
}

// Bytes estimates the Bytes of the snapshot so far.
func (b *Builder) Bytes() int64 {
	b.editor.tuples = b.count
	return b.editor.Bytes()
}

// Graph returns the snapshot. The Builder must not be used afterwards.
func (b *Builder) Graph() *Graph {
	g := b.editor.Graph
	g.tuples = b.count
	edges, ends := b.sortIntoLists()
	start := uint32(0)
	nextList := func(end uint32) nodeEdges {
		list := edges[start:end:end]
		slices.SortFunc(list, func(a, b Edge) int { return cmp.Compare(a.key(), b.key()) })
		start = end
		return newNodeEdges(newEdges(list))
	}
	for id := range g.count {
		n := g.node(id)
		n.lists[outgoing] = nextList(ends[outList(id)])
		n.lists[incoming] = nextList(ends[inList(id)])
	}
	useHugePages(edges)
	useHugePages(g.names.slots)
	g.packNodes()
	g.loadedBytes = g.Bytes()
	*b = Builder{}
	return g
}

// Each node's two edge lists lie side by side in one block.
func outList(id ID) int { return 2 * int(id) }
func inList(id ID) int  { return 2*int(id) + 1 }

// sortIntoLists is a counting sort. It returns all edges, grouped by list, and where each list ends.
func (b *Builder) sortIntoLists() (edges []Edge, ends []uint32) {
	// next holds first each list's size, and then where its next edge goes.
	next := make([]uint32, 2*int(b.editor.count))
	for _, chunk := range b.chunks {
		for _, t := range chunk {
			next[outList(t.resource)]++
			next[inList(t.edge.Peer)]++
		}
	}
	total := uint32(0)
	for list, size := range next {
		next[list] = total
		total += size
	}
	edges = make([]Edge, total)
	for _, chunk := range b.chunks {
		for _, t := range chunk {
			out, in := outList(t.resource), inList(t.edge.Peer)
			edges[next[out]] = t.edge
			edges[next[in]] = t.edge.Reversed(t.resource)
			next[out]++
			next[in]++
		}
	}
	return edges, next
}

// packNodes moves the nodes into one block, and their names into another.
func (g *Graph) packNodes() {
	leaves := make([]leaf, (g.count+leafSize-1)/leafSize)
	for i := range leaves {
		leaves[i] = *g.branches[i/branchSize][i%branchSize]
	}
	g.packed = leaves
	clear(g.branches)

	size := 0
	for id := range g.count {
		size += len(g.Name(id))
	}
	names := make([]byte, 0, size)
	for id := range g.count {
		n := g.node(id)
		start := len(names)
		names = append(names, n.name...)
		n.name = unsafe.String(&names[start], len(n.name))
	}
	useHugePages(leaves)
	useHugePages(names)
}
