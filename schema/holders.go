package schema

// holders is the types of subject that can hold a relation or a part of its expression.
//
// Beyond 64 types, several share a bit. An intersection may then look possible when
// it is not, which costs a warning and keeps the work in step with the schema's size.
type holders struct {
	types typeSet
	// An intersection has two operands. Anything else is the union of what feeds it.
	left, right *holders
	feeds       []*holders
}

// holderFinder works out which relations anybody can hold.
type holderFinder struct {
	relations []holders // by Relation.index
	bits      map[*Definition]typeSet
	changed   []*holders
}

// findHolders returns the holders of each relation, by Relation.index.
func (s *Schema) findHolders() []holders {
	f := holderFinder{relations: make([]holders, len(s.relations)), bits: map[*Definition]typeSet{}}
	for _, r := range s.relations {
		f.connect(r.Definition, r.Expr, &f.relations[r.index])
	}
	for len(f.changed) > 0 {
		from := f.changed[len(f.changed)-1]
		f.changed = f.changed[:len(f.changed)-1]
		for _, to := range from.feeds {
			if to.left != nil {
				f.add(to, to.left.types&to.right.types)
			} else {
				f.add(to, from.types)
			}
		}
	}
	return f.relations
}

func (f *holderFinder) add(to *holders, types typeSet) {
	if types&^to.types != 0 {
		to.types |= types
		f.changed = append(f.changed, to)
	}
}

func (f *holderFinder) bit(d *Definition) typeSet {
	if f.bits[d] == 0 {
		f.bits[d] = 1 << (len(f.bits) % typesPerSet)
	}
	return f.bits[d]
}

// connect makes the holders of e, an expression of d, feed into to.
func (f *holderFinder) connect(d *Definition, e *Expr, to *holders) {
	switch e.Op {
	case OpSelf:
		f.add(to, f.bit(d))
	case OpStored:
		for _, t := range e.Relation.Subjects {
			if t.Relation == nil {
				f.add(to, f.bit(t.Definition))
			}
		}
	case OpUnion:
		for _, operand := range e.Operands {
			f.connect(d, operand, to)
		}
	case OpIntersection:
		all := f.intersect(d, e.Operands)
		all.feeds = append(all.feeds, to)
	case OpExclusion:
		base, excluded := e.Operands[0], e.Operands[1]
		cancels := base.Op == OpRef && excluded.Op == OpRef && base.Relation == excluded.Relation
		if !cancels {
			f.connect(d, base, to)
		}
	case OpNil, OpRef, OpAny, OpAll:
	}
	for next := range e.evaluates() {
		from := &f.relations[next.index]
		from.feeds = append(from.feeds, to)
	}
}

func (f *holderFinder) intersect(d *Definition, operands []*Expr) *holders {
	all := &holders{}
	f.connect(d, operands[0], all)
	for _, operand := range operands[1:] {
		both := &holders{left: all, right: &holders{}}
		f.connect(d, operand, both.right)
		both.left.feeds = append(both.left.feeds, both)
		both.right.feeds = append(both.right.feeds, both)
		all = both
	}
	return all
}
