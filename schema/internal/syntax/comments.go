package syntax

import (
	"slices"
	"sort"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
)

const ignorePrefix = "veto:ignore"

// Ignore is a comment "// veto:ignore RULE", which silences a lint warning in one statement.
type Ignore struct {
	At   lexer.Position
	Rule string
	// Statement is where the statement starts that it applies to. Its Line is 0 if there is none.
	Statement lexer.Position
	// End is where that statement's last token starts.
	End lexer.Position
}

// commentsBefore counts the comments that start before the offset.
func (f *File) commentsBefore(offset int) int {
	return sort.Search(len(f.comments), func(i int) bool { return f.comments[i].Pos.Offset >= offset })
}

// doc returns the text of the comments that stand directly above token i, on lines of their own.
func (f *File) doc(i int) string {
	previous := f.token(i - 1)
	end := f.commentsBefore(f.tokens[i].Pos.Offset)
	first := end
	for line := f.tokens[i].Pos.Line; first > 0; first-- {
		above := f.comments[first-1]
		if above.Pos.Line <= previous.Pos.Line || lastLine(above) < line-1 {
			break
		}
		line = above.Pos.Line
	}
	var lines []string
	for _, above := range f.comments[first:end] {
		if _, isIgnore := ignoredRules(above); !isIgnore {
			lines = append(lines, commentLines(above)...)
		}
	}
	return strings.TrimSpace(strings.Join(lines, "\n"))
}

func lastLine(token Token) int { return token.Pos.Line + strings.Count(token.Value, "\n") }

// commentLines returns what a comment says, without its slashes and stars.
func commentLines(token Token) []string {
	if strings.HasPrefix(token.Value, "//") {
		return []string{strings.TrimSpace(strings.TrimLeft(token.Value, "/"))}
	}
	inner := strings.TrimSuffix(strings.TrimPrefix(token.Value, "/*"), "*/")
	lines := strings.Split(inner, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(line), "*"))
	}
	return lines
}

// ignoredRules reads "veto:ignore rule, rule any reason". The result has at least one entry, which may be empty.
func ignoredRules(token Token) (rules []string, isIgnore bool) {
	text := strings.Trim(token.Value, "/* \t\n")
	list, isIgnore := strings.CutPrefix(text, ignorePrefix)
	if !isIgnore {
		return nil, false
	}
	for item := range strings.SplitSeq(list, ",") {
		rule, reason, _ := strings.Cut(strings.TrimSpace(item), " ")
		rules = append(rules, strings.TrimSuffix(rule, ":"))
		if reason != "" || len(rules) == maxIgnoredRules {
			break
		}
	}
	return rules, true
}

// maxIgnoredRules is more than the number of lint rules.
const maxIgnoredRules = 16

// findIgnores ties each "veto:ignore" comment to the statement on its line, or else to the next one.
func (f *File) findIgnores() {
	for _, token := range f.comments {
		rules, isIgnore := ignoredRules(token)
		if !isIgnore {
			continue
		}
		ignore := Ignore{At: token.Pos}
		if statement, found := f.statementAt(token); found {
			ignore.Statement = f.tokens[statement.first].Pos
			ignore.End = f.tokens[statement.end-1].Pos
		}
		for _, rule := range rules {
			ignore.Rule = rule
			f.Ignores = append(f.Ignores, ignore)
		}
	}
}

// statementAt finds the statement that a comment stands in, trails, or precedes.
func (f *File) statementAt(token Token) (span, bool) {
	next := sort.Search(len(f.tokens), func(i int) bool { return f.tokens[i].Pos.Offset > token.Pos.Offset })
	following, _ := slices.BinarySearchFunc(f.spans, next, func(s span, i int) int { return s.first - i })
	if following > 0 {
		current := f.spans[following-1]
		if next < current.end || f.tokens[next-1].Pos.Line == token.Pos.Line {
			return current, true
		}
	}
	if following == len(f.spans) {
		return span{}, false
	}
	return f.spans[following], true
}
