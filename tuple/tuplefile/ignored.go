package tuplefile

// A column that is no field is ignored only if neither its name nor its values
// suggest that it restricts a tuple. Ignoring an end date would grant for ever.

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/internal/tupletext"
)

// doubt is why a column cannot be ignored.
type doubt struct {
	reason string
	// field is what the column may hold, or unknownField.
	field field
}

var rowStateDoubt = &doubt{reason: "every row would be written, whatever it says", field: unknownField}

func (d *doubt) refusal(name string) error {
	advice := fmt.Sprintf("pass --ignore-column %q if it restricts nothing", name)
	if d.field != unknownField {
		advice = fmt.Sprintf("pass --column %q to read it, or --ignore-column %q if it restricts nothing",
			name+"="+d.field.String(), name)
	}
	return fmt.Errorf("unknown column %q (%s): %s", name, d.reason, advice)
}

// doubtAboutName returns nil for a name that suggests no restriction.
func doubtAboutName(name string) *doubt {
	terms := termsOf(name)
	if slices.ContainsFunc(terms, rowStateName.MatchString) {
		return rowStateDoubt
	}
	// "object" is no misspelt "subject".
	if closest := suggest.Closest(strings.ToLower(name), mainFieldNames); closest != "" && fold(name) != "object" {
		return &doubt{reason: fmt.Sprintf("did you mean %q?", closest), field: ownNames[fold(closest)]}
	}
	for _, kind := range restrictingNames {
		if slices.ContainsFunc(terms, kind.pattern.MatchString) {
			return &doubt{reason: fmt.Sprintf("does it belong in %q?", kind.field), field: kind.field}
		}
	}
	return nil
}

var nameWord = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}\p{M}]+|\p{Lu}+`)

// termsOf returns a name whole, word by word, and in pairs of words, as "Valid To (UTC)" needs.
func termsOf(name string) []string {
	terms := []string{fold(name)}
	previous := ""
	for _, word := range nameWord.FindAllString(name, -1) {
		word = strings.ToLower(word)
		if !slices.Contains(weakWords, word) {
			terms = append(terms, word)
		}
		if previous != "" {
			terms = append(terms, previous+word)
		}
		previous = word
	}
	return terms
}

// checkIgnoredColumns reads the values of the columns that are no field, and notes those that it ignores.
func (t *table) checkIgnoredColumns() error {
	var columns []*ignoredColumn
	for i, name := range t.header {
		if t.fields[i] == unknownField && name != "" {
			columns = append(columns, newIgnoredColumn(i, name))
		}
	}
	t.noteAbsentColumns()
	if len(columns) == 0 {
		return nil
	}
	// A line that cannot be read is reported with the rows.
	_ = t.eachRecord(func(r record) bool {
		for _, column := range columns {
			if column.index < len(r.cells) {
				column.observe(r.cells[column.index], r.line)
			}
		}
		return true
	})
	for _, column := range columns {
		if doubt := column.doubt(); doubt != nil {
			return t.file.line(t.line).wrap(doubt.refusal(column.name))
		}
		t.file.notef("%s: the column %q is ignored", t.file.line(t.line), column.name)
	}
	return nil
}

// noteAbsentColumns points out a --column that has no effect, which may be misspelt.
func (t *table) noteAbsentColumns() {
	for _, name := range slices.Sorted(maps.Keys(t.file.options.Columns)) {
		if !slices.ContainsFunc(t.header, func(column string) bool { return fold(column) == fold(name) }) {
			t.file.notef("%s: --column names %q, which the header lacks", t.file.line(t.line), name)
		}
	}
}

// ignoredColumn gathers what the values of one column look like.
type ignoredColumn struct {
	index int
	name  string
	// isHistory is set if the name says that the column holds when a row was made or changed.
	isHistory bool
	// isLabel is set if the name says that the column holds numbers or text for people.
	isLabel bool

	// found is set by the first value that is enough alone.
	found *doubt
	// Other values count only if the whole column is like them.
	filled, flags, timeNumbers int
	first                      string
	firstLine                  int
}

func newIgnoredColumn(index int, name string) *ignoredColumn {
	terms := termsOf(name)
	return &ignoredColumn{
		index:     index,
		name:      name,
		isHistory: slices.ContainsFunc(terms, historyName.MatchString),
		isLabel:   slices.ContainsFunc(terms, labelName.MatchString),
	}
}

func (c *ignoredColumn) observe(cell string, line int) {
	if cell == "" || c.found != nil || tupletext.IsEmptyWord(cell) {
		return
	}
	c.filled++
	if c.filled == 1 {
		c.first, c.firstLine = cell, line
	}
	lower := strings.ToLower(cell)
	switch {
	case dateValue.MatchString(lower) && !c.isHistory, deadlineValue.MatchString(lower):
		c.found = valueDoubt("a date", cell, line, expiresAt)
	case durationValue.MatchString(lower) && !c.isLabel:
		c.found = valueDoubt("a length of time", cell, line, unknownField)
	case endedWords[lower] && !c.isLabel:
		c.found = valueDoubt("a state", cell, line, unknownField)
	case conditionValue.MatchString(lower) && !c.isLabel:
		c.found = valueDoubt("a condition", cell, line, unknownField)
	case flagWords[lower]:
		c.flags++
	case isTimeNumber(cell):
		c.timeNumbers++
	}
}

// doubt returns nil if the column's values suggest no restriction.
func (c *ignoredColumn) doubt() *doubt {
	switch {
	case c.found != nil:
		return c.found
	case c.filled == 0 || c.isLabel:
		return nil
	case c.flags == c.filled:
		return valueDoubt("a yes or no", c.first, c.firstLine, unknownField)
	case c.timeNumbers == c.filled && !c.isHistory:
		return valueDoubt("what may be a date", c.first, c.firstLine, unknownField)
	}
	return nil
}

func valueDoubt(kind, cell string, line int, field field) *doubt {
	return &doubt{reason: fmt.Sprintf("line %d holds %s, %.40q, which may restrict its tuple", line, kind, cell), field: field}
}

// isTimeNumber reports whether a number is a time from 2000 to 2100, counted as programs count it.
func isTimeNumber(cell string) bool {
	number, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		return false
	}
	isSpreadsheetDay := number >= 36526 && number <= 73051
	isUnixSecond := number >= 946684800 && number <= 4102444800
	isUnixMillisecond := number >= 946684800e3 && number <= 4102444800e3
	return isSpreadsheetDay || isUnixSecond || isUnixMillisecond
}
