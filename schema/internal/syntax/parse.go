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
	// maxTokens is half as much again as an ordinary schema of the largest size has.
	maxTokens = 1_500_000
	// maxWordBytes is far above the limit on a name. It bounds the copies that levels and partials make of a word.
	maxWordBytes = 256
)

// File is parsed text. With Faults, Statements holds what could be made out.
type File struct {
	Name, Text string
	Statements []*Statement
	Ignores    []Ignore
	Faults     []Fault

	tokens, comments []Token
	spans            []span // of every statement, in order
}

// span is the tokens of one statement, by their indexes.
type span struct{ first, end int }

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
	if !f.checkEncoding() || !f.tokenize() {
		return f
	}
	p := parser{File: f, flags: map[string]bool{}}
	for p.next < len(f.tokens) && len(f.Faults) <= MaxFaults {
		p.step()
	}
	p.abandonBlock()
	f.findIgnores()
	return f
}

func (f *File) start() lexer.Position { return lexer.Position{Filename: f.Name, Line: 1, Column: 1} }

func (f *File) checkEncoding() bool {
	for i, r := range f.Text {
		if r == 0 || r == utf8.RuneError && !strings.HasPrefix(f.Text[i:], "\ufffd") {
			at := f.start()
			at.Advance(f.Text[:i])
			f.fail(at, "byte 0x%02X is not UTF-8 text", f.Text[i])
			return false
		}
	}
	return true
}

// tokenize counts the tokens before it keeps them, because a token can take 64 times the room of its text.
func (f *File) tokenize() bool {
	var count int
	scan(f.Name, f.Text, func(Token) { count++ })
	if count > maxTokens {
		f.fail(f.start(), "the schema has %d words, signs and comments, and the limit is %d", count, maxTokens)
		return false
	}
	f.tokens = make([]Token, 0, count)
	scan(f.Name, f.Text, func(token Token) {
		if token.Type != comment {
			f.tokens = append(f.tokens, token)
			return
		}
		f.comments = append(f.comments, token)
		if strings.HasPrefix(token.Value, "/*") {
			if _, closed := blockCommentSize(token.Value); !closed {
				f.fail(token.Pos, `this comment has no closing "*/"`)
			}
		}
	})
	return true
}

type parser struct {
	*File
	next     int        // the index of the first token that has not been read
	block    *Statement // the definition or partial that is open
	flags    map[string]bool
	declared bool // a block or a caveat has been seen, so it is too late for "use"
}

// abandonBlock ends a block that was never closed.
func (p *parser) abandonBlock() {
	if p.block != nil && !p.block.Broken {
		p.fail(p.block.Name.Pos, `%s %q has no closing "}"`, p.block.Keyword, p.block.Name.Value)
	}
	p.block = nil
}

// step reads one statement, or one token between statements.
func (p *parser) step() {
	start := p.next
	first := p.tokens[start]
	p.next++
	switch {
	case first.Value == ";":
	case first.Value == "}" && p.block != nil:
		p.block = nil
	case first.Value == "}":
		p.fail(first.Pos, `unexpected "}": nothing is open`)
	case first.Type == section:
		p.abandonBlock()
		p.flags = map[string]bool{}
		p.declared = false
		p.spans = append(p.spans, span{start, p.next})
	default:
		p.next = p.statementEnd(start)
		p.spans = append(p.spans, span{start, p.next})
		statement := p.statement(p.tokens[start:p.next])
		statement.Doc = p.doc(start)
		p.place(statement)
	}
}

func (p *parser) statement(tokens []Token) *Statement {
	first, last := tokens[0], tokens[len(tokens)-1]
	keyword := first.Value
	s := p.parse(tokens)
	if s == nil {
		s = &Statement{Broken: true}
		if examples[keyword] == "" {
			keyword = suggest.Closest(keyword, p.keywords())
		}
		if last.Value == "{" && keyword != "partial" && p.block == nil {
			keyword = "definition" // so that its members and its "}" raise no further errors
		}
	}
	s.Keyword = keyword
	s.Flags = p.flags
	s.Start = first.Pos
	s.Name = Token{Pos: first.Pos}
	if len(tokens) > 1 && tokens[1].Type != mark {
		s.Name = tokens[1]
	}
	if s.Broken && s.Name.Type == word {
		s.Name.Value = s.Name.Value[:min(len(s.Name.Value), maxWordBytes)]
	}
	return s
}

