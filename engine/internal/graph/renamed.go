package graph

import "github.com/veto/veto/tuple"

// Kinds is Shapes.
type Kinds = Shapes

// NewKinds is NewShapes.
func NewKinds() *Shapes { return NewShapes() }

// With is Fork.
func (g *Graph) With(writes, deletes []tuple.Tuple) *Graph { return g.Fork(writes, deletes) }
