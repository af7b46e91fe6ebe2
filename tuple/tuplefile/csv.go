package tuplefile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/tuplestore"
)

const (
	delimiters = ",;\t|"
	maxCell    = 1 << 20
)

// meaningful matches the names of columns that may well restrict a tuple, so
// that ignoring one could grant more than the file meant, and the field each suggests.
var meaningful = []struct {
	name  *regexp.Regexp
	field int
}{
	{regexp.MustCompile(`expir|until|till$|through$|thru$|^(ends?|exp|stops?|finish|due)(at|on|date|time|ts)?$|^(valid|effective|date)?to(date)?$|^validity$|notafter|^(ttl|timeout|lifetime)$|deadline`), expiresAt},
	{regexp.MustCompile(`start|begin|^(valid|effective|date)?from(date)?$|^effective(at|on|date)?$|notbefore`), startsAt},
	{regexp.MustCompile(`caveat|^cond|context`), condition},
	{regexp.MustCompile(`^(subject|user)rel`), subject},
	{regexp.MustCompile(`^(effect|eft|deny|denied|(access|permission)?level)$`), relation},
	{regexp.MustCompile(`^object$`), resource},
}

// rowState matches the names of columns that may say that a row does not count.
var rowState = regexp.MustCompile(`^(is)?(revoked?|deleted?|removed?|(in)?active|enabled|disabled)(at|on)?$|^(status|op|operation|action)$`)

var (
	columnWord = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+`)
	// weakWords tell something only as a column's whole name: "reports_to" is harmless.
	weakWords = []string{"to", "from", "level", "object"}
)

// doubt says why a column with an unknown name cannot be ignored, or returns "".
func doubt(name string) string {
	// Words count alone and in pairs, as in "access ends" and "Valid To (UTC)".
	terms, previous := []string{fold(name)}, ""
	for _, word := range columnWord.FindAllString(name, -1) {
		if word = strings.ToLower(word); !slices.Contains(weakWords, word) {
			terms = append(terms, word)
		}
		if previous != "" {
			terms = append(terms, previous+word)
		}
		previous = word
	}
	if slices.ContainsFunc(terms, rowState.MatchString) {
		return " (every row would be written, whatever it says)"
	}
	if hint := suggest.Hint(strings.ToLower(name), fieldNames); hint != "" && terms[0] != "object" { // which is no misspelt "subject"
		return hint
	}
	for _, kind := range meaningful {
		if slices.ContainsFunc(terms, kind.name.MatchString) {
			return fmt.Sprintf(" (does it belong in %q?)", fieldNames[kind.field])
		}
	}
	return ""
}

// table is the layout that a CSV header gives.
type table struct {
	delimiter byte
	header    []string
	columns   []int // the field of each column, or -1
	ignored   []string
}

// parseHeader returns nil and no error for a line that is no header.
func parseHeader(text string) (*table, error) {
	for _, delimiter := range []byte(delimiters) {
		cells, _ := splitRow(text, delimiter, &lines{ended: true})
		known := 0
		for _, cell := range cells {
			if fieldNamed(cell) >= 0 || fold(cell) == "object" || fold(cell) == "user" {
				known++
			}
		}
		if known >= 2 && !looksLikeRow(text) {
			return newTable(cells, delimiter)
		}
	}
	return nil, nil
}

func newTable(header []string, delimiter byte) (*table, error) {
	t := &table{delimiter: delimiter, header: header}
	for _, name := range header {
		field := fieldNamed(name)
		if field >= 0 && slices.Contains(t.columns, field) {
			return nil, fmt.Errorf("the column %q comes twice", name)
		}
		t.columns = append(t.columns, field)
		if field >= 0 || name == "" {
			continue
		}
		if hint := doubt(name); hint != "" {
			return nil, fmt.Errorf("unknown column %q%s: rename or remove it", name, hint)
		}
		t.ignored = append(t.ignored, name)
	}
	for field := range subject + 1 {
		if !slices.Contains(t.columns, field) {
			return nil, fmt.Errorf("the header has no column %q; the columns are %s", fieldNames[field], strings.Join(fieldNames, ", "))
		}
	}
	return t, nil
}

var (
	objectCell = regexp.MustCompile(`(^|[,;\t|])[ "]*[A-Za-z_][\w/]*:[^\s,;|"]`)
	// An object, a relation and anything more is a tuple with a fault, and never a title.
	faultyRow  = regexp.MustCompile(`^[\s"]*[A-Za-z_][\w/]*:[^\s,;|"#]+[ "]*[,;\t|][ "]*[\w.]+[ "]*[,;\t|][ "]*\w`)
	faultyText = regexp.MustCompile(`^[A-Za-z_][\w/]*:[^\s#]+#[\w.]+@`)
)

// looksLikeRow keeps a row of data from being skipped as a title.
func looksLikeRow(text string) bool {
	return len(objectCell.FindAllStringIndex(text, 2)) == 2
}

func (t *table) parse(text string, rest *lines) (tuplestore.Tuple, error) {
	if isComment(text) {
		// No field of a tuple starts so, but an ignored column's value may.
		if leading := strings.Count(text[:strings.Index(text, "//")], string(t.delimiter)); t.columns[min(leading, len(t.columns)-1)] < 0 && looksLikeRow(text) {
			return tuplestore.Tuple{}, errors.New(`this row starts with "//" like a comment: put that cell in quotes, or remove the row`)
		}
		return tuplestore.Tuple{}, errNoTuple
	}
	cells, err := splitRow(text, t.delimiter, rest)
	if err != nil {
		return tuplestore.Tuple{}, err
	}
	if slices.Equal(cells, t.header) || !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
		return tuplestore.Tuple{}, errNoTuple
	}
	var values fields
	for i, cell := range cells {
		switch {
		case i < len(t.columns) && t.columns[i] >= 0:
			values[t.columns[i]] = cell
		case swallowsRow(cell):
			return tuplestore.Tuple{}, fmt.Errorf("the quotes in column %d enclose a later row, which would be lost", i+1)
		case cell == "", i < len(t.header) && t.header[i] != "":
		case i == 0 && strings.Trim(cell, "0123456789") == "": // the row numbers that pandas and R write
		default:
			return tuplestore.Tuple{}, fmt.Errorf("column %d holds %.40q but has no name in the header; a cell with %q in it needs quotes", i+1, cell, t.delimiter)
		}
	}
	return values.tuple()
}

