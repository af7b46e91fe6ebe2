package graph

import "github.com/veto/veto/tuplestore"

// Kinds is Shapes.
type Kinds = Shapes

// NewKinds is NewShapes.
func NewKinds() *Shapes { return NewShapes() }

// With is Fork.
func (g *Graph) With(writes, deletes []tuplestore.Tuple) *Graph { return g.Fork(writes, deletes) }
