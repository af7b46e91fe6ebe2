package textfile

import "strings"

// CSVRow returns one line of CSV. A cell that a spreadsheet would run as a
// formula gets an apostrophe in front. No field of a valid tuple needs one.
func CSVRow(cells ...string) string {
	var row strings.Builder
	for i, cell := range cells {
		if i > 0 {
			row.WriteByte(',')
		}
		start := strings.TrimLeft(cell, " \n")
		if start != "" && strings.ContainsAny(start[:1], "=+-@\t\r") {
			cell = "'" + cell
		}
		if strings.ContainsAny(cell, ",;\t\"\r\n") {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		row.WriteString(cell)
	}
	return row.String() + "\n"
}
