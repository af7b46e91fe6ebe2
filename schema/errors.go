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

func (p Position) compare(other Position) int {
	return cmp.Or(cmp.Compare(p.File, other.File), p.Line-other.Line, p.Column-other.Column)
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

func newError(at Position, rule, message string) *Error {
	return &Error{File: at.File, Line: at.Line, Column: at.Column, Rule: rule, Message: printable(message)}
}

func (e *Error) position() Position { return Position{e.File, e.Line, e.Column} }

// Error returns "file:line:column: message", and under it the source line with the place marked.
func (e *Error) Error() string {
	text := fmt.Sprintf("%s: %s", e.position(), e.Message)
	if e.Rule != "" {
		text = fmt.Sprintf("%s: warning: %s [%s]", e.position(), e.Message, e.Rule)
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

// maxHintWork bounds the pairs of letters that the hints of one run compare.
const maxHintWork = 64_000_000

// report collects faults, and quotes the files that they are in.
type report struct {
	texts    map[string]string
	faults   Errors
	hintWork int
}

func (r *report) full() bool { return len(r.faults) > syntax.MaxFaults }

func (r *report) add(at Position, rule, format string, args ...any) {
	if !r.full() {
		r.faults = append(r.faults, newError(at, rule, fmt.Sprintf(format, args...)))
	}
}

func (r *report) fail(at syntax.Token, format string, args ...any) {
	r.add(position(at.Pos), "", format, args...)
}

// hint takes a function so that the names are not gathered once hints have cost enough.
func (r *report) hint(word string, known func() []string) string {
	if r.full() || r.hintWork > maxHintWork {
		return ""
	}
	names := known()
	length := max(len(word), 8)
	r.hintWork += len(names) * length * length
	if r.hintWork > maxHintWork {
		return ""
	}
	return suggest.Hint(word, names)
}

// sorted returns the faults in order, each with its line. A fault in a partial
// is met at every use, and is returned once.
func (r *report) sorted() Errors {
	order := func(a, b *Error) int {
		return cmp.Or(a.position().compare(b.position()), cmp.Compare(a.Message, b.Message))
	}
	wasFull := r.full()
	slices.SortFunc(r.faults, order)
	faults := slices.CompactFunc(r.faults, func(a, b *Error) bool { return order(a, b) == 0 })
	r.quoteLines(faults)
	if wasFull {
		last := faults[len(faults)-1]
		faults = append(faults, newError(last.position(), last.Rule, "too many problems; the rest are not shown"))
	}
	return faults
}

// quoteLines fills in SourceLine. The faults are sorted, so it reads each file once.
func (r *report) quoteLines(faults Errors) {
	const (
		shownBefore = 120 // characters before the fault
		shown       = 200
	)
	var rest string // of the file, from line number on
	var number int
	var line []rune
	for i, e := range faults {
		newFile := i == 0 || e.File != faults[i-1].File
		if newFile {
			rest, number = r.texts[e.File], 1
		}
		if newFile || e.Line != faults[i-1].Line {
			for ; number < e.Line; number++ {
				_, rest, _ = strings.Cut(rest, "\n")
			}
			text, _, _ := strings.Cut(rest, "\n")
			line = []rune(text)
		}
		from := min(max(e.Column-shownBefore, 0), len(line))
		e.SourceLine = printable(string(line[from:min(from+shown, len(line))]))
		e.caret = e.Column - 1 - from
	}
}

// printable keeps text from a schema from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
