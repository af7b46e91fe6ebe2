package output

import (
	"strconv"
	"strings"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
)

// RowCondition prints the tree of a filter.
func (p *Printer) RowCondition(root *vetov1.RowCondition) { p.rowCondition(root, "", "") }

// rowCondition prints branch before the condition's own line, and indent before each line of its operands.
func (p *Printer) rowCondition(condition *vetov1.RowCondition, branch, indent string) {
	text, operands := describeCondition(condition)
	p.Line(branch, text)
	for i, operand := range operands {
		if i == len(operands)-1 {
			p.rowCondition(operand, indent+"└─ ", indent+"   ")
		} else {
			p.rowCondition(operand, indent+"├─ ", indent+"│  ")
		}
	}
}

func describeCondition(condition *vetov1.RowCondition) (text string, operands []*vetov1.RowCondition) {
	switch {
	case condition.Always:
		return "all rows", nil
	case len(condition.AnyOf) > 0:
		return "any of", condition.AnyOf
	case len(condition.AllOf) > 0:
		return "all of", condition.AllOf
	case condition.Not != nil:
		text, operands = describeCondition(condition.Not)
		return "not " + text, operands
	case len(condition.IdIn) > 0:
		return "id in " + spellIDs(condition.IdIn), nil
	case condition.RelationIn != nil:
		return condition.RelationIn.Relation + " in " + spellIDs(condition.RelationIn.Ids), nil
	}
	return "no rows", nil
}

// spellIDs quotes the ids, since they may hold commas and brackets.
func spellIDs(ids []string) string {
	return "[" + strings.Join(lists.Map(ids, strconv.Quote), ", ") + "]"
}
