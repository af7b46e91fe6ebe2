package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/schema"
)

// term is an expression in a form that can be compared across the two schemas.
// A leaf is one dependency, and unions hold no unions.
type term struct {
	op       schema.Op
	operands []*term
	leaf     *dependency
	// text is equal for terms that surely mean the same.
	text string
}

// changedReads returns the dependencies through which a subject must come if the
// new schema is to change its value of r. It is empty if r means what it did.
func (m *model) changedReads(r *relation) []*dependency {
	var terms [2]*term
	for _, s := range sides {
		terms[s] = newTerm(schema.OpUnion, nil)
		if r.declared[s] != nil {
			terms[s] = m.termOf(r, r.declared[s].Expr)
		}
	}
	var changed []*dependency
	seen := map[*dependency]bool{}
	for _, part := range differingParts(terms[before], terms[after]) {
		part.eachGrantingLeaf(func(d *dependency) {
			if !seen[d] {
				seen[d] = true
				changed = append(changed, d)
			}
		})
	}
	return changed
}

func (m *model) termOf(reader *relation, e *schema.Expr) *term {
	var operands []*term
	if len(e.Operands) > 0 {
		for _, operand := range e.Operands {
			operands = append(operands, m.termOf(reader, operand))
		}
		return newTerm(e.Op, operands)
	}
	for _, d := range m.dependenciesOf(reader, e) {
		operands = append(operands, &term{op: schema.OpStored, leaf: d, text: d.text()})
	}
	if e.Op == schema.OpAll {
		return newTerm(schema.OpAll, operands)
	}
	return newTerm(schema.OpUnion, operands)
}

func (d *dependency) text() string {
	var shape, target int
	if d.shape != nil {
		shape = d.shape.number
	}
	if d.target != nil {
		target = d.target.number
	}
	return fmt.Sprintf("%d>%d", shape, target)
}

func newTerm(op schema.Op, operands []*term) *term {
	if op == schema.OpUnion {
		var flat []*term
		for _, operand := range operands {
			flat = append(flat, operand.alternatives()...)
		}
		operands = flat
	}
	if op != schema.OpExclusion {
		slices.SortFunc(operands, func(a, b *term) int { return strings.Compare(a.text, b.text) })
		operands = slices.CompactFunc(operands, func(a, b *term) bool { return a.text == b.text })
	}
	if op == schema.OpUnion && len(operands) == 1 {
		return operands[0]
	}
	var text strings.Builder
	fmt.Fprintf(&text, "(%d", op)
	for _, operand := range operands {
		text.WriteString(" " + operand.text)
	}
	text.WriteString(")")
	return &term{op: op, operands: operands, text: text.String()}
}

// alternatives returns the term as the operands of a union.
func (t *term) alternatives() []*term {
	if t.op == schema.OpUnion {
		return t.operands
	}
	return []*term{t}
}

// differingParts returns parts of two terms such that both terms have the same
// value for any subject that is in none of the parts.
func differingParts(old, next *term) []*term {
	removed := without(old.alternatives(), next.alternatives())
	added := without(next.alternatives(), old.alternatives())
	if len(removed) == 1 && len(added) == 1 && removed[0].op == schema.OpExclusion && added[0].op == schema.OpExclusion {
		kept := differingParts(removed[0].operands[0], added[0].operands[0])
		subtracted := differingParts(removed[0].operands[1], added[0].operands[1])
		return append(kept, subtracted...)
	}
	return append(removed, added...)
}

func without(terms, others []*term) []*term {
	isOther := make(map[string]bool, len(others))
	for _, other := range others {
		isOther[other.text] = true
	}
	return slices.DeleteFunc(slices.Clone(terms), func(t *term) bool { return isOther[t.text] })
}

// eachGrantingLeaf visits the dependencies through which a subject can be in the term.
func (t *term) eachGrantingLeaf(visit func(*dependency)) {
	switch {
	case t.leaf != nil:
		visit(t.leaf)
	case t.op == schema.OpExclusion:
		t.operands[0].eachGrantingLeaf(visit)
	default:
		for _, operand := range t.operands {
			operand.eachGrantingLeaf(visit)
		}
	}
}

// changedCaveats returns the names of the caveats that the two schemas define differently.
func (m *model) changedCaveats() map[string]bool {
	changed := map[string]bool{}
	if m.oneSchema || m.schemas[before] == nil {
		return changed
	}
	for _, old := range m.schemas[before].Caveats {
		if next := m.schemas[after].Caveat(old.Name); next == nil || !old.Equal(next) {
			changed[old.Name] = true
		}
	}
	return changed
}
