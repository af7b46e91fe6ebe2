package syntax

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/veto/veto/internal/suggest"
)

// Limits on what is read and reported.
const (
	MaxDepth  = 100
	MaxFaults = 1000
)

// File is parsed text. With Faults, Statements holds what could be made out.
type File struct {
	Name, Text string
	Statements []*Statement
	Faults     []Fault

	tokens, comments []Token
	starts           []int // the index of the first token of each statement
}

// Fault is a syntax error.
type Fault struct {
	At      lexer.Position
	Message string
}

func (f *File) fail(at lexer.Position, format string, args ...any) {
	f.Faults = append(f.Faults, Fault{at, fmt.Sprintf(format, args...)})
}

// Parse reads one file, without following its imports.
func Parse(name, text string) *File {
	f := &File{Name: name, Text: Normalize(text)}
	at := lexer.Position{Filename: name, Line: 1, Column: 1}
	for i, r := range f.Text {
		if r == 0 || r == utf8.RuneError && !strings.HasPrefix(f.Text[i:], "\ufffd") {
			at.Advance(f.Text[:i])
			f.fail(at, "byte 0x%02X is not UTF-8 text", f.Text[i])
			return f
		}
	}
	f.scan()
	p := parser{File: f, flags: map[string]bool{}}
	for p.next < len(f.tokens) && len(f.Faults) <= MaxFaults {
		p.step()
	}
	p.abandonBlock()
	return f
}

type parser struct {
	*File
	next     int
	block    *Statement // the definition or partial that is open
	flags    map[string]bool
	declared bool // too late for "use"
}

func (p *parser) abandonBlock() {
	if p.block != nil && !p.block.Broken {
		p.fail(p.block.Name.Pos, `%s %q has no closing "}"`, p.block.Keyword, p.block.Name.Value)
	}
	p.block = nil
}

func (p *parser) step() {
	first, start := p.tokens[p.next], p.next
	p.next++
	switch {
	case first.Value == ";":
	case first.Value == "}" && p.block != nil:
		p.block = nil
	case first.Value == "}":
		p.fail(first.Pos, `unexpected "}": nothing is open`)
	case first.Type == section:
		p.abandonBlock()
		p.flags, p.declared, p.starts = map[string]bool{}, false, append(p.starts, start)
	default:
		for p.next < len(p.tokens) && !p.endsStatement(p.next) {
			p.next++
		}
		p.starts = append(p.starts, start)
		p.place(p.statement(p.tokens[start:p.next]))
	}
}

func (p *parser) token(i int) Token {
	if i < 0 || i >= len(p.tokens) {
		return Token{}
	}
	return p.tokens[i]
}

// endsStatement reports whether token i no longer belongs to the statement before it.
func (p *parser) endsStatement(i int) bool {
	last, token, next := p.tokens[i-1], p.tokens[i], p.token(i+1)
	switch {
	case token.Type == code || last.Type == code:
		return false
	case last.Value == "{" || last.Value == "}" || token.Value == ";" || token.Value == "}" || token.Type == section:
		return true
	case token.Value == "...":
		return last.Value != "#"
	case token.Type != word:
		return false
	}
	if next.Type == word && next.Pos.Line == token.Pos.Line {
		// A keyword and a name start a statement anywhere, unless they could be a parameter and its type.
		after, listed := p.token(i+2).Value, last.Value == "(" || last.Value == ","
		declares := after == ":" || after == "=" || after == "{"
		switch token.Value {
		case "definition", "caveat", "relation", "permission":
			return declares || !listed
		case "capability", "preset", "levels", "partial":
			if declares || after == "<" && !listed {
				return true
			}
		}
	}
	if token.Pos.Line == last.Pos.Line || slices.Contains(clauseWords, token.Value) {
		return false
	}
	if last.Type == word {
		// "inherits" and its like are keywords only after a whole subject; elsewhere they are names.
		before := p.token(i - 2)
		return !slices.Contains(clauseWords, last.Value) || before.Type != word && before.Value != "*" ||
			before.Value != "managed" && slices.Contains(clauseWords, before.Value)
	}
	return last.Type == quote || !strings.Contains("+ & -> . | = : , ( < #", last.Value)
}

