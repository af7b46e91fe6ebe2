// Package graph is the resident index: a tenant's tuples as immutable
// snapshots that share structure, so readers take no lock.
//
// A Builder loads the first snapshot, and Apply derives each next one. These form
// a lineage, whose snapshots append to the same tables of names and conditions. A
// fork branches off a snapshot and keeps its additions to itself.
package graph

import (
	"sync/atomic"

	"github.com/veto/veto/tuple"
)

// ID numbers an object within a snapshot and those derived from it.
type ID uint32

// node is one object. It fills one cache line.
type node struct {
	name  string
	lists [2]nodeEdges // by direction
}

type direction uint8

const (
	outgoing direction = iota
	incoming
)

// Changed nodes live in a three-level table, so that a change copies little of it.
const (
	leafSize       = 8
	branchSize     = 256
	nodesPerBranch = leafSize * branchSize
)

type (
	leaf   [leafSize]node
	branch [branchSize]*leaf
)

// Sizes for estimates of the heap.
const (
	edgeBytes   = 12
	nodeBytes   = 64
	branchBytes = 8 * branchSize
)

// Graph is one snapshot. It is safe for concurrent use.
type Graph struct {
	shapes   *Shapes
	packed   []leaf    // the nodes as they were loaded
	branches []*branch // the nodes changed since; a nil branch or leaf has none
	count    ID        // of nodes
	serial   uint64

	// The lineage's tables. A snapshot reads only the part that existed when it was made.
	names      nameIndex
	conditions []*Condition
	order      *sharedOrder
	// What a fork has added to them.
	forkNames      nameIndex
	forkConditions []*Condition
	// extendable is true until a successor takes over the lineage's tables. It is nil in a fork.
	extendable *atomic.Bool

	tuples     int
	extraBytes int64 // of names and conditions
	// waste is at least the number of objects and conditions that no tuple uses any more.
	waste int
	// What was loaded lies in a few blocks, which stay whole however much of them is superseded.
	loadedBytes, supersededBytes int64
}

func (g *Graph) node(id ID) *node {
	if b := g.branches[id/nodesPerBranch]; b != nil {
		if l := b[id/leafSize%branchSize]; l != nil {
			return &l[id%leafSize]
		}
	}
	return &g.packed[id/leafSize][id%leafSize]
}

// Serial is a number that no other snapshot of this process has.
func (g *Graph) Serial() uint64 { return g.serial }

// Objects counts the ids in use. They run from zero, and some may have lost all their tuples.
func (g *Graph) Objects() int { return int(g.count) }

// Name returns an object's "type:id".
func (g *Graph) Name(id ID) string { return g.node(id).name }

// Out returns the tuples whose resource is id. An unknown id has none.
func (g *Graph) Out(id ID) Edges {
	if id >= g.count {
		return Edges{}
	}
	return g.node(id).lists[outgoing].edges()
}

// In returns the tuples whose subject is id or one of its usersets. An unknown id has none.
func (g *Graph) In(id ID) Edges {
	if id >= g.count {
		return Edges{}
	}
	return g.node(id).lists[incoming].edges()
}

// Condition returns what a non-zero Edge.Condition stands for.
func (g *Graph) Condition(number uint32) *Condition {
	i := int(number) - 1
	if i < len(g.conditions) {
		return g.conditions[i]
	}
	return g.forkConditions[i-len(g.conditions)]
}

// Tuple rebuilds the tuple of an edge from Out(resource).
func (g *Graph) Tuple(resource ID, edge Edge) tuple.Tuple {
	shape := g.shapes.Shape(edge.Shape)
	t := tuple.Tuple{Resource: g.Name(resource), Relation: shape.Relation, Subject: g.Name(edge.Peer)}
	if shape.SubjectRelation != "" {
		t.Subject += "#" + shape.SubjectRelation
	}
	if edge.Condition != 0 {
		condition := g.Condition(edge.Condition)
		t.Caveat, t.Context = condition.Caveat, condition.Context
		t.StartsAt, t.ExpiresAt = condition.StartsAt, condition.ExpiresAt
	}
	return t
}

// Tuples counts the snapshot's tuples.
func (g *Graph) Tuples() int { return g.tuples }

// Bytes estimates the heap that the snapshot holds.
func (g *Graph) Bytes() int64 {
	edges := int64(g.tuples) * 2 * edgeBytes
	nodes := int64(g.count)*nodeBytes + int64(len(g.branches))*branchBytes
	indexes := int64(len(g.names.slots)+len(g.forkNames.slots))*8 + int64(g.order.size())*4
	return edges + nodes + indexes + g.extraBytes + min(g.loadedBytes, g.supersededBytes)
}

// Wasteful reports that deleted tuples have left enough behind to make a
// fresh load worthwhile: names and conditions are never reclaimed in place.
func (g *Graph) Wasteful() bool { return g.waste > 100_000 && g.waste > g.tuples }
