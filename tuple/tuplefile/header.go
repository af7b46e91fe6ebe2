package tuplefile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// delimiters are tried in this order.
const delimiters = ",;\t|"

// table is the layout that a CSV header gives.
type table struct {
	file      *File
	line      int // of the header
	delimiter byte
	header    []string
	fields    []field // of each column
}

// A header whose first column is named "#" is no comment.
var numberColumn = regexp.MustCompile(`^\s*#\s*[,;\t|]`)

func startsWithNumberColumn(text string) bool { return numberColumn.MatchString(text) }

// parseHeader returns nil and no error for a line that is no header.
func (f *File) parseHeader(text string, line int) (*table, error) {
	if looksLikeRow(text) {
		return nil, nil
	}
	for _, delimiter := range []byte(delimiters) {
		cells, _ := splitRow(text, delimiter, &lineReader{ended: true})
		known := 0
		for _, cell := range cells {
			if f.names.fieldOf(cell) >= 0 {
				known++
			}
		}
		if known < 2 {
			continue
		}
		t := &table{file: f, line: line, delimiter: delimiter, header: cells}
		if err := t.assignFields(); err != nil {
			return nil, err
		}
		return t, nil
	}
	return nil, nil
}

func (t *table) has(fields ...field) bool {
	for _, field := range fields {
		if !slices.Contains(t.fields, field) {
			return false
		}
	}
	return true
}

// assignFields decides what each column holds, and refuses a header that leaves it in doubt.
func (t *table) assignFields() error {
	t.fields = slices.Repeat([]field{unknownField}, len(t.header))
	for i, name := range t.header {
		field, known := t.file.names[fold(name)]
		if !known {
			field, known = ownNames[fold(name)]
		}
		if !known {
			continue
		}
		if field >= 0 && t.has(field) {
			return t.repeated(i, field)
		}
		t.fields[i] = field
	}
	if err := t.assignOtherNames(); err != nil {
		return err
	}
	for i, name := range t.header {
		if t.fields[i] != unknownField || name == "" {
			continue
		}
		if doubt := doubtAboutName(name); doubt != nil {
			return doubt.refusal(name)
		}
	}
	switch {
	case !t.has(resource) && !t.has(resourceType, resourceID):
		return missingColumn(resource)
	case !t.has(relation):
		return missingColumn(relation)
	case !t.has(subject) && !t.has(subjectType, subjectID):
		return missingColumn(subject)
	}
	return nil
}

// assignOtherNames gives a field to a column such as "user" or "user_id" only if
// no column has it under Veto's own name. Beside "subject", "user" may be whoever made the row.
func (t *table) assignOtherNames() error {
	offered := slices.Clone(t.fields)
	for i, name := range t.header {
		if field, ok := otherNames[fold(name)]; ok && t.fields[i] == unknownField {
			offered[i] = field
		}
	}
	wanted := []field{subjectRelation, conditionContext}
	for _, optional := range []field{expiresAt, condition} {
		if !t.has(optional) {
			wanted = append(wanted, optional)
		}
	}
	for _, object := range [][3]field{{resource, resourceType, resourceID}, {subject, subjectType, subjectID}} {
		whole, parts := object[0], object[1:]
		switch {
		case t.has(whole):
		case slices.Contains(offered, parts[0]) && slices.Contains(offered, parts[1]):
			wanted = append(wanted, parts...)
		default:
			wanted = append(wanted, whole)
		}
	}
	for i, field := range offered {
		if t.fields[i] != unknownField || !slices.Contains(wanted, field) {
			continue
		}
		if t.has(field) {
			return t.repeated(i, field)
		}
		t.fields[i] = field
	}
	return nil
}

func (t *table) repeated(column int, field field) error {
	name, earlier := t.header[column], t.header[slices.Index(t.fields, field)]
	if fold(name) == fold(earlier) {
		return fmt.Errorf("the column %q comes twice", name)
	}
	return fmt.Errorf("the columns %q and %q both hold the %s: pass --ignore-column for one", earlier, name, field)
}

func missingColumn(missing field) error {
	return fmt.Errorf("the header has no column %q; the columns are %s, and --column NAME=FIELD maps another name",
		missing, strings.Join(mainFieldNames, ", "))
}
