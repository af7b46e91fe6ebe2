package graph

import (
	"cmp"
	"slices"

	"github.com/veto/veto/tuple"
)

// Apply returns the snapshot after the deletes and then the writes. A write
// replaces the tuple of the same identity. Only the first Apply on a snapshot
// continues its lineage; any later one is a Fork.
func (g *Graph) Apply(writes, deletes []tuple.Tuple) *Graph {
	c := g.Begin()
	c.Apply(writes, deletes)
	return c.Graph()
}

// Fork is Apply for a short-lived snapshot, which leaves the lineage to another.
func (g *Graph) Fork(writes, deletes []tuple.Tuple) *Graph {
	c := g.BeginFork()
	c.Apply(writes, deletes)
	return c.Graph()
}

// ForkKeepingDuplicates is Fork, except that a written tuple counts beside one of the same identity.
func (g *Graph) ForkKeepingDuplicates(writes, deletes []tuple.Tuple) *Graph {
	c := g.BeginFork()
	c.record(writes, deletes, add)
	return c.Graph()
}

// Change collects a change of any size in chunks, at 24 bytes a tuple plus its new
// names. It rewrites each edge list once, however many chunks touch it.
type Change struct {
	editor *editor
	edits  []edit
}

// Begin starts an Apply in chunks.
func (g *Graph) Begin() *Change {
	if g.extendable != nil && g.extendable.Swap(false) {
		return &Change{editor: g.successor()}
	}
	return g.BeginFork()
}

// BeginFork starts a Fork in chunks.
func (g *Graph) BeginFork() *Change { return &Change{editor: g.fork()} }

// Apply adds the deletes and then the writes, after all earlier chunks. It keeps none of their strings.
func (c *Change) Apply(writes, deletes []tuple.Tuple) { c.record(writes, deletes, replace) }

// Graph returns the snapshot after the change. The Change must not be used afterwards.
func (c *Change) Graph() *Graph {
	e, edits := c.editor, c.edits
	*c = Change{}
	e.rewriteLists(edits, outgoing)
	for i := range edits {
		edits[i].owner, edits[i].edge.Peer = edits[i].edge.Peer, edits[i].owner
	}
	e.rewriteLists(edits, incoming)
	return e.Graph
}

type action uint8

const (
	remove  action = iota
	replace        // add, after removing the tuple of the same identity
	add
)

// edit is one action on the edge list of one object, its owner.
type edit struct {
	owner  ID
	edge   Edge
	action action
	// order keeps the edits of one tuple in sequence when they are sorted.
	order uint32
}

func (c *Change) record(writes, deletes []tuple.Tuple, write action) {
	c.edits = slices.Grow(c.edits, len(writes)+len(deletes))
	for _, t := range deletes {
		shape, subjectName := split(t)
		resource, hasResource := c.editor.Find(t.Resource)
		subject, hasSubject := c.editor.Find(subjectName)
		if hasResource && hasSubject {
			edge := Edge{Shape: c.editor.shapeID(shape), Peer: subject}
			c.edits = append(c.edits, edit{resource, edge, remove, uint32(len(c.edits))})
		}
	}
	for _, t := range writes {
		resource, edge := c.editor.number(t)
		c.edits = append(c.edits, edit{resource, edge, write, uint32(len(c.edits))})
	}
}

func compareEdits(a, b edit) int {
	if a.owner != b.owner {
		return cmp.Compare(a.owner, b.owner)
	}
	return cmp.Or(cmp.Compare(a.edge.key(), b.edge.key()), cmp.Compare(a.order, b.order))
}

// rewriteLists merges edits into their owners' lists of one direction.
func (e *editor) rewriteLists(edits []edit, lists direction) {
	slices.SortFunc(edits, compareEdits)
	for len(edits) > 0 {
		sameOwner := 1
		for sameOwner < len(edits) && edits[sameOwner].owner == edits[0].owner {
			sameOwner++
		}
		n := e.writable(edits[0].owner)
		list := &n.lists[lists]
		var rewrite listRewrite
		merged := rewrite.apply(list.edges(), edits[:sameOwner])
		e.supersededBytes += int64(rewrite.copiedEdges) * edgeBytes
		// Every tuple is in two lists, and must count once.
		if lists == outgoing {
			e.tuples += merged.Len() - int(list.count)
			e.waste += rewrite.droppedConditions
		}
		*list = newNodeEdges(merged)
		if n.lists[outgoing].count+n.lists[incoming].count == 0 {
			e.waste++
		}
		edits = edits[sameOwner:]
	}
}
