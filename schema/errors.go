package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema/internal/syntax"
)

// Position is a place in schema text. Line and Column count from 1, Column in characters.
type Position struct {
	File         string
	Line, Column int
}

// String returns "file:line:column".
func (p Position) String() string {
	return strings.TrimPrefix(fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column), ":")
}

func position(at lexer.Position) Position { return Position{at.Filename, at.Line, at.Column} }

// Error is one fault in a schema, or one of Lint's warnings.
type Error struct {
	File         string
	Line, Column int
	Message      string
	// SourceLine is the line at fault, cut short if it is very long.
	SourceLine string
	// Rule names the kind of a warning, and is empty for a fault.
	Rule string

	caret int // characters of SourceLine before the fault
}

// Error returns "file:line:column: message", and under it the source line with the place marked.
func (e *Error) Error() string {
	text := fmt.Sprintf("%s: %s", Position{e.File, e.Line, e.Column}, e.Message)
	if e.Rule != "" {
		text = fmt.Sprintf("%s: warning: %s [%s]", Position{e.File, e.Line, e.Column}, e.Message, e.Rule)
	}
	if strings.TrimSpace(e.SourceLine) == "" {
		return text
	}
	return fmt.Sprintf("%s\n    %s\n    %*s^", text, e.SourceLine, e.caret, "")
}

// Errors is every fault found in one run, in the order of the text.
type Errors []*Error

func (e Errors) Error() string { return strings.Join(lists.Map(e, (*Error).Error), "\n") }

// Unwrap lets errors.As find the first *Error.
func (e Errors) Unwrap() []error { return lists.Map(e, func(e *Error) error { return e }) }

// report collects faults, and quotes the files that they are in.
type report struct {
	texts  map[string]string
	faults Errors
	// compared counts the names that hints have looked at.
	compared int
}

func (r *report) full() bool { return len(r.faults) > syntax.MaxFaults }

func (r *report) add(at Position, rule, format string, args ...any) {
	if !r.full() {
		r.faults = append(r.faults, &Error{File: at.File, Line: at.Line, Column: at.Column, Rule: rule, Message: printable(fmt.Sprintf(format, args...))})
	}
}

func (r *report) fail(at syntax.Token, format string, args ...any) {
	r.add(position(at.Pos), "", format, args...)
}

// hint takes a function so that the names are not gathered once hints have cost enough.
func (r *report) hint(word string, known func() []string) string {
	if r.full() || r.compared > 1_000_000 {
		return ""
	}
	names := known()
	r.compared += len(names)
	return suggest.Hint(word, names)
}

// sorted returns the faults in order and once each: a partial's are met at every use.
func (r *report) sorted() Errors {
	order := func(a, b *Error) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column, cmp.Compare(a.Message, b.Message))
	}
	full := r.full()
	slices.SortFunc(r.faults, order)
	faults := slices.CompactFunc(r.faults, func(a, b *Error) bool { return order(a, b) == 0 })
	var lines []string
	var line []rune
	for i, e := range faults {
		newFile := i == 0 || e.File != faults[i-1].File
		if newFile {
			lines = strings.Split(r.texts[e.File], "\n")
		}
		if newFile || e.Line != faults[i-1].Line {
			line = []rune(lines[min(e.Line, len(lines))-1])
		}
		from := min(max(e.Column-120, 0), len(line))
		e.SourceLine, e.caret = printable(string(line[from:min(from+200, len(line))])), e.Column-1-from
	}
	if full {
		last := faults[len(faults)-1]
		faults = append(faults, &Error{File: last.File, Line: last.Line, Column: last.Column, Rule: last.Rule, Message: "too many problems; the rest are not shown"})
	}
	return faults
}

// printable keeps text from a schema from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		} else if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