func (p *parser) statement(tokens []Token) *Statement {
	keyword, last := tokens[0].Value, tokens[len(tokens)-1]
	s := p.parse(tokens)
	if s == nil {
		s = &Statement{Broken: true}
		if examples[keyword] == "" {
			keyword = suggest.Closest(keyword, p.keywords())
		}
	}
	s.Keyword, s.Flags, s.Start, s.Name = keyword, p.flags, tokens[0].Pos.Offset, Token{Pos: tokens[0].Pos}
	if len(tokens) > 1 && tokens[1].Type != mark {
		s.Name = tokens[1]
	}
	if s.Broken && last.Value == "{" && keyword != "partial" && p.block == nil {
		s.Keyword = "definition" // so that its members and its "}" raise no further errors
	}
	return s
}

func (p *parser) keywords() []string {
	if p.block != nil {
		return memberKeywords
	}
	return topKeywords
}

// parse returns nil after reporting a fault.
func (p *parser) parse(tokens []Token) *Statement {
	first, last := tokens[0], tokens[len(tokens)-1]
	if examples[first.Value] == "" {
		p.fail(first.Pos, "unexpected %.70q%s: expected %s", first.Value, suggest.Hint(first.Value, p.keywords()),
			strings.Join(p.keywords()[:4], ", "))
		return nil
	}
	depth := 0
	for _, token := range tokens {
		if token.Value == "(" || token.Value == "<" && first.Value != "levels" {
			if depth++; depth > MaxDepth {
				p.fail(token.Pos, "nested more than %d deep, which is the limit", MaxDepth)
				return nil
			}
		} else if token.Value == ")" || token.Value == ">" {
			depth--
		}
	}
	end := last.Pos
	end.Advance(last.Value)
	stream, _ := lexer.Upgrade(&replay{tokens, end}) // a replay cannot fail
	s, err := grammar().ParseFromLexer(stream)
	if err == nil {
		return s
	}
	var unexpected *participle.UnexpectedTokenError
	switch {
	case !errors.As(err, &unexpected):
		p.fail(first.Pos, "this statement is too long")
	case last.Type == code:
		p.fail(first.Pos, `this caveat has no closing "}"`)
	case unexpected.Unexpected.EOF():
		p.fail(end, "unexpected end of statement after %.70q; the form is: %s", last.Value, examples[first.Value])
	case unexpected.Unexpected.Value == "->" && first.Value == "permission":
		p.fail(unexpected.Unexpected.Pos, `unexpected "->": an arrow joins two plain names; give each further step a permission of its own`)
	default:
		found := unexpected.Unexpected
		p.fail(found.Pos, "unexpected %.70q%s; the form is: %s", found.Value, suggest.Hint(found.Value, clauseWords), examples[first.Value])
	}
	return nil
}

// place puts a statement in its block or its file, and refuses one that is out of place.
func (p *parser) place(s *Statement) {
	if s.Keyword == "" && p.block == nil {
		return
	}
	if s.Keyword == "" || slices.Contains(memberKeywords, s.Keyword) {
		if p.block != nil {
			p.block.Body = append(p.block.Body, s)
		} else if !s.Broken {
			p.fail(s.Name.Pos, "%s %q must be inside a definition", s.Keyword, s.Name.Value)
		}
		return
	}
	opens := p.tokens[p.next-1].Value == "{"
	if p.block != nil && !opens && s.Keyword != "caveat" {
		p.fail(s.Name.Pos, "%q belongs at the top of the file, outside every definition", s.Keyword)
	} else {
		p.abandonBlock()
	}
	p.Statements = append(p.Statements, s)
	if opens || s.Keyword == "definition" {
		p.block = s
	}
	switch {
	case s.Broken:
	case s.Keyword == "use" && !slices.Contains(flagNames, s.Name.Value):
		p.fail(s.Name.Pos, "unknown flag %.70q%s: the flags are %s", s.Name.Value, suggest.Hint(s.Name.Value, flagNames), strings.Join(flagNames, ", "))
	case s.Keyword == "use":
		if p.flags[s.Name.Value] = true; p.declared {
			p.fail(s.Name.Pos, `"use %s" must come before the first definition or caveat`, s.Name.Value)
		}
	case (s.Keyword == "partial" || s.Keyword == "import") && !p.flags[s.Keyword]:
		p.fail(s.Name.Pos, `%s needs "use %[1]s" at the top of the file`, s.Keyword)
	}
	p.declared = p.declared || opens || s.Keyword == "caveat"
}
