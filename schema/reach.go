package schema

import (
	"iter"
	"math/big"
	"slices"
	"strings"
)

func (s *Schema) relations() iter.Seq[*Relation] {
	return func(yield func(*Relation) bool) {
		for _, d := range s.Definitions {
			for _, r := range d.Relations {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// walk visits e and all beneath it, saying whether each is on the right of a "-".
func (e *Expr) walk(subtracted bool, visit func(e *Expr, subtracted bool)) {
	visit(e, subtracted)
	for i, operand := range e.Operands {
		operand.walk(subtracted || e.Op == OpExclusion && i == 1, visit)
	}
}

// next lists the relations that a leaf goes on to evaluate.
func (e *Expr) next() []*Relation {
	if e.Op == OpRef {
		return []*Relation{e.Relation}
	} else if e.Relation == nil {
		return nil
	}
	var next []*Relation
	for _, t := range e.Relation.Subjects {
		r := t.Relation
		if e.Op != OpStored {
			r = t.Definition.Relation(e.Target)
		}
		if r != nil {
			next = append(next, r)
		}
	}
	return next
}

// dependents maps each relation to those whose meaning uses it.
func (s *Schema) dependents() map[*Relation][]*Relation {
	users := map[*Relation][]*Relation{}
	for r := range s.relations() {
		r.Expr.walk(false, func(e *Expr, _ bool) {
			for _, used := range e.next() {
				users[used] = append(users[used], r)
			}
		})
	}
	return users
}

// reach holds, as bits, the types of subject that each relation can end in.
type reach struct {
	types []*Definition
	bits  map[*Definition]int
	sets  map[*Relation]*big.Int
	// holders counts only types that can hold the relation. Otherwise every operand counts, and self does not.
	holders bool
}

func (s *Schema) reach(users map[*Relation][]*Relation, holders bool) *reach {
	x := &reach{bits: map[*Definition]int{}, sets: map[*Relation]*big.Int{}, holders: holders}
	// Taking each relation before its users settles a long chain in one pass.
	var queue []*Relation
	queued := map[*Relation]bool{}
	var enqueue func(*Relation)
	enqueue = func(r *Relation) {
		if !queued[r] {
			x.sets[r], queued[r] = new(big.Int), true
			for _, user := range users[r] {
				enqueue(user)
			}
			queue = append(queue, r)
		}
	}
	for r := range s.relations() {
		enqueue(r)
	}
	slices.Reverse(queue)
	for ; len(queue) > 0; queue = queue[1:] {
		r := queue[0]
		queued[r] = false
		if set := x.of(r.Definition, r.Expr); set.Cmp(x.sets[r]) != 0 {
			x.sets[r] = set
			for _, user := range users[r] {
				if !queued[user] {
					queue, queued[user] = append(queue, user), true
				}
			}
		}
	}
	return x
}

func (x *reach) include(set *big.Int, d *Definition) {
	if _, known := x.bits[d]; !known {
		x.bits[d], x.types = len(x.types), append(x.types, d)
	}
	set.SetBit(set, x.bits[d], 1)
}

func (x *reach) of(d *Definition, e *Expr) *big.Int {
	set := new(big.Int)
	if e.Op == OpSelf && x.holders {
		x.include(set, d)
	} else if e.Op == OpStored {
		for _, t := range e.Relation.Subjects {
			if t.Relation == nil {
				x.include(set, t.Definition)
			}
		}
	}
	for _, r := range e.next() {
		set.Or(set, x.sets[r])
	}
	for i, operand := range e.Operands {
		switch {
		case i == 0 || e.Op == OpUnion || !x.holders:
			set.Or(set, x.of(d, operand))
		case e.Op == OpIntersection:
			set.And(set, x.of(d, operand))
		case operand.Op == OpRef && e.Operands[0].Op == OpRef && operand.Relation == e.Operands[0].Relation:
			set.SetInt64(0) // a - a
		}
	}
	return set
}

// checkAnnotations enforces "use typechecking".
func (c *compiler) checkAnnotations() {
	var x *reach
	for _, m := range c.members {
		if m.Permission == nil || m.Permission.Types == nil || !m.Flags["typechecking"] || c.full() {
			continue
		}
		if x == nil {
			x = c.schema.reach(c.schema.dependents(), false)
		}
		unlisted := new(big.Int)
		for _, name := range m.Permission.Types {
			if d := c.schema.Definition(name.Token.Value); d != nil { // any other name is a harmless extra
				x.include(unlisted, d)
			}
		}
		var names []string
		for unlisted.AndNot(x.sets[m.in.Relation(m.Name.Value)], unlisted); unlisted.Sign() != 0; {
			bit := int(unlisted.TrailingZeroBits())
			names = append(names, x.types[bit].Name)
			unlisted.SetBit(unlisted, bit, 0)
		}
		if slices.Sort(names); len(names) > 0 {
			c.fail(m.Name, "incomplete type annotation: permission %q also reaches %.300s", m.Name.Value, strings.Join(names, ", "))
		}
	}
}
