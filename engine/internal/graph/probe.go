package graph

import (
	"iter"
	"math"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// AppendMatches appends the tuples that a probe selects, whatever their conditions.
func (g *Graph) AppendMatches(tuples []tuple.Tuple, p tuplestore.Probe) []tuple.Tuple {
	return g.AppendFirstMatches(tuples, p, math.MaxInt)
}

// AppendFirstMatches is AppendMatches for no more than limit tuples.
func (g *Graph) AppendFirstMatches(tuples []tuple.Tuple, p tuplestore.Probe, limit int) []tuple.Tuple {
	before := len(tuples)
	shape, ok := g.shapes.Find(Shape{p.ResourceType, p.Relation, p.SubjectType, p.SubjectRelation})
	if !ok {
		return tuples
	}
	resource, hasResource := g.Find(p.ResourceType + ":" + p.ResourceID)
	subject, hasSubject := g.Find(p.SubjectType + ":" + p.SubjectID)
	switch {
	case hasResource && hasSubject:
		for _, edge := range g.Out(resource).To(shape, subject) {
			tuples = append(tuples, g.Tuple(resource, edge))
		}
	case hasResource && p.SubjectID == "":
		for edge := range g.OutOfShape(resource, shape).All() {
			if len(tuples)-before >= limit {
				break
			}
			tuples = append(tuples, g.Tuple(resource, edge))
		}
	case hasSubject && p.ResourceID == "":
		for edge := range g.InOfShape(subject, shape).All() {
			if len(tuples)-before >= limit {
				break
			}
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
	return hasSubject && hasShape && len(g.Out(resource).To(shapeID, subject)) > 0
}

// All yields every tuple of the snapshot, whatever its condition, in no order.
func (g *Graph) All() iter.Seq[tuple.Tuple] {
	return func(yield func(tuple.Tuple) bool) {
		for id := range g.count {
			for edge := range g.Out(id).All() {
				if !yield(g.Tuple(id, edge)) {
					return
				}
			}
		}
	}
}
