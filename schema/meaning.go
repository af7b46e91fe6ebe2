package schema

import (
	"fmt"
	"slices"
)

// meanings numbers expressions. Two get the same number if they differ only in
// the grouping and the order of the operands of "+" and "&".
type meanings map[meaningKey]int

type meaningKey struct {
	op Op
	// text is a leaf's names, or the numbers of the operands.
	text string
}

func (m meanings) of(e *Expr, names spelling) int {
	key := meaningKey{op: e.Op}
	switch e.Op {
	case OpNil, OpSelf:
	case OpStored, OpRef:
		key.text = names.relation(e.Relation)
	case OpAny, OpAll:
		key.text = names.relation(e.Relation) + "->" + names.target(e.Relation, e.Target)
	case OpUnion, OpIntersection:
		key.text = fmt.Sprint(m.operands(e, names))
	case OpExclusion:
		// (a - b) - c is a - (b + c).
		base, excluded := e, &Expr{Op: OpUnion}
		for ; base.Op == OpExclusion; base = base.Operands[0] {
			excluded.Operands = append(excluded.Operands, base.Operands[1])
		}
		key.text = fmt.Sprint(m.of(base, names), m.of(excluded, names))
	}
	if m[key] == 0 {
		m[key] = len(m) + 1
	}
	return m[key]
}

// operands numbers the distinct operands of a union or an intersection, through any groups of the same operator.
func (m meanings) operands(e *Expr, names spelling) []int {
	var numbers []int
	for queue := slices.Clone(e.Operands); len(queue) > 0; queue = queue[1:] {
		if operand := queue[0]; operand.Op == e.Op {
			queue = append(queue, operand.Operands...)
		} else {
			numbers = append(numbers, m.of(operand, names))
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}
