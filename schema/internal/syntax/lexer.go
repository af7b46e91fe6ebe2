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
	word  lexer.TokenType = iota + 1 // a name, with its prefixes or its level
	quote                            // the path of an import
	code                             // a caveat's CEL, without its braces
	mark                             // punctuation, or a character that has no meaning
	comment
	section
)

// Section starts the comment that parts the files of a bundled schema. "use"
// flags end at it, as they would at the end of a file.
const Section = "//veto:file "

// Normalize drops a byte-order mark and ends every line with LF.
func Normalize(text string) string {
	text = strings.ReplaceAll(strings.TrimPrefix(text, "\ufeff"), "\r\n", "\n")
	return strings.ReplaceAll(text, "\r", "\n")
}

// scan splits the text into tokens and, apart from them, comments.
func (f *File) scan() {
	at := lexer.Position{Filename: f.Name, Line: 1, Column: 1}
	f.tokens = make([]Token, 0, len(f.Text)/6)
	take := func(kind lexer.TokenType, size int) {
		text := f.Text[at.Offset : at.Offset+size]
		if kind == comment {
			f.comments = append(f.comments, Token{Type: kind, Value: text, Pos: at})
		} else if kind != 0 {
			f.tokens = append(f.tokens, Token{Type: kind, Value: text, Pos: at})
		}
		at.Advance(text)
	}
	inCaveat := false
	for at.Offset < len(f.Text) {
		rest := f.Text[at.Offset:]
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case unicode.IsSpace(r):
			take(0, size)
		case isWordRune(r):
			size = wordSize(rest)
			inCaveat = inCaveat || rest[:size] == "caveat"
			take(word, size)
		case at.Column == 1 && strings.HasPrefix(rest, Section):
			take(section, lineSize(rest))
		case strings.HasPrefix(rest, "//"):
			take(comment, lineSize(rest))
		case strings.HasPrefix(rest, "/*"):
			if size = strings.Index(rest[2:], "*/") + 4; size < 4 {
				f.fail(at, `this comment has no closing "*/"`)
				size = len(rest)
			}
			take(comment, size)
		case strings.HasPrefix(rest, "->"):
			take(mark, 2)
		case strings.HasPrefix(rest, "..."):
			take(mark, 3)
		case r == '"' || r == '\'':
			if end := strings.IndexAny(rest[1:], rest[:1]+"\n") + 1; end > 0 && rest[end] != '\n' {
				take(quote, end+1)
			} else {
				take(mark, 1)
			}
		case r == '{' && len(f.tokens) > 0 && (inCaveat && !f.followsBlockName() || f.tokens[len(f.tokens)-1].Value == ")"):
			take(mark, 1)
			take(code, codeSize(rest[1:], func(int, int) {}))
			inCaveat = false
		default:
			inCaveat = inCaveat && r != '{' && r != '}'
			take(mark, size)
		}
	}
}

// followsBlockName tells a body of members from CEL, after a stray word "caveat".
func (f *File) followsBlockName() bool {
	keyword := f.tokens[max(len(f.tokens)-2, 0)].Value
	return keyword == "definition" || keyword == "partial"
}

func isWordRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func lineSize(text string) int {
	line, _, _ := strings.Cut(text, "\n")
	return len(line)
}

// wordSize measures a name such as doc, org/doc or task_data.write. It stops before ".any" and ".all".
func wordSize(text string) int {
	size := 0
	for {
		size += letters(text[size:])
		if size == len(text) || text[size] != '/' && text[size] != '.' {
			return size
		}
		next := text[size+1:]
		next = next[:letters(next)]
		if next == "" || text[size] == '.' && (next == "any" || next == "all") {
			return size
		}
		size++
	}
}

func letters(text string) int { return len(text) - len(strings.TrimLeftFunc(text, isWordRune)) }

// CEL returns a caveat's code with blanks in place of its /* */ comments, which CEL lacks.
func CEL(text string) string {
	blanked := []byte(text)
	codeSize(text, func(from, to int) {
		for i := from; i < to; i++ {
			if blanked[i] != '\n' {
				blanked[i] = ' '
			}
		}
	})
	return string(blanked)
}

// codeSize measures CEL up to the brace that closes it, passing over strings and comments.
func codeSize(text string, blockComment func(from, to int)) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '{':
			depth++
		case '}':
			if depth--; depth < 0 {
				return i
			}
		case '/':
			if strings.HasPrefix(text[i:], "//") {
				i += lineSize(text[i:])
			} else if strings.HasPrefix(text[i:], "/*") {
				size := strings.Index(text[i+2:], "*/") + 4
				if size < 4 {
					return len(text)
				}
				blockComment(i, i+size)
				i += size - 1
			}
		case '"', '\'':
			prefix := strings.TrimRight(text[max(i-2, 0):i], "bB")
			i += stringSize(text[i:], strings.HasSuffix(prefix, "r") || strings.HasSuffix(prefix, "R")) - 1
		}
	}
	return len(text)
}

// stringSize measures a CEL string. An unclosed one ends with its line, and CEL reports it.
func stringSize(text string, raw bool) int {
	closer := text[:1]
	if triple := strings.Repeat(closer, 3); strings.HasPrefix(text, triple) {
		closer = triple
	}
	i := len(closer)
	for ; i < len(text) && (text[i] != '\n' || len(closer) == 3); i++ {
		if strings.HasPrefix(text[i:], closer) {
			return i + len(closer)
		}
		if text[i] == '\\' && !raw {
			i++
		}
	}
	return i
}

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
