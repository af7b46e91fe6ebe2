package graph

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/veto/veto/tuplestore"
)

// Builder loads a first snapshot from tuples of distinct identity, in any order.
type Builder struct {
	editor *editor
	chunks [][]loaded // growing one slice would copy it over and over
	count  int
}

type loaded struct {
	resource ID
	Edge
}

// NewBuilder starts an empty snapshot.
func NewBuilder(kinds *Kinds) *Builder {
	return &Builder{editor: (&Graph{kinds: kinds}).edit(true)}
}

// Add takes a valid tuple. It keeps none of its strings.
func (b *Builder) Add(tuple tuplestore.Tuple) {
	last := len(b.chunks) - 1
	if last < 0 || len(b.chunks[last]) == cap(b.chunks[last]) {
		b.chunks = append(b.chunks, make([]loaded, 0, min(16+b.count, 1<<16)))
		last++
	}
	resource, edge := b.editor.edge(tuple)
	b.chunks[last] = append(b.chunks[last], loaded{resource, edge})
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
	// A counting sort: list 2n is node n's outgoing edges, and 2n+1 its incoming ones.
	ends := make([]uint32, 2*int(g.count))
	for _, chunk := range b.chunks {
		for _, t := range chunk {
			ends[2*t.resource]++
			ends[2*t.Peer+1]++
		}
	}
	total := uint32(0)
	for list, size := range ends {
		ends[list], total = total, total+size
	}
	edges := make([]Edge, total)
	for _, chunk := range b.chunks {
		for _, t := range chunk {
			edges[ends[2*t.resource]] = t.Edge
			edges[ends[2*t.Peer+1]] = Edge{t.Kind, t.resource, t.Terms}
			ends[2*t.resource]++
			ends[2*t.Peer+1]++
		}
	}
	start := uint32(0)
	for list, end := range ends {
		sorted := edges[start:end:end]
		slices.SortFunc(sorted, func(a, b Edge) int { return cmp.Compare(a.key(), b.key()) })
		if n := g.node(ID(list / 2)); list%2 == 0 {
			n.out = sorted
		} else {
			n.in = sorted
		}
		start = end
	}
	useHugePages(edges)
	useHugePages(g.names.slots)
	g.packNodes()
	g.loadedBytes = g.Bytes()
	*b = Builder{}
	return g
}

// packNodes moves the nodes, and their names, into one block each.
func (g *Graph) packNodes() {
	leaves, size := make([]leaf, (g.count+leafSize-1)/leafSize), 0
	for i := range leaves {
		leaves[i] = *g.branches[i/branchSize][i%branchSize]
	}
	g.packed = leaves
	clear(g.branches)
	for id := range g.count {
		size += len(g.Name(id))
	}
	names := make([]byte, 0, size)
	for id := range g.count {
		n := g.node(id)
		names = append(names, n.name...)
		n.name = unsafe.String(&names[len(names)-len(n.name)], len(n.name))
	}
	useHugePages(leaves)
	useHugePages(names)
}
