package output

import (
	"cmp"
	"io"
	"strings"

	"github.com/veto/veto/api/vetov1"
)

var outcomeMarks = map[vetov1.Outcome]Painted{
	vetov1.Outcome_OUTCOME_HOLDS:  Green.Paint("✓"),
	vetov1.Outcome_OUTCOME_FAILS:  Faint.Paint("✗"),
	vetov1.Outcome_OUTCOME_OPEN:   Yellow.Paint("? open:"),
	vetov1.Outcome_OUTCOME_DENIES: Red.Paint("✗ denies:"),
	vetov1.Outcome_OUTCOME_BEATEN: Yellow.Paint("~ beaten:"),
}

// Tree prints the tree of an explanation.
func (p *Printer) Tree(root *vetov1.Step) { p.step(root, "", "") }

// TreeText returns what [Printer.Tree] prints to a file.
func TreeText(root *vetov1.Step) string {
	var text strings.Builder
	printer := NewPrinter(nil, &text, io.Discard)
	printer.Tree(root)
	_ = printer.Flush() // A strings.Builder cannot fail.
	return text.String()
}

// step prints branch before the step's own line, and indent before each line of its children.
func (p *Printer) step(step *vetov1.Step, branch, indent string) {
	mark := cmp.Or(outcomeMarks[step.Outcome], Faint.Paint("?"))
	line := []any{branch, mark, " ", strings.TrimSpace(step.Resource + " " + step.Permission)}
	if step.Note != "" {
		line = append(line, " ("+step.Note+")")
	}
	if step.Tuple != "" {
		line = append(line, Faint.Paint("  via "+step.Tuple))
	}
	p.Line(line...)
	for i, child := range step.Children {
		isLastLine := i == len(step.Children)-1 && !step.Truncated
		if isLastLine {
			p.step(child, indent+"└─ ", indent+"   ")
		} else {
			p.step(child, indent+"├─ ", indent+"│  ")
		}
	}
	if step.Truncated {
		p.Line(indent, "└─ … more is left out")
	}
}
