package graph

import (
	"iter"
	"unsafe"
)

// Edge is a tuple as seen from one of its two objects.
type Edge struct {
	Shape ShapeID
	// Peer is the object at the other end.
	Peer ID
	// Condition is zero for a tuple with no caveat, start or expiry. See Graph.Condition.
	Condition uint32
}

// key orders edges by shape, then by peer.
func (e Edge) key() uint64 { return uint64(e.Shape)<<32 | uint64(e.Peer) }

// Reversed returns the same tuple as seen from the peer. owner is the object that has e in its list.
func (e Edge) Reversed(owner ID) Edge {
	e.Peer = owner
	return e
}

// Edges is a list that is sorted by shape, then by peer. It never changes. The zero value is empty.
type Edges struct {
	// A short list is one array, which starts at first.
	first *Edge
	// A long list is the edges of tree from start on.
	tree         *edgeTree
	start, count uint32
}

// ListOf returns sorted edges as a list that shares their array.
func ListOf(sorted []Edge) Edges {
	return Edges{first: unsafe.SliceData(sorted), count: uint32(len(sorted))}
}

// flat is for a list that has no tree.
func (l Edges) flat() []Edge { return unsafe.Slice(l.first, l.count) }

// Len counts the edges.
func (l Edges) Len() int { return int(l.count) }

// From returns the edges that lie side by side from a position on. That is at least one, and all those with its key.
func (l Edges) From(position int) []Edge {
	if l.tree == nil {
		return l.flat()[position:]
	}
	leaf := l.tree.leafFrom(l.start + uint32(position))
	return leaf[:min(len(leaf), l.Len()-position)]
}

// All yields the edges in order.
func (l Edges) All() iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		for position := 0; position < l.Len(); {
			run := l.From(position)
			position += len(run)
			for _, edge := range run {
				if !yield(edge) {
					return
				}
			}
		}
	}
}

// To narrows a list that has all of an object's edges of the shape to one peer. More
// than one edge remains only where a contextual tuple repeats another tuple.
func (l Edges) To(shape ShapeID, peer ID) []Edge {
	key := Edge{Shape: shape, Peer: peer}.key()
	var edges []Edge
	if l.tree == nil {
		edges = l.flat()
	} else {
		edges, _ = l.tree.leafFor(key)
	}
	return leadingWithKey(edges[seek(edges, key):], key)
}

// ByPeer yields the edges in runs of one shape and peer: a tuple and its contextual duplicates.
func (l Edges) ByPeer() iter.Seq[[]Edge] {
	return func(yield func([]Edge) bool) {
		for position := 0; position < l.Len(); {
			edges := l.From(position)
			run := leadingWithKey(edges, edges[0].key())
			position += len(run)
			if !yield(run) {
				return
			}
		}
	}
}

func leadingWithKey(edges []Edge, key uint64) []Edge {
	end := 0
	for end < len(edges) && edges[end].key() == key {
		end++
	}
	return edges[:end]
}

// edgesPerLine is how many edges fit in a cache line.
const edgesPerLine = 5

// seek returns the position of the first edge at or after key. It tries the
// first cache line before it bisects, because most lists are short.
func seek(edges []Edge, key uint64) int {
	low, high := 0, len(edges)
	for ; low < min(high, edgesPerLine); low++ {
		if edges[low].key() >= key {
			return low
		}
	}
	for low < high {
		if middle := int(uint(low+high) / 2); edges[middle].key() < key {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}
