package graph

// ShapeSet is a set of shapes. It may hold shapes that were never added to it.
type ShapeSet uint32

// AllShapes lacks no shape.
const AllShapes = ^ShapeSet(0)

// with returns the set with one more shape.
func (s ShapeSet) with(shape ShapeID) ShapeSet { return s | 1<<(shape%32) }

// Lacks reports whether the shape is surely absent.
func (s ShapeSet) Lacks(shape ShapeID) bool { return s&(1<<(shape%32)) == 0 }

// nodeEdges is a node's whole list in one direction. It has the set of the list's
// shapes, so that a search for an absent shape need not wait for the list's memory.
type nodeEdges struct {
	first  *Edge
	tree   *edgeTree
	count  uint32
	shapes ShapeSet
}

// newNodeEdges must be given a whole list, and not a part of one.
func newNodeEdges(whole Edges) nodeEdges {
	list := nodeEdges{first: whole.first, tree: whole.tree, count: whole.count}
	if whole.tree != nil {
		list.shapes = AllShapes // a change to a long list must not read all of it
		return list
	}
	for _, edge := range whole.flat() {
		list.shapes = list.shapes.with(edge.Shape)
	}
	return list
}

func (l *nodeEdges) edges() Edges { return Edges{first: l.first, tree: l.tree, count: l.count} }

// ShapesOut returns a set that holds the shapes of Out(id).
func (g *Graph) ShapesOut(id ID) ShapeSet {
	if id >= g.count {
		return 0
	}
	return g.node(id).lists[outgoing].shapes
}

// OutOfShape returns the part of Out(id) that has one shape.
func (g *Graph) OutOfShape(id ID, shape ShapeID) Edges {
	if id >= g.count {
		return Edges{}
	}
	return g.node(id).lists[outgoing].ofShape(shape)
}

// InOfShape returns the part of In(id) that has one shape.
func (g *Graph) InOfShape(id ID, shape ShapeID) Edges {
	if id >= g.count {
		return Edges{}
	}
	return g.node(id).lists[incoming].ofShape(shape)
}

func (l *nodeEdges) ofShape(shape ShapeID) Edges {
	if l.shapes.Lacks(shape) {
		return Edges{}
	}
	if l.tree != nil {
		return l.tree.ofShape(shape)
	}
	edges := l.edges().flat()
	edges = edges[seek(edges, Edge{Shape: shape}.key()):]
	return ListOf(edges[:seek(edges, Edge{Shape: shape + 1}.key())])
}
