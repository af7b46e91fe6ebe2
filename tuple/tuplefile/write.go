package tuplefile

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/veto/veto/tuplestore"
)

// Writer writes tuples so that reading them back gives the same tuples.
type Writer struct {
	out    *bufio.Writer
	format string
	json   *json.Encoder
}

// NewWriter writes the format "text", "csv" or "jsonl" (also called "json").
func NewWriter(out io.Writer, format string) (*Writer, error) {
	w := &Writer{out: bufio.NewWriterSize(out, 64<<10), format: strings.ToLower(format)}
	switch w.format {
	case "text":
	case "csv":
		fmt.Fprint(w.out, CSVRow(fieldNames...))
	case "jsonl", "json":
		w.json = json.NewEncoder(w.out)
		w.json.SetEscapeHTML(false)
	default:
		return nil, fmt.Errorf("unknown format %q: use text, csv or jsonl", format)
	}
	return w, nil
}

// Write buffers one tuple.
func (w *Writer) Write(tuple tuplestore.Tuple) (err error) {
	switch w.format {
	case "text":
		_, err = w.out.WriteString(tuple.String() + "\n")
	case "csv":
		condition := tuple.Caveat
		if tuple.Context != "" {
			condition += ":" + tuple.Context
		}
		_, err = w.out.WriteString(CSVRow(tuple.Resource, tuple.Relation, tuple.Subject,
			formatTime(tuple.StartsAt), formatTime(tuple.ExpiresAt), condition))
	default:
		err = w.json.Encode(JSON(tuple))
	}
	return err
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// JSON returns a value that encodes as the tuple does in the API.
func JSON(tuple tuplestore.Tuple) any {
	type condition struct {
		Name    string          `json:"name"`
		Context json.RawMessage `json:"context,omitempty"`
	}
	return struct {
		Resource  string    `json:"resource"`
		Relation  string    `json:"relation"`
		Subject   string    `json:"subject"`
		Condition condition `json:"condition,omitzero"`
		StartsAt  string    `json:"startsAt,omitempty"`
		ExpiresAt string    `json:"expiresAt,omitempty"`
	}{tuple.Resource, tuple.Relation, tuple.Subject, condition{tuple.Caveat, append(json.RawMessage(nil), tuple.Context...)},
		formatTime(tuple.StartsAt), formatTime(tuple.ExpiresAt)}
}

// CSVRow returns one line of CSV. A cell that a spreadsheet would run as a
// formula gets an apostrophe in front; no field of a valid tuple needs one.
func CSVRow(cells ...string) string {
	var row strings.Builder
	for i, cell := range cells {
		if i > 0 {
			row.WriteByte(',')
		}
		if start := strings.TrimLeft(cell, " \n"); start != "" && strings.ContainsAny(start[:1], "=+-@\t\r") {
			cell = "'" + cell
		}
		if strings.ContainsAny(cell, ",;\t\"\r\n") {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		row.WriteString(cell)
	}
	return row.String() + "\n"
}