// keywords lists the words that may start a statement here, the usual ones first.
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
		hint := suggest.Hint(first.Value, p.keywords())
		p.fail(first.Pos, "unexpected %.70q%s: expected %s", first.Value, hint, strings.Join(p.keywords()[:5], ", "))
		return nil
	}
	if !p.checkLimits(tokens) {
		return nil
	}
	end := last.Pos
	end.Advance(last.Value)
	stream, _ := lexer.Upgrade(&replay{tokens, end}) // a replay cannot fail
	s, err := grammar().ParseFromLexer(stream)
	if err != nil {
		p.explain(err, tokens, end)
		return nil
	}
	return s
}

func (p *parser) checkLimits(tokens []Token) bool {
	depth := 0
	for _, token := range tokens {
		switch {
		case token.Value == "(" || token.Value == "<" && tokens[0].Value != "levels":
			depth++
		case token.Value == ")" || token.Value == ">":
			depth--
		case token.Type == word && len(token.Value) > maxWordBytes && tokens[0].Value != "caveat":
			p.fail(token.Pos, "the name %.20q... is %d bytes, and the limit is 64", token.Value, len(token.Value))
			return false
		}
		if depth > MaxDepth {
			p.fail(token.Pos, "nested more than %d deep, which is the limit", MaxDepth)
			return false
		}
	}
	return true
}

// explain reports participle's error in the words of the language.
func (p *parser) explain(err error, tokens []Token, end lexer.Position) {
	first, last := tokens[0], tokens[len(tokens)-1]
	var unexpected *participle.UnexpectedTokenError
	if !errors.As(err, &unexpected) {
		p.fail(first.Pos, "this statement is too long")
		return
	}
	found := unexpected.Unexpected
	switch {
	case last.Type == code:
		p.fail(first.Pos, `this caveat has no closing "}"`)
	case found.EOF():
		p.fail(end, "unexpected end of statement after %.70q; the form is: %s", last.Value, exampleFor(tokens))
	case found.Value == "->" && first.Value == "permission":
		p.fail(found.Pos,
			`unexpected "->": an arrow joins two plain names; give each further step a permission of its own`)
	default:
		hint := suggest.Hint(found.Value, innerWords)
		p.fail(found.Pos, "unexpected %.70q%s; the form is: %s", found.Value, hint, exampleFor(tokens))
	}
}

// exampleFor picks the example that is most like what the tokens try to say.
func exampleFor(tokens []Token) string {
	keyword := tokens[0].Value
	hasClause := slices.ContainsFunc(tokens, func(token Token) bool {
		return token.Value == "managed" || token.Value == "on" || token.Value == "=" && keyword == "caveat"
	})
	if hasClause && clauseExamples[keyword] != "" {
		return clauseExamples[keyword]
	}
	return examples[keyword]
}

// place puts a statement in its block or its file, and refuses one that is out of place.
func (p *parser) place(s *Statement) {
	isMember := s.Keyword == "" || slices.Contains(memberKeywords, s.Keyword)
	switch {
	case !isMember:
		p.placeAtTop(s)
	case p.block != nil:
		p.block.Body = append(p.block.Body, s)
	case s.Broken:
	case s.Keyword == "require":
		p.fail(s.Start, "a rule must be inside a definition")
	default:
		p.fail(s.Name.Pos, "%s %q must be inside a definition", s.Keyword, s.Name.Value)
	}
}

func (p *parser) placeAtTop(s *Statement) {
	opensBlock := p.tokens[p.next-1].Value == "{"
	if p.block != nil && !opensBlock && s.Keyword != "caveat" {
		p.fail(s.Name.Pos, "%q belongs at the top of the file, outside every definition", s.Keyword)
	} else {
		p.abandonBlock()
	}
	p.Statements = append(p.Statements, s)
	if opensBlock || s.Keyword == "definition" {
		p.block = s
	}
	switch {
	case s.Broken:
	case s.Keyword == "use":
		p.use(s.Name)
	case (s.Keyword == "partial" || s.Keyword == "import") && !p.flags[s.Keyword]:
		p.fail(s.Name.Pos, `%s needs "use %[1]s" at the top of the file`, s.Keyword)
	}
	p.declared = p.declared || opensBlock || s.Keyword == "caveat"
}

func (p *parser) use(flag Token) {
	if !slices.Contains(flagNames, flag.Value) {
		hint := suggest.Hint(flag.Value, flagNames)
		p.fail(flag.Pos, "unknown flag %.70q%s: the flags are %s", flag.Value, hint, strings.Join(flagNames, ", "))
		return
	}
	p.flags[flag.Value] = true
	if p.declared {
		p.fail(flag.Pos, `"use %s" must come before the first definition or caveat`, flag.Value)
	}
}
