package graph

import (
	"math"

	"iter"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// AppendMatches appends the tuples that a probe selects, whatever their conditions.
func (g *Graph) AppendMatches(tuples []tuple.Tuple, p tuplestore.Probe) []tuple.Tuple {
	return g.AppendFirstMatches(tuples, p, math.MaxInt)
}

// AppendFirstMatches is AppendMatches for no more than limit tuples.
func (g *Graph) AppendFirstMatches(tuples []tuple.Tuple, p tuplestore.Probe, limit int) []tuple.Tuple {
	first := func(edges []Edge) []Edge { return edges[:min(len(edges), limit)] }
	shape, ok := g.shapes.Find(Shape{p.ResourceType, p.Relation, p.SubjectType, p.SubjectRelation})
	if !ok {
		return tuples
	}
	resource, hasResource := g.Find(p.ResourceType + ":" + p.ResourceID)
	subject, hasSubject := g.Find(p.SubjectType + ":" + p.SubjectID)
	switch {
	case hasResource && hasSubject:
		for _, edge := range To(g.Out(resource), shape, subject) {
			tuples = append(tuples, g.Tuple(resource, edge))
		}
	case hasResource && p.SubjectID == "":
		for _, edge := range first(OfShape(g.Out(resource), shape)) {
			tuples = append(tuples, g.Tuple(resource, edge))
		}
	case hasSubject && p.ResourceID == "":
		for _, edge := range first(OfShape(g.In(subject), shape)) {
			tuples = append(tuples, g.Tuple(edge.Peer, edge.Reversed(subject)))
		}
	}
	return tuples
}

// Has reports whether a tuple of the same identity is in the snapshot.
func (g *Graph) Has(t tuple.Tuple) bool {
	resource, ok := g.Find(t.Resource)
	if !ok {
		return false
	}
	shape, subjectName := split(t)
	subject, hasSubject := g.Find(subjectName)
	shapeID, hasShape := g.shapes.Find(shape)
	return hasSubject && hasShape && len(To(g.Out(resource), shapeID, subject)) > 0
}

// All yields every tuple of the snapshot, whatever its condition, in no order.
func (g *Graph) All() iter.Seq[tuple.Tuple] {
	return func(yield func(tuple.Tuple) bool) {
		for id := range g.count {
			for _, edge := range g.Out(id) {
				if !yield(g.Tuple(id, edge)) {
					return
				}
			}
		}
	}
}
