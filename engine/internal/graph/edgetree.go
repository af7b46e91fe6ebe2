package graph

import "slices"

// A long list is a B-tree whose leaves are short lists, so that a change copies
// one leaf and the path to it. All the edges of one key lie in one leaf.
var (
	maxLeafEdges = 256
	maxTreeParts = 32
)

// edgeTree is an inner node. It never changes once it is made, and has no empty part.
type edgeTree struct {
	parts []treePart
}

type treePart struct {
	firstKey uint64
	// before counts the edges of the earlier parts.
	before uint32
	edges  Edges
}

// partFor returns the last part that starts at or before key, or else the first.
func (t *edgeTree) partFor(key uint64) *treePart {
	low, high := 0, len(t.parts)
	for high-low > 1 {
		if middle := (low + high) / 2; t.parts[middle].firstKey <= key {
			low = middle
		} else {
			high = middle
		}
	}
	return &t.parts[low]
}

// leafFor returns the leaf in which key is or would be, and how many edges come before that leaf.
func (t *edgeTree) leafFor(key uint64) (leaf []Edge, before uint32) {
	for {
		part := t.partFor(key)
		before += part.before
		if part.edges.tree == nil {
			return part.edges.flat(), before
		}
		t = part.edges.tree
	}
}

// position counts the edges before key.
func (t *edgeTree) position(key uint64) uint32 {
	leaf, before := t.leafFor(key)
	return before + uint32(seek(leaf, key))
}

// leafFrom returns the edges from a position to the end of its leaf.
func (t *edgeTree) leafFrom(position uint32) []Edge {
	for {
		i := len(t.parts) - 1
		for t.parts[i].before > position {
			i--
		}
		part := &t.parts[i]
		position -= part.before
		if part.edges.tree == nil {
			return part.edges.flat()[position:]
		}
		t = part.edges.tree
	}
}

// ofShape returns a plain run where it can, since that is quicker to read.
func (t *edgeTree) ofShape(shape ShapeID) Edges {
	start := t.position(Edge{Shape: shape}.key())
	count := t.position(Edge{Shape: shape + 1}.key()) - start
	if count == 0 {
		return Edges{}
	}
	if leaf := t.leafFrom(start); int(count) <= len(leaf) {
		return ListOf(leaf[:count])
	}
	return Edges{tree: t, start: start, count: count}
}

// newEdges returns the list of sorted edges, and keeps their array.
func newEdges(sorted []Edge) Edges {
	if len(sorted) <= maxLeafEdges {
		return ListOf(sorted)
	}
	return join(splitIntoLeaves(sorted))
}

// splitIntoLeaves cuts sorted edges into leaves of about one size, which share their array.
func splitIntoLeaves(sorted []Edge) []Edges {
	var leaves []Edges
	size := evenSize(len(sorted), maxLeafEdges)
	for len(sorted) > 0 {
		end := min(size, len(sorted))
		for end < len(sorted) && sorted[end].key() == sorted[end-1].key() {
			end++
		}
		leaves = append(leaves, ListOf(sorted[:end]))
		sorted = sorted[end:]
	}
	return leaves
}

// evenSize returns the size that cuts total into the fewest pieces of at most limit, all about as large.
func evenSize(total, limit int) int {
	pieces := max(1, (total+limit-1)/limit)
	return max(1, (total+pieces-1)/pieces)
}

// join makes one list of consecutive lists that are not empty.
func join(lists []Edges) Edges {
	if len(lists) == 0 {
		return Edges{}
	}
	for len(lists) > 1 {
		lists = groupIntoTrees(lists)
	}
	return lists[0]
}

// groupIntoTrees adds one level above consecutive lists that are not empty.
func groupIntoTrees(lists []Edges) []Edges {
	if len(lists) <= 1 {
		return lists
	}
	var trees []Edges
	for group := range slices.Chunk(lists, evenSize(len(lists), maxTreeParts)) {
		tree := Edges{tree: &edgeTree{parts: make([]treePart, len(group))}}
		for i, list := range group {
			tree.tree.parts[i] = treePart{firstKey: list.firstKey(), before: tree.count, edges: list}
			tree.count += list.count
		}
		trees = append(trees, tree)
	}
	return trees
}

// firstKey is for a whole list that is not empty.
func (l Edges) firstKey() uint64 {
	if l.tree != nil {
		return l.tree.parts[0].firstKey
	}
	return l.first.key()
}

// listRewrite makes sorted edits in whole lists, and counts what that leaves behind.
type listRewrite struct {
	copiedEdges, droppedConditions int
}

func (r *listRewrite) apply(old Edges, edits []edit) Edges {
	var room [1]Edges
	return join(r.appendRewritten(room[:0], old, edits))
}

// appendRewritten appends the lists, none or several, that take the place of old in its tree.
func (r *listRewrite) appendRewritten(lists []Edges, old Edges, edits []edit) []Edges {
	if len(edits) == 0 {
		return append(lists, old)
	}
	if old.tree == nil {
		return appendLeaves(lists, r.merge(old.flat(), edits))
	}
	parts := old.tree.parts
	rewritten := make([]Edges, 0, len(parts)+1)
	for i, part := range parts {
		own := 0
		for own < len(edits) && (i == len(parts)-1 || edits[own].edge.key() < parts[i+1].firstKey) {
			own++
		}
		rewritten = r.appendRewritten(rewritten, part.edges, edits[:own])
		edits = edits[own:]
	}
	return append(lists, groupIntoTrees(rewritten)...)
}

// appendLeaves gives each leaf an array of its own, so that one which is replaced later can be freed.
func appendLeaves(lists []Edges, sorted []Edge) []Edges {
	if len(sorted) > 0 && len(sorted) <= maxLeafEdges {
		return append(lists, ListOf(sorted))
	}
	for _, leaf := range splitIntoLeaves(sorted) {
		lists = append(lists, ListOf(slices.Clone(leaf.flat())))
	}
	return lists
}

// merge returns a new array: old with the edits made.
func (r *listRewrite) merge(old []Edge, edits []edit) []Edge {
	r.copiedEdges += len(old)
	merged := make([]Edge, 0, len(old)+len(edits))
	for _, change := range edits {
		key := change.edge.key()
		through := seek(old, key+1)
		merged = append(merged, old[:through]...)
		old = old[through:]
		for change.action != add && len(merged) > 0 && merged[len(merged)-1].key() == key {
			if merged[len(merged)-1].Condition != 0 {
				r.droppedConditions++
			}
			merged = merged[:len(merged)-1]
		}
		if change.action != remove {
			merged = append(merged, change.edge)
		}
	}
	merged = append(merged, old...)
	if len(merged) < cap(merged)/2 {
		// Unlike slices.Clone, this lets go of the array when nothing is left.
		merged = append([]Edge(nil), merged...)
	}
	return merged
}
