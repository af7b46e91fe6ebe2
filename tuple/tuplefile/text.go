package tuplefile

import (
	"regexp"
	"strings"

	"github.com/veto/veto/internal/tupletext"
)

// exactMark is the comment with which an export vouches for ids that look damaged.
const exactMark = "// exact"

// paddingCharacters are what a spreadsheet leaves for the empty cells at the end of a row.
const paddingCharacters = ",;| \t"

// A line that starts so is a tuple, if perhaps a faulty one, and never a title.
var textStart = regexp.MustCompile(`^"?[A-Za-z_][\w/]*:[^\s#]+(?:#[\w.]+@|\s+[\w.]+\s+[A-Za-z_][\w/]*:\S)`)

func looksLikeText(line string) bool { return textStart.MatchString(strings.TrimSpace(line)) }

// eachTextLine visits the lines that should hold a tuple, without space around them.
func (f *File) eachTextLine(visit func(text string, line int) bool) error {
	return f.eachLine(func(text string, lines *lineReader) bool {
		text = strings.TrimSpace(text)
		if isComment(strings.TrimPrefix(text, `"`)) || strings.Trim(text, paddingCharacters) == "" {
			return true
		}
		return visit(text, lines.number)
	})
}

// textRows reads one tuple a line.
func (f *File) textRows() rowSource {
	padding := ""
	if !f.options.Exact {
		padding = f.commonPadding()
	}
	if padding != "" {
		f.notef("%s: every line ends with %q, which is dropped as a spreadsheet's padding; "+
			"pass --exact if it belongs to the ids", f.Name, padding)
	}
	return func(visit func(row) bool) error {
		return f.eachTextLine(func(text string, line int) bool {
			text = strings.TrimSuffix(text, padding)
			return visit(textRow(unquoteLine(text), f.line(line)))
		})
	}
}

func textRow(text string, at place) row {
	draft, err := tupletext.ParseDraft(text)
	return row{Draft: draft, at: at, exact: draft.Comment == exactMark, isText: true, err: err}
}

// commonPadding returns the separators that every tuple's line ends with.
func (f *File) commonPadding() string {
	common := ""
	isFirst := true
	// A line that cannot be decoded is reported when the rows are read.
	_ = f.eachTextLine(func(text string, _ int) bool {
		padding := text[len(strings.TrimRight(text, paddingCharacters)):]
		if isFirst {
			common = padding
			isFirst = false
		}
		for !strings.HasSuffix(padding, common) {
			common = common[1:]
		}
		return common != ""
	})
	return common
}

// unquoteLine undoes the quoting of a line that a spreadsheet saved as one cell.
func unquoteLine(text string) string {
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return text
	}
	return strings.ReplaceAll(text[1:len(text)-1], `""`, `"`)
}
