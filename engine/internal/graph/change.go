package graph

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/veto/veto/tuplestore"
)

// Apply returns the snapshot after the deletes and then the writes. A write
// replaces the tuple of the same identity. Only the first Apply on a snapshot
// extends the shared tables; any later one is a With.
func (g *Graph) Apply(writes, deletes []tuplestore.Tuple) *Graph {
	return g.edit(g.extendable != nil && g.extendable.Swap(false)).change(writes, deletes, replace)
}

// With is Apply for a short-lived fork, which leaves g extendable.
func (g *Graph) With(writes, deletes []tuplestore.Tuple) *Graph {
	return g.edit(false).change(writes, deletes, replace)
}

// Beside is With where a written tuple counts beside one of the same identity.
func (g *Graph) Beside(writes, deletes []tuplestore.Tuple) *Graph {
	return g.edit(false).change(writes, deletes, add)
}

type action uint8

const (
	remove action = iota
	replace
	add
)

// edit is one action on one end of a tuple.
type edit struct {
	owner ID
	Edge
	action action
	order  int32
}

// editor derives a snapshot from its parent, copying whatever it touches.
type editor struct {
	*Graph
	parent    []*branch
	seenTerms map[termsKey]uint32
	text      strings.Builder // packs names, to spare the collector
	lastShape Shape
	lastKind  Kind
}

var snapshotCount atomic.Uint64

func (g *Graph) edit(extend bool) *editor {
	next := *g
	next.branches, next.extendable, next.serial = slices.Clone(g.branches), nil, snapshotCount.Add(1)
	if extend {
		next.extendable = new(atomic.Bool)
		next.extendable.Store(true)
	} else {
		next.forkNames, next.forkTerms = maps.Clone(g.forkNames), slices.Clip(g.forkTerms)
	}
	return &editor{Graph: &next, parent: g.branches}
}

func (e *editor) change(writes, deletes []tuplestore.Tuple, write action) *Graph {
	edits := make([]edit, 0, len(writes)+len(deletes))
	for _, tuple := range deletes {
		shape, subjectName := split(tuple)
		resource, hasResource := e.Find(tuple.Resource)
		if subject, ok := e.Find(subjectName); ok && hasResource {
			edits = append(edits, edit{resource, Edge{Kind: e.kind(shape), Peer: subject}, remove, int32(len(edits))})
		}
	}
	for _, tuple := range writes {
		resource, edge := e.edge(tuple)
		edits = append(edits, edit{resource, edge, write, int32(len(edits))})
	}
	e.rewrite(edits, true)
	for i := range edits {
		edits[i].owner, edits[i].Peer = edits[i].Peer, edits[i].owner
	}
	e.rewrite(edits, false)
	return e.Graph
}

// rewrite merges edits into their owners' outgoing or incoming lists.
func (e *editor) rewrite(edits []edit, outgoing bool) {
	slices.SortFunc(edits, func(a, b edit) int {
		if a.owner != b.owner {
			return cmp.Compare(a.owner, b.owner)
		}
		return cmp.Or(cmp.Compare(a.key(), b.key()), cmp.Compare(a.order, b.order))
	})
	for len(edits) > 0 {
		run := 1
		for run < len(edits) && edits[run].owner == edits[0].owner {
			run++
		}
		n := e.writable(edits[0].owner)
		if outgoing {
			e.supersededBytes += int64(len(n.out)) * edgeBytes
			merged, droppedTerms := merge(n.out, edits[:run])
			e.tuples += len(merged) - len(n.out)
			e.waste += droppedTerms
			n.out = merged
		} else {
			e.supersededBytes += int64(len(n.in)) * edgeBytes
			n.in, _ = merge(n.in, edits[:run])
		}
		if len(n.out)+len(n.in) == 0 {
			e.waste++
		}
		edits = edits[run:]
	}
}

