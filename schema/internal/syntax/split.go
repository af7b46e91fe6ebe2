package syntax

import "slices"

// continuingMarks at the end of a line carry the statement on to the next line.
var continuingMarks = []string{"+", "&", "-", "->", ">", ".", "|", "=", ":", ",", "(", "<", "#"}

// token returns an absent token outside the file.
func (f *File) token(i int) Token {
	if i < 0 || i >= len(f.tokens) {
		return Token{}
	}
	return f.tokens[i]
}

// statementEnd returns the index after the last token of the statement that begins at start.
func (f *File) statementEnd(start int) int {
	end := start + 1
	for end < len(f.tokens) && !f.endsStatement(f.tokens[start].Value, end) {
		end++
	}
	return end
}

// endsStatement reports whether token i no longer belongs to the statement that began with keyword.
func (f *File) endsStatement(keyword string, i int) bool {
	last, token := f.tokens[i-1], f.tokens[i]
	switch {
	case token.Type == code || last.Type == code:
		return false
	case last.Value == "{" || last.Value == "}" || token.Value == ";" || token.Value == "}" || token.Type == section:
		return true
	case token.Value == "...":
		return last.Value != "#"
	case token.Type != word:
		return false
	case f.startsStatementAnywhere(i):
		return true
	case token.Pos.Line == last.Pos.Line:
		return false
	case token.Value == "on" || slices.Contains(clauseWords, token.Value):
		return false
	case last.Type == word:
		hasClauses := keyword != "require" && keyword != "rename"
		return !hasClauses || !f.isClauseWord(i-1)
	}
	return last.Type == quote || !slices.Contains(continuingMarks, last.Value)
}

// startsStatementAnywhere reports whether token i is a keyword that starts a
// statement even in the middle of a line. Most keywords can be names too, so it
// takes what stands around them to tell.
func (f *File) startsStatementAnywhere(i int) bool {
	last, token := f.tokens[i-1], f.tokens[i]
	next := f.token(i + 1)
	if next.Type != word || next.Pos.Line != token.Pos.Line {
		return false
	}
	after := f.token(i + 2).Value
	// After "(" or ",", the two words may be a caveat's parameter and its type.
	inList := last.Value == "(" || last.Value == ","
	readsClock := inList && next.Value == "timestamp" && f.token(i+3).Value == "now"
	declares := after == ":" || after == "{" || after == "=" && !readsClock
	switch token.Value {
	case "definition", "caveat", "relation", "permission":
		return declares || !inList
	case "capability", "preset", "levels", "partial":
		return declares || after == "<" && !inList
	case "require", "rename":
		return f.canEndStatement(i - 1)
	}
	return false
}

// canEndStatement reports whether token i surely needs no name after it.
func (f *File) canEndStatement(i int) bool {
	token := f.tokens[i]
	if token.Type != word {
		return token.Value == "*" || token.Value == ")"
	}
	isKeyword := examples[token.Value] != "" || slices.Contains(clauseWords, token.Value)
	return !isKeyword
}

// isClauseWord reports whether token i is "inherits" or its like, used as a
// keyword. They are keywords only after a whole subject, and names elsewhere.
func (f *File) isClauseWord(i int) bool {
	if !slices.Contains(clauseWords, f.tokens[i].Value) {
		return false
	}
	before := f.token(i - 1)
	if before.Value == "*" || before.Value == "managed" {
		return true
	}
	return before.Type == word && !slices.Contains(clauseWords, before.Value)
}
