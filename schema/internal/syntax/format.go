package syntax

import (
	"slices"
	"strings"
)

const indentation = "  "

// Format lays out a file that has no faults. It works on the tokens and not on
// the tree, so no comment can be lost, and it keeps the line breaks within a statement.
func (f *File) Format() string {
	p := printer{}
	comments, starts := f.comments, f.starts
	for i, token := range append(slices.Clip(f.tokens), Token{}) {
		if token.Value == ";" {
			continue
		}
		atEnd, begins := i == len(f.tokens), len(starts) > 0 && starts[0] == i
		closes := token.Value == "}" && token.Type == mark
		if begins {
			starts = starts[1:]
			p.parted = p.parted || p.depth == 0 && token.Value != p.keyword && p.last.Type != section
		}
		indent := p.depth
		if !begins && !closes && !atEnd {
			indent++
		}
		for ; len(comments) > 0 && (atEnd || comments[0].Pos.Offset < token.Pos.Offset); comments = comments[1:] {
			p.comment(comments[0], indent)
		}
		switch {
		case atEnd:
		case token.Type == code:
			p.code(token)
		case closes:
			p.close(token)
		case begins:
			p.newLine(token, indent)
			p.write(token, token.Value)
			p.keyword = token.Value
		default:
			p.continueWith(token, indent)
		}
	}
	if p.out.Len() > 0 {
		p.out.WriteByte('\n')
	}
	return p.out.String()
}

type printer struct {
	out     strings.Builder
	depth   int
	keyword string // of the statement being printed
	last    Token
	endLine int  // where last ends in the source
	opened  bool // no line has begun since "{"
	parted  bool // a blank line is due
}

func (p *printer) write(token Token, text string) {
	p.out.WriteString(text)
	p.last, p.endLine = token, token.Pos.Line+strings.Count(token.Value, "\n")
}

func (p *printer) newLine(next Token, indent int) {
	if p.out.Len() > 0 {
		p.out.WriteByte('\n')
		if indent == p.depth && !p.opened && (p.parted || next.Pos.Line > p.endLine+1) {
			p.out.WriteByte('\n')
		}
	}
	p.out.WriteString(strings.Repeat(indentation, indent))
	p.opened, p.parted = false, false
}

func (p *printer) comment(token Token, indent int) {
	if p.out.Len() > 0 && token.Pos.Line == p.endLine {
		p.out.WriteByte(' ')
	} else if p.newLine(token, indent); indent == 0 && strings.HasPrefix(token.Value, Section) {
		p.out.WriteByte(' ') // or it would become a section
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

func (p *printer) close(token Token) {
	switch {
	case p.last.Type == code: // it has ended its own line
	case p.last.Value != "{":
		p.out.WriteByte('\n')
	}
	p.write(token, "}")
	p.depth, p.opened, p.parted = 0, false, true
}

func (p *printer) continueWith(token Token, indent int) {
	tight := func(text, marks string) bool {
		return slices.Contains(strings.Fields(marks), text) || text == "<" && p.keyword != "levels"
	}
	switch {
	case token.Pos.Line > p.endLine && (token.Value != "{" || p.last.Type == comment):
		p.newLine(token, indent)
	case p.last.Type == comment:
		p.out.WriteByte(' ')
	case tight(token.Value, ": , ) # . -> > *"), tight(p.last.Value, "( # . ->"):
	case token.Value == "(" && p.last.Type == word, p.last.Value == "..." && p.keyword == "...":
	default:
		p.out.WriteByte(' ')
	}
	if p.write(token, token.Value); token.Value == "{" {
		p.depth, p.opened = 1, true
	}
}

// code indents CEL as a whole and changes nothing within its lines.
func (p *printer) code(token Token) {
	if text := strings.TrimSpace(token.Value); strings.Contains(text, `"""`) || strings.Contains(text, "'''") {
		p.write(token, "\n"+indentation+text+"\n") // the blanks may be inside a string
		return
	}
	lines, margin := strings.Split(token.Value, "\n"), len(token.Value)*len(indentation)
	widths := make([]int, len(lines))
	for i, line := range lines {
		if lines[i] = strings.TrimSpace(line); i > 0 && lines[i] != "" {
			blanks := line[:strings.Index(line, lines[i])]
			widths[i] = len(strings.ReplaceAll(blanks, "\t", indentation))
			margin = min(margin, widths[i])
		}
	}
	var text strings.Builder
	for i, line := range lines {
		if line != "" {
			text.WriteString("\n" + indentation + strings.Repeat(" ", max(widths[i]-margin, 0)) + line)
		}
	}
	p.write(token, text.String()+"\n")
}
