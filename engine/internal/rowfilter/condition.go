// Package rowfilter holds conditions on the rows of an application's table. It keeps
// them simple as they are combined, and prints them as SQL. It knows nothing of schemas.
package rowfilter

import (
	"iter"
	"slices"
)

// Kind is the kind of a Condition.
type Kind uint8

// The kinds. The zero value passes no row.
const (
	Never Kind = iota
	Always
	AnyOf
	AllOf
	// In passes the rows whose column holds one of IDs. A NULL is none of them.
	In
	// NotIn passes all the rows that In does not.
	NotIn
)

// Condition says which rows pass. It never changes once it is made, so conditions share their parts.
type Condition struct {
	Kind Kind
	// Operands holds two or more conditions, for AnyOf and AllOf.
	Operands []*Condition
	// Relation names the column of In and NotIn. It is empty for the row's own id.
	Relation string
	// IDs is sorted, and not empty.
	IDs []string

	// descendants counts the conditions beneath it, the shared ones as often as they occur.
	descendants int
}

var (
	never  = &Condition{Kind: Never}
	always = &Condition{Kind: Always}
)

// Constant returns the condition that passes all rows or none.
func Constant(passes bool) *Condition {
	if passes {
		return always
	}
	return never
}

// List returns the condition that a column holds one of some sorted and distinct ids.
func List(relation string, ids []string) *Condition { return list(In, relation, ids) }

func list(kind Kind, relation string, ids []string) *Condition {
	if len(ids) == 0 {
		return Constant(kind == NotIn)
	}
	return &Condition{Kind: kind, Relation: relation, IDs: ids}
}

func (c *Condition) isList() bool { return c.Kind == In || c.Kind == NotIn }

func (k Kind) opposite() Kind {
	return [...]Kind{Never: Always, Always: Never, AnyOf: AllOf, AllOf: AnyOf, In: NotIn, NotIn: In}[k]
}

// Passes reports whether a row passes. row maps each relation to its column's value, and "" to the row's id.
func (c *Condition) Passes(row map[string]string) bool {
	return c.holds(func(list *Condition) bool { return list.admits(row[list.Relation]) })
}

// MayPass reports false only if no row passes that has this id in a relation's column.
func (c *Condition) MayPass(relation, id string) bool {
	return c.holds(func(list *Condition) bool { return list.Relation != relation || list.admits(id) })
}

// holds evaluates the condition from the values of its lists.
func (c *Condition) holds(listHolds func(*Condition) bool) bool {
	switch c.Kind {
	case Always:
		return true
	case AnyOf:
		return slices.ContainsFunc(c.Operands, func(operand *Condition) bool { return operand.holds(listHolds) })
	case AllOf:
		return !slices.ContainsFunc(c.Operands, func(operand *Condition) bool { return !operand.holds(listHolds) })
	case In, NotIn:
		return listHolds(c)
	case Never:
	}
	return false
}

// admits reports whether an In or a NotIn passes a value.
func (c *Condition) admits(id string) bool {
	_, found := slices.BinarySearch(c.IDs, id)
	return found == (c.Kind == In)
}

// Size counts the condition and those beneath it.
func (c *Condition) Size() int { return 1 + c.descendants }

// Lists yields each In and NotIn of the condition, in order.
func (c *Condition) Lists() iter.Seq[*Condition] {
	return func(yield func(*Condition) bool) { c.eachList(yield) }
}

func (c *Condition) eachList(yield func(*Condition) bool) bool {
	if c.isList() {
		return yield(c)
	}
	for _, operand := range c.Operands {
		if !operand.eachList(yield) {
			return false
		}
	}
	return true
}

// Depth is how deep the condition nests.
func (c *Condition) Depth() int {
	deepest := 0
	for _, operand := range c.Operands {
		deepest = max(deepest, operand.Depth())
	}
	return deepest + 1
}

func (c *Condition) equal(other *Condition) bool {
	return c == other || c.Kind == other.Kind && c.Relation == other.Relation && c.descendants == other.descendants &&
		slices.Equal(c.IDs, other.IDs) && slices.EqualFunc(c.Operands, other.Operands, (*Condition).equal)
}
