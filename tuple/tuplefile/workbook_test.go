package tuplefile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

// workbook returns a sheet with a title, a header and two rows, after edit has changed it.
func workbook(t testing.TB, edit func(*excelize.File) error) string {
	t.Helper()
	file := excelize.NewFile()
	defer file.Close()
	err := errors.Join(
		file.SetSheetRow("Sheet1", "A1", &[]any{"Access, May"}),
		file.MergeCell("Sheet1", "A1", "D1"),
		file.SetSheetRow("Sheet1", "A3", &[]any{"Resource", "Relation", "Subject", "Expires At", "Note"}),
		file.SetSheetRow("Sheet1", "A4", &[]any{"doc:a", "r", "user:cn=a,ou=b", nil, "two\n\"lines\""}),
		file.SetSheetRow("Sheet1", "A5", &[]any{"doc:a", "r", "user:b", time.Date(2030, 4, 3, 9, 30, 0, 0, time.UTC)}),
		edit(file),
	)
	var saved bytes.Buffer
	if err := errors.Join(err, file.Write(&saved)); err != nil {
		t.Fatal(err)
	}
	return saved.String()
}

func withStyle(style excelize.Style) func(*excelize.File) error {
	return func(file *excelize.File) error {
		id, err := file.NewStyle(&style)
		return errors.Join(err, file.SetCellStyle("Sheet1", "D5", "D5", id))
	}
}

func unchanged(*excelize.File) error { return nil }

func TestAWorkbookIsReadHoweverItShowsDates(t *testing.T) {
	const want = "doc:a#r@user:cn=a,ou=b doc:a#r@user:b[expiration:2030-04-03T09:30:00Z]"
	for _, edit := range []func(*excelize.File) error{
		unchanged,
		withStyle(excelize.Style{NumFmt: 14}),
		withStyle(excelize.Style{CustomNumFmt: new(`[$-407]dd\.mm\.yy;@`)}),
		func(file *excelize.File) error {
			_, err := file.NewSheet("Empty")
			return err
		},
		func(file *excelize.File) error {
			return errors.Join(file.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}),
				file.SetCellValue("Sheet1", "D5", time.Date(2030, 4, 3, 9, 30, 0, 0, time.UTC)))
		},
	} {
		if notes := wantTuples(t, Options{}, workbook(t, edit), want); !strings.HasPrefix(notes, "f:1: skipped") {
			t.Errorf("got the notes %q", notes)
		}
	}
}

func TestAWorkbookThatWouldLoseAValueIsRefused(t *testing.T) {
	for want, edit := range map[string]func(*excelize.File) error{
		`f: the workbook has 2 sheets, ["Sheet1" "Denies"]`: func(file *excelize.File) error {
			_, err := file.NewSheet("Denies")
			return errors.Join(err, file.SetCellValue("Denies", "B7", "x"))
		},
		"f:5: the cells D5:D6 are merged": func(file *excelize.File) error { return file.MergeCell("Sheet1", "D5", "D6") },
		"the formula in cell D4 has never been computed": func(file *excelize.File) error {
			return file.SetCellFormula("Sheet1", "D4", "D5+30")
		},
		`f:3: unknown column "Loppuu" (line 5 holds a date`: func(file *excelize.File) error {
			return file.SetCellValue("Sheet1", "D3", "Loppuu")
		},
		`f:5: expires_at: "47576.40" is not a date`: withStyle(excelize.Style{NumFmt: 2}),
	} {
		wantFault(t, workbook(t, edit), want)
	}
	wantFault(t, workbook(t, unchanged)[:500], "f: the workbook is damaged")
	wantFault(t, withSheet(t, workbook(t, unchanged), "<worksheet><sheetData><row>", 0), "f: the workbook is damaged")
}

// withSheet replaces the XML of a workbook's sheet. If declaredSize is set, the archive claims that size for it.
func withSheet(t testing.TB, original, sheet string, declaredSize uint64) string {
	t.Helper()
	const sheetName = "xl/worksheets/sheet1.xml"
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	archive, err := zip.NewReader(strings.NewReader(original), int64(len(original)))
	must(err)
	var saved bytes.Buffer
	writer := zip.NewWriter(&saved)
	for _, part := range archive.File {
		if part.Name != sheetName {
			must(writer.Copy(part))
		}
	}
	create := writer.CreateHeader
	if declaredSize > 0 {
		create = writer.CreateRaw
	}
	part, err := create(&zip.FileHeader{
		Name: sheetName, UncompressedSize64: declaredSize, CompressedSize64: uint64(len(sheet)),
	})
	must(err)
	_, err = io.WriteString(part, sheet)
	must(errors.Join(err, writer.Close()))
	return saved.String()
}

func TestAWorkbookThatExpandsIsRefusedBeforeItDoes(t *testing.T) {
	original := workbook(t, unchanged)
	var wide strings.Builder
	for row := 1; row <= 3100; row++ {
		fmt.Fprintf(&wide, `<row r="%d"><c r="XFD%[1]d"><v>1</v></c></row>`, row)
	}
	wideSheet := "<worksheet><sheetData>" + wide.String() + "</sheetData></worksheet>"
	for want, content := range map[string]string{
		"inflates to more than 256 MiB": withSheet(t, original, wideSheet, 257<<20),
		"the workbook is damaged":       withSheet(t, original, wideSheet, 100), // larger than it claims
		"more than 50,000,000 cells":    withSheet(t, original, wideSheet, 0),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		wantFault(t, content, want)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 16<<20 {
			t.Errorf("%s: %d bytes were allocated", want, allocated)
		}
	}
}

// A changed archive almost never passes its checksums, so it is the sheet inside that is fuzzed.
func FuzzWorkbook(f *testing.F) {
	original := workbook(f, unchanged)
	archive, err := zip.NewReader(strings.NewReader(original), int64(len(original)))
	if err != nil {
		f.Fatal(err)
	}
	part, err := archive.Open("xl/worksheets/sheet1.xml")
	if err != nil {
		f.Fatal(err)
	}
	sheet, err := io.ReadAll(part)
	if err != nil {
		f.Fatal(err)
	}
	f.Add("<worksheet>" + string(sheet[bytes.Index(sheet, []byte("<sheetData")):]))
	f.Add(`<worksheet><sheetData><row hidden="1"><c t="inlineStr"><is><t>doc:a#r@user:a</t></is></c></row></sheetData></worksheet>`)
	f.Fuzz(func(t *testing.T, sheet string) {
		tuples, _, _ := read(withSheet(t, original, sheet, 0))
		checkExportReadsBack(t, tuples)
	})
}
