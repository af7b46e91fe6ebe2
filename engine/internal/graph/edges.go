package graph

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

// OfShape narrows a sorted edge list to one shape.
func OfShape(edges []Edge, shape ShapeID) []Edge {
	edges = edges[seek(edges, Edge{Shape: shape}.key()):]
	return edges[:seek(edges, Edge{Shape: shape + 1}.key())]
}

// To narrows a sorted edge list to one shape and peer. More than one edge
// remains only where a contextual tuple repeats another tuple.
func To(edges []Edge, shape ShapeID, peer ID) []Edge {
	key := Edge{Shape: shape, Peer: peer}.key()
	edges = edges[seek(edges, key):]
	end := 0
	for end < len(edges) && edges[end].key() == key {
		end++
	}
	return edges[:end]
}

// seek returns the position of the first edge at or after key. It tries the
// first cache line before it bisects, because most lists are short.
func seek(edges []Edge, key uint64) int {
	const edgesPerLine = 5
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

// ShapeSet is a set of shapes. It may hold shapes that were never added to it.
type ShapeSet uint64

// ShapesIn summarises a short edge list, so that most searches of it can be
// skipped. For a long list it returns the set of all shapes.
func ShapesIn(edges []Edge) ShapeSet {
	if len(edges) > 16 {
		return ^ShapeSet(0)
	}
	var set ShapeSet
	for _, edge := range edges {
		set |= 1 << (edge.Shape % 64)
	}
	return set
}

// Lacks reports whether the shape is surely absent.
func (s ShapeSet) Lacks(shape ShapeID) bool { return s&(1<<(shape%64)) == 0 }
