// Package xlsx turns the one sheet of an Excel workbook into CSV. It refuses
// what would lose a value on the way, and a file that inflates past its limits.
package xlsx

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/xuri/excelize/v2"
)

// IsWorkbook reports whether a file starts as a zip archive does, which a workbook is.
func IsWorkbook(source io.ReaderAt) bool {
	head := make([]byte, 4)
	_, err := source.ReadAt(head, 0)
	return err == nil && bytes.Equal(head, []byte("PK\x03\x04"))
}

// Sheet says what the CSV cannot show.
type Sheet struct {
	// Merges lists the ranges that join several rows. Only the first row of each has its value.
	Merges     []Merge
	HiddenRows int
}

// Merge is a range of merged cells.
type Merge struct {
	Range             string // such as D2:D5
	FirstRow, LastRow int
}

// ToCSV writes each row of the sheet as one line, so that lines and rows have the
// same numbers. A date cell becomes 2030-01-31 09:00:00, however the sheet shows it.
func ToCSV(out io.Writer, source *io.SectionReader) (sheet Sheet, err error) {
	defer func() {
		// The library indexes by numbers from the file without checking them all.
		if cause := recover(); cause != nil {
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	sheet, err = inspect(source)
	if err != nil {
		return Sheet{}, err
	}
	options := excelize.Options{UnzipSizeLimit: maxInflatedBytes, UnzipXMLSizeLimit: maxPartBytes}
	workbook, err := excelize.OpenReader(source, options)
	if err != nil {
		return Sheet{}, damaged(err)
	}
	defer workbook.Close()
	if err := showDatesInFull(workbook); err != nil {
		return Sheet{}, damaged(err)
	}
	name, err := onlyFilledSheet(workbook)
	if err != nil {
		return Sheet{}, err
	}
	return sheet, writeRows(out, workbook, name)
}

func damaged(cause error) error { return fmt.Errorf("the workbook is damaged: %w", cause) }

// eachRow visits a sheet's rows, empty ones too, until visit returns false.
func eachRow(workbook *excelize.File, sheet string, visit func(cells []string) bool) error {
	rows, err := workbook.Rows(sheet)
	if err != nil {
		return damaged(err)
	}
	defer rows.Close()
	for rows.Next() {
		cells, err := rows.Columns()
		if err != nil {
			return damaged(err)
		}
		if !visit(cells) {
			return nil
		}
	}
	if err := rows.Error(); err != nil {
		return damaged(err)
	}
	return nil
}

func onlyFilledSheet(workbook *excelize.File) (string, error) {
	names := workbook.GetSheetList()
	if len(names) > maxSheets {
		return "", errTooManySheets
	}
	var filled []string
	for _, name := range names {
		err := eachRow(workbook, name, func(cells []string) bool {
			if len(cells) > 0 {
				filled = append(filled, name)
			}
			return len(cells) == 0
		})
		if err != nil {
			return "", err
		}
	}
	switch len(filled) {
	case 0:
		return "", errors.New("the workbook has no sheet with anything in it")
	case 1:
		return filled[0], nil
	}
	return "", fmt.Errorf("the workbook has %d sheets, %q: keep only the one with the tuples, or save it as CSV",
		len(filled), filled)
}

var lineBreaks = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ")

func writeRows(out io.Writer, workbook *excelize.File, sheet string) error {
	buffered := bufio.NewWriter(out)
	written := 0
	err := eachRow(workbook, sheet, func(cells []string) bool {
		for i, cell := range cells {
			// Many cells can name one long shared string, so the text may far outgrow the file.
			written += len(cell) + 1
			if written > maxInflatedBytes {
				return false
			}
			cells[i] = csvCell(cell)
		}
		_, err := buffered.WriteString(strings.Join(cells, ",") + "\n")
		return err == nil // Flush reports it
	})
	if err != nil {
		return err
	}
	if written > maxInflatedBytes {
		return errTooLarge
	}
	return buffered.Flush()
}

func csvCell(cell string) string {
	cell = lineBreaks.Replace(cell)
	isComment := strings.HasPrefix(cell, "//") || strings.HasPrefix(cell, "#")
	if strings.Contains(cell, `"`) || strings.Contains(cell, ",") && !isComment {
		return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return cell
}

// showDatesInFull gives every style of date one format, which has the year first
// and the time of day. Rows can be streamed only as formatted text, without their styles.
func showDatesInFull(workbook *excelize.File) error {
	if workbook.Styles == nil || workbook.Styles.CellXfs == nil {
		return nil
	}
	isDate := map[int]bool{}
	if formats := workbook.Styles.NumFmts; formats != nil {
		for _, format := range formats.NumFmt {
			isDate[format.NumFmtID] = isDateFormat(format.FormatCode)
		}
	}
	var dateStyles []int
	for i, style := range workbook.Styles.CellXfs.Xf {
		if style.NumFmtID == nil {
			continue
		}
		if date, isCustom := isDate[*style.NumFmtID]; date || !isCustom && isBuiltInDate(*style.NumFmtID) {
			dateStyles = append(dateStyles, i)
		}
	}
	if len(dateStyles) == 0 {
		return nil
	}
	full, err := workbook.NewStyle(&excelize.Style{CustomNumFmt: new("yyyy-mm-dd hh:mm:ss")})
	if err != nil {
		return err
	}
	styles := workbook.Styles.CellXfs.Xf
	for _, i := range dateStyles {
		styles[i].NumFmtID = styles[full].NumFmtID
	}
	return nil
}

// literals matches what a number format shows as it is, and its colours and conditions.
var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

// isDateFormat reports whether a format shows a day or a year. A time of day alone is no date.
func isDateFormat(code string) bool {
	return strings.ContainsAny(literals.ReplaceAllString(code, ""), "dDyY")
}

// isBuiltInDate knows the numbered formats of ECMA-376, with those for East Asia.
func isBuiltInDate(id int) bool {
	return id >= 14 && id <= 17 || id == 22 || id >= 27 && id <= 31 || id == 36 || id >= 50 && id <= 58
}
