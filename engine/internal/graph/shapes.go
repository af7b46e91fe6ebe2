package graph

import (
	"strings"
	"sync"

	"github.com/veto/veto/tuple"
)

// Shape is a tuple without its ids and its condition, such as workspace#task_data.write@team#member.
type Shape struct {
	ResourceType, Relation, SubjectType, SubjectRelation string
}

// ShapeID numbers a Shape.
type ShapeID uint32

// Shapes numbers the shapes of one tenant. Its graphs and plans share it, so a
// schema change needs no new index. It is safe for concurrent use.
type Shapes struct {
	mu     sync.RWMutex
	ids    map[Shape]ShapeID
	shapes []Shape
}

// NewShapes returns an empty numbering.
func NewShapes() *Shapes { return &Shapes{ids: map[Shape]ShapeID{}} }

// Find returns a shape's number, if it has one.
func (s *Shapes) Find(shape Shape) (ShapeID, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	id, ok := s.ids[shape]
	return id, ok
}

// ID returns a shape's number, giving it one if need be.
func (s *Shapes) ID(shape Shape) ShapeID {
	if id, ok := s.Find(shape); ok {
		return id
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if id, ok := s.ids[shape]; ok {
		return id
	}
	// The caller's strings may be slices of a large buffer.
	shape = Shape{
		ResourceType:    strings.Clone(shape.ResourceType),
		Relation:        strings.Clone(shape.Relation),
		SubjectType:     strings.Clone(shape.SubjectType),
		SubjectRelation: strings.Clone(shape.SubjectRelation),
	}
	id := ShapeID(len(s.shapes))
	s.ids[shape] = id
	s.shapes = append(s.shapes, shape)
	return id
}

// Shape is the inverse of ID.
func (s *Shapes) Shape(id ShapeID) Shape {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.shapes[id]
}

// split takes a valid tuple apart into its shape and its subject's object.
func split(t tuple.Tuple) (shape Shape, subject string) {
	shape.Relation = t.Relation
	shape.ResourceType, _, _ = strings.Cut(t.Resource, ":")
	subject, shape.SubjectRelation, _ = strings.Cut(t.Subject, "#")
	shape.SubjectType, _, _ = strings.Cut(subject, ":")
	if shape.SubjectRelation == "..." {
		shape.SubjectRelation = ""
	}
	return shape, subject
}
