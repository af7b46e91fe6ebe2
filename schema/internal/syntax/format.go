package syntax

import (
	"slices"
	"strings"
)

const indentation = "  "

// No blank stands before the first of these marks, or after the second.
var (
	tightBefore = []string{":", ",", ")", "#", ".", "->", ">", "*"}
	tightAfter  = []string{"(", "#", ".", "->"}
)

// Format lays out a file that has no faults. It works on the tokens and not on
// the tree, so no comment can be lost, and it keeps the line breaks within a statement.
func (f *File) Format() string {
	p := printer{comments: f.comments}
	spans := f.spans
	for i, token := range f.tokens {
		switch {
		case token.Value == ";":
		case len(spans) > 0 && spans[0].first == i:
			spans = spans[1:]
			p.beginStatement(token)
		case token.Value == "}" && token.Type == mark:
			p.commentsBefore(token.Pos.Offset, p.depth)
			p.closeBlock(token)
		case token.Type == code:
			p.code(token)
		default:
			p.commentsBefore(token.Pos.Offset, p.depth+1)
			p.continueStatement(token)
		}
	}
	p.commentsBefore(len(f.Text), p.depth)
	if p.out.Len() > 0 {
		p.out.WriteByte('\n')
	}
	return p.out.String()
}

type printer struct {
	out      strings.Builder
	comments []Token // those not printed yet
	depth    int     // 1 inside a block
	keyword  string  // of the statement being printed
	last     Token
	endLine  int // where last ends in the source
	// justOpened holds from a "{" until the next line begins.
	justOpened   bool
	blankLineDue bool
}

func (p *printer) write(token Token, text string) {
	p.out.WriteString(text)
	p.last = token
	p.endLine = lastLine(token)
}

func (p *printer) newLine(next Token, indent int) {
	if p.out.Len() > 0 {
		p.out.WriteByte('\n')
		hadBlankLine := next.Pos.Line > p.endLine+1
		if indent == p.depth && !p.justOpened && (p.blankLineDue || hadBlankLine) {
			p.out.WriteByte('\n')
		}
	}
	p.out.WriteString(strings.Repeat(indentation, indent))
	p.justOpened = false
	p.blankLineDue = false
}

func (p *printer) beginStatement(keyword Token) {
	// A blank line parts statements of different kinds at the top of a file.
	if p.depth == 0 && keyword.Value != p.keyword && p.last.Type != section {
		p.blankLineDue = true
	}
	p.commentsBefore(keyword.Pos.Offset, p.depth)
	p.newLine(keyword, p.depth)
	p.write(keyword, keyword.Value)
	p.keyword = keyword.Value
}

func (p *printer) commentsBefore(offset, indent int) {
	for len(p.comments) > 0 && p.comments[0].Pos.Offset < offset {
		p.comment(p.comments[0], indent)
		p.comments = p.comments[1:]
	}
}

func (p *printer) comment(token Token, indent int) {
	if p.out.Len() > 0 && token.Pos.Line == p.endLine {
		p.out.WriteByte(' ')
	} else {
		p.newLine(token, indent)
		if indent == 0 && strings.HasPrefix(token.Value, Section) {
			p.out.WriteByte(' ') // in the first column it would become a section
		}
	}
	lines := strings.Split(token.Value, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " \t")
		if text := strings.TrimSpace(line); i > 0 && strings.HasPrefix(text, "*") {
			lines[i] = strings.Repeat(indentation, indent) + " " + text
		}
	}
	p.write(token, strings.Join(lines, "\n"))
}

func (p *printer) closeBlock(token Token) {
	// Code ends its own line, and an empty block stays on one.
	if p.last.Type != code && p.last.Value != "{" {
		p.out.WriteByte('\n')
	}
	p.write(token, "}")
	p.depth = 0
	p.justOpened = false
	p.blankLineDue = true
}

func (p *printer) continueStatement(token Token) {
	afterComment := p.last.Type == comment
	switch {
	case token.Pos.Line > p.endLine && (token.Value != "{" || afterComment):
		p.newLine(token, p.depth+1)
	case afterComment || !p.joinsLast(token):
		p.out.WriteByte(' ')
	}
	p.write(token, token.Value)
	if token.Value == "{" {
		p.depth = 1
		p.justOpened = true
	}
}

// joinsLast reports whether no blank belongs between the last token and this one.
func (p *printer) joinsLast(token Token) bool {
	switch {
	case slices.Contains(tightBefore, token.Value) || slices.Contains(tightAfter, p.last.Value):
		return true
	case token.Value == "<" || p.last.Value == "<":
		return p.keyword != "levels"
	case token.Value == "(":
		return p.last.Type == word
	}
	return p.last.Value == "..." && p.keyword == "..."
}

// code indents CEL as a whole and changes nothing within its lines.
func (p *printer) code(token Token) {
	if text := strings.TrimSpace(token.Value); strings.Contains(text, `"""`) || strings.Contains(text, "'''") {
		p.write(token, "\n"+indentation+text+"\n") // the blanks may be inside a string
		return
	}
	lines := strings.Split(token.Value, "\n")
	indents := make([]int, len(lines))
	margin := len(token.Value) * len(indentation)
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
		// The first line follows the brace, so it has no indent of its own.
		if i > 0 && lines[i] != "" {
			blanks := line[:strings.Index(line, lines[i])]
			indents[i] = len(strings.ReplaceAll(blanks, "\t", indentation))
			margin = min(margin, indents[i])
		}
	}
	var text strings.Builder
	for i, line := range lines {
		if line != "" {
			text.WriteString("\n" + indentation + strings.Repeat(" ", max(indents[i]-margin, 0)) + line)
		}
	}
	p.write(token, text.String()+"\n")
}
