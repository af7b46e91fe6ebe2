package graph

import (
	"strings"
	"sync"

	"github.com/veto/veto/tuplestore"
)

// Shape is a tuple without its ids and terms.
type Shape struct {
	ResourceType, Relation, SubjectType, SubjectRelation string
}

// Kind numbers a Shape.
type Kind uint32

// Kinds numbers shapes for one tenant. Its graphs and plans share it, so a
// schema change needs no new index. It is safe for concurrent use.
type Kinds struct {
	mu     sync.RWMutex
	kinds  map[Shape]Kind
	shapes []Shape
}

// NewKinds returns an empty numbering.
func NewKinds() *Kinds { return &Kinds{kinds: map[Shape]Kind{}} }

// Of returns a shape's number, giving it one if need be.
func (k *Kinds) Of(shape Shape) Kind {
	k.mu.RLock()
	kind, ok := k.kinds[shape]
	k.mu.RUnlock()
	if ok {
		return kind
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if kind, ok = k.kinds[shape]; !ok {
		// The caller's strings may be slices of a large buffer.
		shape = Shape{
			strings.Clone(shape.ResourceType), strings.Clone(shape.Relation),
			strings.Clone(shape.SubjectType), strings.Clone(shape.SubjectRelation),
		}
		kind = Kind(len(k.shapes))
		k.kinds[shape], k.shapes = kind, append(k.shapes, shape)
	}
	return kind
}

// Shape is the inverse of Of.
func (k *Kinds) Shape(kind Kind) Shape {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return k.shapes[kind]
}

// split takes a valid tuple apart into its shape and its subject's object.
func split(tuple tuplestore.Tuple) (shape Shape, subject string) {
	shape.Relation = tuple.Relation
	shape.ResourceType, _, _ = strings.Cut(tuple.Resource, ":")
	subject, shape.SubjectRelation, _ = strings.Cut(tuple.Subject, "#")
	shape.SubjectType, _, _ = strings.Cut(subject, ":")
	if shape.SubjectRelation == "..." {
		shape.SubjectRelation = ""
	}
	return shape, subject
}
