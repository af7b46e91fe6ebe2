package tuplefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/xlsx"
)

const (
	maxTitleLines = 50
	// headBytes is how much of a file is looked at to recognize JSON and OpenFGA's files.
	headBytes = 128 << 10
)

var (
	jsonArrayStart = regexp.MustCompile(`^\[\s*(?:$|[{"\]])`)
	jsonListMember = regexp.MustCompile(`"(?:tuples|relationships)"\s*:\s*(?:\[|null)`)
	jsonSchemaKey  = regexp.MustCompile(`^\{\s*"(?:schema|schemaFile)"\s*:`)
	// yamlStart matches the first line of a list of tuples, or a key of a test file.
	yamlStart = anyOf(
		`^\s*-(?:$|\s+\{|\s+["']?\w+["']?\s*:(?:\s|$)|\s+["']?[\w/]+:\S+#[\w.]+@)`,
		`^["']?(?:schema|schemaFile|relationships|relationshipsFile|assertions|validation|scenarios|tuples)["']?\s*:(?:\s|$)`,
	)
)

// detect finds the file's format from its first lines.
func (f *File) detect() (rowSource, error) {
	if xlsx.IsWorkbook(f.source) {
		return f.detectWorkbook()
	}
	head := f.head()
	first := firstContentLine(head)
	switch {
	case jsonArrayStart.MatchString(first):
		return f.jsonDocumentRows, nil
	case strings.HasPrefix(first, "{"):
		return f.detectJSON(head, first)
	}
	rows, _, err := f.detectLines(head)
	return rows, err
}

// head returns the start of the file's text. A fault in it is reported when the rows are read.
func (f *File) head() string {
	decoder := f.decode()
	decoder.LongLines = true
	head, _ := io.ReadAll(io.LimitReader(decoder, headBytes))
	return string(head)
}

func firstContentLine(text string) string {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" && !isComment(line) {
			return line
		}
	}
	return ""
}

func (f *File) detectJSON(head, firstLine string) (rowSource, error) {
	if f.jsonRow([]byte(firstLine)).err == nil {
		return f.jsonLineRows, nil
	}
	if err := filekind.RefuseOpenFGA(f.Name, head); err != nil {
		return nil, err
	}
	switch {
	case jsonSchemaKey.MatchString(strings.TrimSpace(head)):
		return f.readYAML()
	case strings.HasSuffix(firstLine, "}") && !jsonListMember.MatchString(firstLine):
		return f.jsonLineRows, nil
	}
	return f.jsonDocumentRows, nil
}

var errNoHeader = errors.New("CSV needs a header above its first row, such as resource,relation,subject")

// detectLines tells text, CSV and YAML apart. For CSV it also returns the line of the header.
func (f *File) detectLines(head string) (rows rowSource, headerLine int, err error) {
	var header *table
	var titles []int
	isYAML, isText := false, false
	// A line that fails as a header may be a title that names columns, so its fault waits.
	var badHeader, missingHeader error
	// A line that cannot be decoded is reported when the rows are read.
	_ = f.eachLine(func(text string, lines *lineReader) bool {
		if isComment(text) && !startsWithNumberColumn(text) {
			return true
		}
		isText = looksLikeText(text)
		isYAML = yamlStart.MatchString(text)
		if isText || isYAML {
			return false
		}
		parsed, err := f.parseHeader(text, lines.number)
		switch {
		case parsed != nil && missingHeader == nil:
			header = parsed
			return false
		case err != nil:
			badHeader = f.line(lines.number).wrap(err)
		case missingHeader == nil && (looksLikeRow(text) || faultyRow.MatchString(text)):
			missingHeader = f.line(lines.number).wrap(errNoHeader)
		}
		titles = append(titles, lines.number)
		return len(titles) < maxTitleLines
	})
	if header != nil {
		for _, line := range titles {
			f.notef("%s: skipped, as a title above the header", f.line(line))
		}
		return header.rows, header.line, header.checkIgnoredColumns()
	}
	if !isText || len(titles) > 0 {
		if err := filekind.RefuseOpenFGA(f.Name, head); err != nil {
			return nil, 0, err
		}
	}
	if isYAML {
		rows, err = f.readYAML()
		return rows, 0, err
	}
	if err := cmp.Or(badHeader, missingHeader); err != nil {
		return nil, 0, err
	}
	return f.textRows(), 0, nil
}

// detectWorkbook converts the sheet to CSV, which is read from then on.
func (f *File) detectWorkbook() (rowSource, error) {
	workbook := f.source
	var sheet xlsx.Sheet
	err := f.replaceSource(func(out io.Writer) (err error) {
		sheet, err = xlsx.ToCSV(out, workbook)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	rows, headerLine, err := f.detectLines(f.head())
	for _, merge := range sheet.Merges {
		if err == nil && merge.LastRow > headerLine && merge.FirstRow != headerLine {
			err = f.line(merge.FirstRow).wrap(fmt.Errorf(
				"the cells %s are merged, so only their first row has the value: unmerge and fill them", merge.Range))
		}
	}
	if err != nil {
		f.source = workbook // so that another reading finds the same fault
		return nil, err
	}
	if sheet.HiddenRows > 0 {
		f.notef("%s: hidden rows are read too, and there are %d", f.Name, sheet.HiddenRows)
	}
	return rows, nil
}
