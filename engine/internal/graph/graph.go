// Package graph is the resident index: a tenant's tuples as immutable
// snapshots that share structure, so readers take no lock.
package graph

import (
	"sync/atomic"

	"github.com/veto/veto/tuplestore"
)

// ID numbers an object within a snapshot and those derived from it.
type ID uint32

// Edge is one end's view of a tuple.
type Edge struct {
	Kind Kind
	Peer ID
	// Terms is zero for a tuple with no caveat, start or expiry.
	Terms uint32
}

// node fills one cache line. Its edge lists are sorted by kind, then peer.
type node struct {
	name    string
	out, in []Edge
}

// Changed nodes live in a three-level table, so that a change copies little of it.
const (
	leafSize   = 8
	branchSize = 256

	edgeBytes, nodeBytes, branchBytes = 12, 64, 8 * branchSize
)

type (
	leaf   [leafSize]node
	branch [branchSize]*leaf
)

// Graph is one snapshot. It is safe for concurrent use.
type Graph struct {
	kinds    *Kinds
	packed   []leaf    // the nodes as they were loaded
	branches []*branch // those changed since; a nil branch or leaf has none
	count    ID
	serial   uint64

	// The snapshots of one lineage append to the same name index and terms.
	// A fork reads those up to where it left, and keeps its own additions.
	names     nameIndex
	terms     []*Terms
	forkNames map[string]ID
	forkTerms []*Terms
	// extendable is true until a successor takes over the shared tables.
	extendable *atomic.Bool

	tuples     int
	extraBytes int64 // names and terms
	waste      int   // objects and terms that no tuple uses any more, at most
	// What was loaded lies in a few blocks, which stay whole however much of them is superseded.
	loadedBytes, supersededBytes int64
}

func (g *Graph) node(id ID) *node {
	if b := g.branches[id/(leafSize*branchSize)]; b != nil {
		if l := b[id/leafSize%branchSize]; l != nil {
			return &l[id%leafSize]
		}
	}
	return &g.packed[id/leafSize][id%leafSize]
}

// Serial is a number that no other snapshot of this process has.
func (g *Graph) Serial() uint64 { return g.serial }

// Name returns an object's "type:id".
func (g *Graph) Name(id ID) string { return g.node(id).name }

// Out returns the tuples whose resource is id. An unknown id has none.
func (g *Graph) Out(id ID) []Edge {
	if id >= g.count {
		return nil
	}
	return g.node(id).out
}

// In returns the tuples whose subject is id or one of its usersets.
func (g *Graph) In(id ID) []Edge {
	if id >= g.count {
		return nil
	}
	return g.node(id).in
}

// Terms returns what a non-zero Edge.Terms stands for.
func (g *Graph) Terms(index uint32) *Terms {
	if i := int(index) - 1; i < len(g.terms) {
		return g.terms[i]
	}
	return g.forkTerms[int(index)-1-len(g.terms)]
}

// Tuple rebuilds the tuple of an edge from Out(resource).
func (g *Graph) Tuple(resource ID, edge Edge) tuplestore.Tuple {
	shape := g.kinds.Shape(edge.Kind)
	tuple := tuplestore.Tuple{Resource: g.Name(resource), Relation: shape.Relation, Subject: g.Name(edge.Peer)}
	if shape.SubjectRelation != "" {
		tuple.Subject += "#" + shape.SubjectRelation
	}
	if edge.Terms != 0 {
		terms := g.Terms(edge.Terms)
		tuple.Caveat, tuple.Context = terms.Caveat, terms.Context
		tuple.StartsAt, tuple.ExpiresAt = terms.StartsAt, terms.ExpiresAt
	}
	return tuple
}

// Tuples counts the snapshot's tuples.
func (g *Graph) Tuples() int { return g.tuples }

// Bytes estimates the heap that the snapshot holds.
func (g *Graph) Bytes() int64 {
	return int64(g.tuples)*2*edgeBytes + int64(g.count)*nodeBytes + int64(len(g.branches))*branchBytes +
		int64(len(g.names.slots))*8 + g.extraBytes + min(g.loadedBytes, g.supersededBytes)
}

// Wasteful reports that deleted tuples have left enough behind to make a
// fresh load worthwhile: names and terms are never reclaimed in place.
func (g *Graph) Wasteful() bool { return g.waste > 100_000 && g.waste > g.tuples }

// OfKind narrows a sorted edge list to one kind.
func OfKind(edges []Edge, kind Kind) []Edge {
	edges = edges[seek(edges, Edge{Kind: kind}.key()):]
	return edges[:seek(edges, Edge{Kind: kind + 1}.key())]
}

// Between narrows a sorted edge list to one kind and peer. More than one edge
// remains only where a contextual tuple repeats another.
func Between(edges []Edge, kind Kind, peer ID) []Edge {
	key := Edge{Kind: kind, Peer: peer}.key()
	edges = edges[seek(edges, key):]
	end := 0
	for end < len(edges) && edges[end].key() == key {
		end++
	}
	return edges[:end]
}

func (e Edge) key() uint64 { return uint64(e.Kind)<<32 | uint64(e.Peer) }

// seek returns the position of the first edge at or after key. It tries the
// first cache line before it bisects: most lists, and most runs in them, are short.
func seek(edges []Edge, key uint64) int {
	low, high := 0, len(edges)
	for ; low < min(high, 5); low++ {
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

// KindSet is a set of kinds that may err by holding too many.
type KindSet uint64

// KindsIn summarises a short edge list, so that most searches of it can be skipped.
func KindsIn(edges []Edge) (set KindSet) {
	if len(edges) > 16 {
		return ^set
	}
	for _, edge := range edges {
		set |= 1 << (edge.Kind % 64)
	}
	return set
}

// Lacks reports whether kind is surely absent.
func (s KindSet) Lacks(kind Kind) bool { return s&(1<<(kind%64)) == 0 }
