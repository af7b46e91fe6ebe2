package tuplefile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const maxCellBytes = 1 << 20

var (
	objectCell = regexp.MustCompile(`(^|[,;\t|])[ "]*[A-Za-z_][\w/]*:[^\s,;|"]`)
	// An object, a relation and anything more is a tuple with a fault, and never a title.
	faultyRow = regexp.MustCompile(`^[\s"]*[A-Za-z_][\w/]*:[^\s,;|"#]+[ "]*[,;\t|][ "]*[\w.]+[ "]*[,;\t|][ "]*\w`)
)

// looksLikeRow reports whether a line has two cells of the form type:id.
// It keeps a row of data from being skipped as a title or a comment.
func looksLikeRow(text string) bool { return len(objectCell.FindAllStringIndex(text, 2)) == 2 }

// record is a row of cells below the header.
type record struct {
	line  int
	cells []string
	exact bool
	err   error
}

// eachRecord visits the rows that are not comments, empty or the header again.
func (t *table) eachRecord(visit func(record) bool) error {
	exact := false // the mark stands on the line before its row
	return t.file.eachLine(func(text string, lines *lineReader) bool {
		if lines.number <= t.line {
			return true
		}
		r := record{line: lines.number, exact: exact}
		exact = false
		switch {
		case !isComment(text):
		case !t.startsInIgnoredColumn(text):
			exact = strings.Trim(text, paddingCharacters) == exactMark
			return true
		case strings.HasPrefix(strings.TrimSpace(text), "//"):
			if !looksLikeRow(text) {
				return true
			}
			r.err = errors.New(`this row starts with "//" like a comment: put that cell in quotes, or remove the row`)
			return visit(r)
		case !t.reachesEveryField(text):
			return true
		}
		r.cells, r.err = splitRow(text, t.delimiter, lines)
		isEmpty := !slices.ContainsFunc(r.cells, func(cell string) bool { return cell != "" })
		if r.err == nil && (isEmpty || slices.Equal(r.cells, t.header)) {
			return true
		}
		return visit(r)
	})
}

// startsInIgnoredColumn reports whether what looks like a comment may be a value, such as
// a path or "#12". No field of a tuple starts so.
func (t *table) startsInIgnoredColumn(text string) bool {
	column := strings.Count(text[:strings.IndexAny(text, "/#")], string(t.delimiter))
	return t.fields[min(column, len(t.fields)-1)] < 0
}

// reachesEveryField reports whether a line has a value in the relation's column, as a comment would not.
func (t *table) reachesEveryField(text string) bool {
	cells, err := splitRow(text, t.delimiter, &lineReader{ended: true})
	column := slices.Index(t.fields, relation)
	return err != nil || column < len(cells) && cells[column] != ""
}

// rows is the table's rowSource.
func (t *table) rows(visit func(row) bool) error {
	return t.eachRecord(func(r record) bool {
		parsed := t.row(r)
		parsed.at = t.file.line(r.line)
		return visit(parsed)
	})
}

func (t *table) row(r record) row {
	if r.err != nil {
		return row{err: r.err}
	}
	var fields values
	for i, cell := range r.cells {
		if i < len(t.fields) && t.fields[i] >= 0 {
			fields[t.fields[i]] = cell
		} else if err := t.checkUnusedCell(i, cell); err != nil {
			return row{err: err}
		}
	}
	return fields.row(r.exact || t.file.options.Exact, t.file.options.Rename)
}

// checkUnusedCell refuses a cell that belongs to no field, if passing over it would lose something.
func (t *table) checkUnusedCell(column int, cell string) error {
	// Two stray quotes on different rows make one cell of all that lies between them.
	if _, later, found := strings.Cut(cell, "\n"); found && slices.ContainsFunc(strings.Split(later, "\n"), looksLikeRow) {
		return fmt.Errorf("the quotes in column %d enclose a later row, which would be lost", column+1)
	}
	isNamed := column < len(t.header) && (t.header[column] != "" || t.fields[column] == ignoredField)
	isRowNumber := column == 0 && strings.Trim(cell, "0123456789") == "" // as pandas and R write them
	if cell == "" || isNamed || isRowNumber {
		return nil
	}
	return fmt.Errorf("column %d holds %.40q but has no name in the header; a cell with %q in it needs quotes",
		column+1, cell, t.delimiter)
}

// splitRow cuts a row into trimmed cells, and takes more lines for a quoted cell that spans them.
//
// encoding/csv will not do. When strict, it refuses spaces around quotes and the
// bare JSON of a typed condition. When lazy, it swallows the rows after a stray quote.
func splitRow(text string, delimiter byte, lines *lineReader) ([]string, error) {
	cells := make([]string, 0, len(mainFieldNames))
	for {
		cell, rest, more := strings.Cut(text, string(delimiter))
		if strings.HasPrefix(strings.TrimSpace(cell), `"`) {
			content, afterQuote, err := unquote(text[strings.IndexByte(text, '"')+1:], lines)
			if err != nil {
				return nil, err
			}
			var stray string
			stray, rest, more = strings.Cut(afterQuote, string(delimiter))
			if strings.TrimSpace(stray) != "" {
				return nil, fmt.Errorf(`%.40q follows a closing quote; a quote inside a cell is written ""`, stray)
			}
			cell = content
		}
		cells = append(cells, strings.TrimSpace(cell))
		if !more {
			return cells, nil
		}
		text = rest
	}
}

// unquote reads up to the closing quote, which may be on a later line, and returns what follows it too.
func unquote(text string, lines *lineReader) (cell, rest string, err error) {
	var content strings.Builder
	for content.Len() < maxCellBytes {
		part, rest, foundQuote := strings.Cut(text, `"`)
		content.WriteString(part)
		switch {
		case foundQuote && strings.HasPrefix(rest, `"`):
			content.WriteByte('"')
			text = rest[1:]
		case foundQuote:
			return content.String(), rest, nil
		default:
			next, ok := lines.next()
			if !ok {
				return "", "", errUnclosedQuote
			}
			content.WriteByte('\n')
			text = next
		}
	}
	return "", "", errUnclosedQuote
}

var errUnclosedQuote = errors.New("a quote opens here and never closes")
