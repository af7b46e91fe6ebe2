package xlsx

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	maxInflatedBytes = 256 << 20
	// maxPartBytes bounds each part that is held in memory, such as the styles.
	// Larger sheets and shared strings are streamed.
	maxPartBytes = 16 << 20
	// maxCells counts the empty cells to the left of a filled one too, since reading a row fills them in.
	maxCells  = 50_000_000
	maxSheets = 100
)

var (
	errTooLarge      = errors.New("the workbook inflates to more than 256 MiB, which is the limit: save it as CSV")
	errTooManyCells  = errors.New("the workbook spans more than 50,000,000 cells, which is the limit: save it as CSV")
	errTooManySheets = errors.New("the workbook has more than 100 sheets: keep only the one with the tuples")
)

// inspect checks what the library does not. It would end a sheet silently at
// broken XML, and read a formula that was never computed as an empty cell.
func inspect(source *io.SectionReader) (Sheet, error) {
	archive, err := zip.NewReader(source, source.Size())
	if err != nil {
		return Sheet{}, damaged(err)
	}
	if err := checkSizes(archive); err != nil {
		return Sheet{}, err
	}
	var inspector sheetInspector
	sheets := 0
	for _, part := range archive.File {
		if !isSheet(part) {
			continue
		}
		sheets++
		if err := inspector.inspect(part); err != nil {
			return Sheet{}, err
		}
	}
	if sheets == 0 {
		return Sheet{}, errors.New("this is an archive, but no .xlsx workbook: unpack it, or save a spreadsheet as CSV")
	}
	return inspector.sheet, nil
}

func partName(part *zip.File) string { return strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/")) }

func isSheet(part *zip.File) bool {
	name := partName(part)
	return path.Dir(name) == "xl/worksheets" && path.Ext(name) == ".xml"
}

// checkSizes goes by the sizes that the archive declares. Package zip fails on a part that is larger than declared.
func checkSizes(archive *zip.Reader) error {
	var total uint64
	for _, part := range archive.File {
		total += min(part.UncompressedSize64, maxInflatedBytes+1)
		if total > maxInflatedBytes {
			return errTooLarge
		}
		isStreamed := isSheet(part) || partName(part) == "xl/sharedstrings.xml"
		if !isStreamed && part.UncompressedSize64 > maxPartBytes {
			return fmt.Errorf("the workbook's part %.100q inflates to more than 16 MiB, which is the limit: save it as CSV",
				part.Name)
		}
	}
	return nil
}

// sheetInspector reads the XML of worksheets.
type sheetInspector struct {
	sheet Sheet
	cells int

	row, column int // of the last cell
	// awaitsValue is set from the formula of a cell until its value.
	awaitsValue bool
	// isText is set in a cell whose formula gives text, which may rightly be empty.
	isText bool
}

func (s *sheetInspector) inspect(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return damaged(err)
	}
	defer content.Close()
	s.row = 0
	decoder := xml.NewDecoder(content)
	inValue := false
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return damaged(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			inValue = token.Name.Local == "v" || token.Name.Local == "t"
			if err := s.start(token); err != nil {
				return err
			}
		case xml.CharData:
			if inValue {
				s.awaitsValue = false
			}
		case xml.EndElement:
			inValue = false
			if token.Name.Local == "c" && s.awaitsValue {
				cell, _ := excelize.CoordinatesToCellName(s.column, s.row)
				return fmt.Errorf("the formula in cell %s has never been computed: open the workbook and save it", cell)
			}
		}
	}
}

func (s *sheetInspector) start(element xml.StartElement) error {
	switch element.Name.Local {
	case "row":
		return s.startRow(element)
	case "c":
		return s.startCell(element)
	case "f":
		s.awaitsValue = true
	case "v":
		s.awaitsValue = s.awaitsValue && !s.isText
	case "mergeCell":
		s.addMerge(attribute(element, "ref"))
	}
	return nil
}

func (s *sheetInspector) startRow(element xml.StartElement) error {
	number, err := strconv.Atoi(attribute(element, "r"))
	if err != nil {
		number = s.row + 1
	}
	if number <= s.row {
		return damaged(fmt.Errorf("row %d comes after row %d", number, s.row))
	}
	s.row = number
	s.column = 0
	if hidden, _ := strconv.ParseBool(attribute(element, "hidden")); hidden {
		s.sheet.HiddenRows++
	}
	return nil
}

func (s *sheetInspector) startCell(element xml.StartElement) error {
	column, _, err := excelize.CellNameToCoordinates(attribute(element, "r"))
	if err != nil {
		column = s.column + 1
	}
	if column <= s.column {
		return damaged(fmt.Errorf("the cells of row %d are out of order", s.row))
	}
	s.cells += column - s.column
	if s.cells > maxCells {
		return errTooManyCells
	}
	s.column = column
	s.awaitsValue = false
	s.isText = attribute(element, "t") == "str"
	return nil
}

func (s *sheetInspector) addMerge(cells string) {
	first, last, _ := strings.Cut(cells, ":")
	_, firstRow, _ := excelize.CellNameToCoordinates(first)
	_, lastRow, err := excelize.CellNameToCoordinates(last)
	if err == nil && lastRow > firstRow {
		s.sheet.Merges = append(s.sheet.Merges, Merge{Range: cells, FirstRow: firstRow, LastRow: lastRow})
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, attribute := range element.Attr {
		if attribute.Name.Local == name {
			return attribute.Value
		}
	}
	return ""
}
