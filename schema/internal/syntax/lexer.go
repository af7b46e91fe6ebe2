package syntax

import (
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2/lexer"
)

// Token is a piece of text and where it starts. An absent one has an empty Value.
type Token = lexer.Token

const (
	blank lexer.TokenType = iota // white space, which makes no token
	word                         // a name, with its prefixes or its level
	quote                        // the path of an import
	code                         // a caveat's CEL, without its braces
	mark                         // punctuation, or a character that has no meaning
	comment
	section
)

// Section starts the comment that parts the files of a bundled schema. "use"
// flags end at it, as they would at the end of a file.
const Section = "//veto:file "

// Normalize drops a byte-order mark and ends every line with LF.
func Normalize(text string) string {
	text = strings.TrimPrefix(text, "\ufeff")
	text = strings.ReplaceAll(text, "\r\n", "\n")
	return strings.ReplaceAll(text, "\r", "\n")
}

// scanner splits text into tokens, comments included.
type scanner struct {
	text string
	at   lexer.Position
	emit func(Token)
	// last and beforeLast are the latest tokens that are not comments.
	last, beforeLast string
	// inCaveat holds from the word "caveat" to the next brace.
	inCaveat bool
}

func scan(name, text string, emit func(Token)) {
	s := scanner{text: text, at: lexer.Position{Filename: name, Line: 1, Column: 1}, emit: emit}
	for s.at.Offset < len(text) {
		s.next()
	}
}

func (s *scanner) next() {
	rest := s.text[s.at.Offset:]
	r, size := utf8.DecodeRuneInString(rest)
	switch {
	case unicode.IsSpace(r):
		s.take(blank, size)
	case isWordRune(r):
		s.take(word, wordSize(rest))
		s.inCaveat = s.inCaveat || s.last == "caveat"
	case s.at.Column == 1 && strings.HasPrefix(rest, Section):
		s.take(section, lineSize(rest))
	case strings.HasPrefix(rest, "//"):
		s.take(comment, lineSize(rest))
	case strings.HasPrefix(rest, "/*"):
		size, _ = blockCommentSize(rest)
		s.take(comment, size)
	case strings.HasPrefix(rest, "->"):
		s.take(mark, 2)
	case strings.HasPrefix(rest, "..."):
		s.take(mark, 3)
	case r == '"' || r == '\'':
		end := strings.IndexAny(rest[1:], rest[:1]+"\n") + 1
		if end > 0 && rest[end] != '\n' {
			s.take(quote, end+1)
		} else {
			s.take(mark, 1)
		}
	case r == '{' && s.opensCode():
		s.take(mark, 1)
		s.take(code, codeSize(rest[1:], nil))
		s.inCaveat = false
	default:
		s.inCaveat = s.inCaveat && r != '{' && r != '}'
		s.take(mark, size)
	}
}

func (s *scanner) take(kind lexer.TokenType, size int) {
	text := s.text[s.at.Offset : s.at.Offset+size]
	if kind != blank {
		s.emit(Token{Type: kind, Value: text, Pos: s.at})
	}
	if kind != blank && kind != comment {
		s.beforeLast, s.last = s.last, text
	}
	s.at.Advance(text)
}

// opensCode tells whether the "{" that comes next starts CEL or a body of members.
func (s *scanner) opensCode() bool {
	namesBlock := s.beforeLast == "definition" || s.beforeLast == "partial"
	return s.last == ")" || s.inCaveat && !namesBlock
}

func isWordRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func lineSize(text string) int {
	line, _, _ := strings.Cut(text, "\n")
	return len(line)
}

// blockCommentSize measures a /* */ comment. One that is not closed takes the rest of the text.
func blockCommentSize(text string) (size int, closed bool) {
	inner, _, closed := strings.Cut(text[len("/*"):], "*/")
	if !closed {
		return len(text), false
	}
	return len("/*") + len(inner) + len("*/"), true
}

// wordSize measures a name such as doc, org/doc or task_data.write. It stops before ".any" and ".all".
func wordSize(text string) int {
	size := 0
	for {
		size += lettersSize(text[size:])
		if size == len(text) || text[size] != '/' && text[size] != '.' {
			return size
		}
		next := text[size+1:]
		next = next[:lettersSize(next)]
		if next == "" || text[size] == '.' && (next == "any" || next == "all") {
			return size
		}
		size++
	}
}

func lettersSize(text string) int { return len(text) - len(strings.TrimLeftFunc(text, isWordRune)) }

// replay hands participle the tokens of one statement.
type replay struct {
	tokens []Token
	end    lexer.Position
}

func (r *replay) Next() (Token, error) {
	if len(r.tokens) == 0 {
		return lexer.EOFToken(r.end), nil
	}
	token := r.tokens[0]
	r.tokens = r.tokens[1:]
	return token, nil
}

func (r *replay) Lex(string, io.Reader) (lexer.Lexer, error) { return r, nil }

func (*replay) Symbols() map[string]lexer.TokenType {
	return map[string]lexer.TokenType{"EOF": lexer.EOF, "Word": word, "Quote": quote, "Code": code}
}
