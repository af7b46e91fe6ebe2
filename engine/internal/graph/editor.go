package graph

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/veto/veto/tuple"
)

// editor derives a snapshot from its parent. It copies whatever it touches.
type editor struct {
	*Graph
	parentBranches []*branch
	// ownsForkNames is false while a fork of a fork still shares that index with its parent.
	ownsForkNames  bool
	seenConditions map[conditionKey]uint32
	// text packs new names into blocks, to spare the garbage collector.
	text strings.Builder
	// Tuples mostly come in runs of one resource and of one shape.
	lastResource ID
	lastShape    Shape
	lastShapeID  ShapeID
}

var snapshotCount atomic.Uint64

// fork starts a snapshot that adds nothing to the lineage's tables.
func (g *Graph) fork() *editor {
	next := *g
	next.serial = snapshotCount.Add(1)
	next.branches = slices.Clone(g.branches)
	next.forkConditions = slices.Clip(g.forkConditions)
	next.extendable = nil
	return &editor{Graph: &next, parentBranches: g.branches}
}

// successor starts the next snapshot of the lineage. A snapshot may have only one.
func (g *Graph) successor() *editor {
	e := g.fork()
	e.extendable = new(atomic.Bool)
	e.extendable.Store(true)
	return e
}

func (e *editor) isFork() bool { return e.extendable == nil }

// writable returns a node that belongs to the new snapshot alone.
func (e *editor) writable(id ID) *node {
	branchIndex := int(id / nodesPerBranch)
	leafIndex := id / leafSize % branchSize
	var parentBranch *branch
	if branchIndex < len(e.parentBranches) {
		parentBranch = e.parentBranches[branchIndex]
	}
	var parentLeaf *leaf
	if parentBranch != nil {
		parentLeaf = parentBranch[leafIndex]
	}

	if branchIndex == len(e.branches) {
		e.branches = append(e.branches, nil)
	}
	if e.branches[branchIndex] == parentBranch {
		own := new(branch)
		if parentBranch != nil {
			*own = *parentBranch
		}
		e.branches[branchIndex] = own
	}
	if e.branches[branchIndex][leafIndex] == parentLeaf {
		own := new(leaf)
		if parentLeaf != nil {
			*own = *parentLeaf
		} else if packedIndex := int(id / leafSize); packedIndex < len(e.packed) {
			*own = e.packed[packedIndex]
			e.supersededBytes += leafSize * nodeBytes
		}
		e.branches[branchIndex][leafIndex] = own
	}
	return e.node(id)
}

// number gives a tuple's parts their numbers, and returns it as its resource's outgoing edge.
func (e *editor) number(t tuple.Tuple) (resource ID, edge Edge) {
	shape, subject := split(t)
	resource = e.resourceID(t.Resource)
	edge = Edge{Shape: e.shapeID(shape), Peer: e.objectID(subject)}
	if t.Caveat != "" || !t.StartsAt.IsZero() || !t.ExpiresAt.IsZero() {
		edge.Condition = e.conditionNumber(conditionKey{t.Caveat, t.Context, t.StartsAt, t.ExpiresAt})
	}
	return resource, edge
}

func (e *editor) resourceID(name string) ID {
	if e.lastResource >= e.count || e.Name(e.lastResource) != name {
		e.lastResource = e.objectID(name)
	}
	return e.lastResource
}

func (e *editor) shapeID(shape Shape) ShapeID {
	if shape != e.lastShape {
		e.lastShape = shape
		e.lastShapeID = e.shapes.ID(shape)
	}
	return e.lastShapeID
}

// objectID returns an object's id, giving it one if need be.
func (e *editor) objectID(name string) ID {
	if id, ok := e.Find(name); ok {
		return id
	}
	id := e.count
	e.count++
	e.writable(id).name = e.copyText(name)
	if !e.isFork() {
		e.names.add(name, id)
		return id
	}
	if !e.ownsForkNames {
		e.forkNames.moveTo(len(e.forkNames.slots))
		e.ownsForkNames = true
	}
	e.forkNames.add(name, id)
	return id
}

// copyText copies text into a block that it shares with its neighbours.
func (e *editor) copyText(text string) string {
	const largestBlock = 32 << 10
	if size := e.text.Cap(); size-e.text.Len() < len(text) {
		e.text.Reset()
		e.text.Grow(max(len(text), min(2*size, largestBlock)))
	}
	start := e.text.Len()
	e.text.WriteString(text)
	e.extraBytes += int64(len(text))
	return e.text.String()[start:]
}

// conditionNumber returns the value of Edge.Condition for a condition, adding it if this editor has not yet.
func (e *editor) conditionNumber(key conditionKey) uint32 {
	if number, ok := e.seenConditions[key]; ok {
		return number
	}
	key.Caveat = e.copyText(key.Caveat)
	key.Context = e.copyText(key.Context)
	condition := &Condition{conditionKey: key}
	if e.isFork() {
		e.forkConditions = append(e.forkConditions, condition)
	} else {
		e.conditions = append(e.conditions, condition)
	}
	e.extraBytes += condition.bytes()
	if e.seenConditions == nil {
		e.seenConditions = map[conditionKey]uint32{}
	}
	number := uint32(len(e.conditions) + len(e.forkConditions))
	e.seenConditions[key] = number
	return number
}