func merge(old []Edge, edits []edit) (merged []Edge, droppedTerms int) {
	merged = make([]Edge, 0, len(old)+len(edits))
	for _, change := range edits {
		through := seek(old, change.key()+1)
		merged, old = append(merged, old[:through]...), old[through:]
		for change.action != add && len(merged) > 0 && merged[len(merged)-1].key() == change.key() {
			if merged[len(merged)-1].Terms != 0 {
				droppedTerms++
			}
			merged = merged[:len(merged)-1]
		}
		if change.action != remove {
			merged = append(merged, change.Edge)
		}
	}
	if merged = append(merged, old...); len(merged) < cap(merged)/2 {
		merged = append([]Edge(nil), merged...)
	}
	return merged, droppedTerms
}

// writable returns a node that belongs to the new snapshot alone.
func (e *editor) writable(id ID) *node {
	b, l := int(id/(leafSize*branchSize)), id/leafSize%branchSize
	if b == len(e.branches) {
		e.branches = append(e.branches, nil)
	}
	var inherited *leaf
	if b < len(e.parent) && e.parent[b] != nil {
		if inherited = e.parent[b][l]; e.branches[b] == e.parent[b] {
			e.branches[b] = new(*e.parent[b])
		}
	} else if e.branches[b] == nil {
		e.branches[b] = new(branch)
	}
	if place := &e.branches[b][l]; *place == inherited {
		if *place = new(leaf); inherited != nil {
			**place = *inherited
		} else if at := int(id / leafSize); at < len(e.packed) {
			**place = e.packed[at]
			e.supersededBytes += leafSize * nodeBytes
		}
	}
	return e.node(id)
}

// edge numbers a tuple's parts and returns it as its resource's outgoing edge.
func (e *editor) edge(tuple tuplestore.Tuple) (resource ID, edge Edge) {
	shape, subject := split(tuple)
	resource = e.intern(tuple.Resource)
	edge = Edge{Kind: e.kind(shape), Peer: e.intern(subject)}
	if tuple.Caveat != "" || !tuple.StartsAt.IsZero() || !tuple.ExpiresAt.IsZero() {
		edge.Terms = e.internTerms(termsKey{tuple.Caveat, tuple.Context, tuple.StartsAt, tuple.ExpiresAt})
	}
	return resource, edge
}

func (e *editor) kind(shape Shape) Kind {
	if shape != e.lastShape {
		e.lastShape, e.lastKind = shape, e.kinds.Of(shape)
	}
	return e.lastKind
}

func (e *editor) intern(name string) ID {
	id, ok := e.Find(name)
	if ok {
		return id
	}
	id, name = e.count, e.keep(name)
	e.count++
	e.writable(id).name = name
	switch {
	case e.extendable != nil:
		e.names.add(name)
	case e.forkNames == nil:
		e.forkNames = map[string]ID{name: id}
	default:
		e.forkNames[name] = id
	}
	return id
}

// keep copies text into a block that it shares with its neighbours.
func (e *editor) keep(text string) string {
	if size := e.text.Cap(); size-e.text.Len() < len(text) {
		e.text.Reset()
		e.text.Grow(max(len(text), min(2*size, 32<<10)))
	}
	e.text.WriteString(text)
	e.extraBytes += int64(len(text))
	return e.text.String()[e.text.Len()-len(text):]
}

func (e *editor) internTerms(key termsKey) uint32 {
	if index, ok := e.seenTerms[key]; ok {
		return index
	}
	key.Caveat, key.Context = e.keep(key.Caveat), e.keep(key.Context)
	terms := &Terms{termsKey: key}
	if e.extendable != nil {
		e.terms = append(e.terms, terms)
	} else {
		e.forkTerms = append(e.forkTerms, terms)
	}
	if e.seenTerms == nil {
		e.seenTerms = map[termsKey]uint32{}
	}
	e.extraBytes += terms.bytes()
	e.seenTerms[key] = uint32(len(e.terms) + len(e.forkTerms))
	return e.seenTerms[key]
}