// swallowsRow tells two stray quotes on different rows from a note of several lines.
func swallowsRow(cell string) bool {
	_, later, found := strings.Cut(cell, "\n")
	return found && slices.ContainsFunc(strings.Split(later, "\n"), looksLikeRow)
}

// splitRow cuts a row into trimmed cells. encoding/csv will not do: strict, it
// refuses spaces around quotes and the bare JSON of a typed condition; lazy, it
// swallows the rows after a stray quote.
func splitRow(text string, delimiter byte, rest *lines) ([]string, error) {
	cells := make([]string, 0, fieldCount)
	for {
		cell, after, more := strings.Cut(text, string(delimiter))
		if cell = strings.TrimSpace(cell); strings.HasPrefix(cell, `"`) {
			var err error
			if cell, text, err = unquote(text[strings.IndexByte(text, '"')+1:], rest); err != nil {
				return nil, err
			}
			if text, after, more = strings.Cut(text, string(delimiter)); strings.TrimSpace(text) != "" {
				return nil, fmt.Errorf(`%.40q follows a closing quote; a quote inside a cell is written ""`, text)
			}
		}
		if cells, text = append(cells, strings.TrimSpace(cell)), after; !more {
			return cells, nil
		}
	}
}

// unquote reads up to the closing quote, which may be on a later line.
func unquote(text string, rest *lines) (cell, after string, err error) {
	var content strings.Builder
	for content.Len() < maxCell {
		part, after, found := strings.Cut(text, `"`)
		content.WriteString(part)
		if found && !strings.HasPrefix(after, `"`) {
			return content.String(), after, nil
		}
		if found {
			content.WriteByte('"')
			text = after[1:]
		} else if text, found = rest.next(); found {
			content.WriteByte('\n')
		} else {
			break
		}
	}
	return "", "", errors.New("a quote opens here and never closes")
}
