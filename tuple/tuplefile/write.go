package tuplefile

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/tuple"
)

// Writer writes tuples so that reading them back gives the same tuples. It marks
// each tuple whose ids look damaged, so that reading needs no [Options.Exact].
type Writer struct {
	out    *bufio.Writer
	encode func(t tuple.Tuple, exact bool) error
	// sawUnrounded is set once a long number shows that those of the file were not rounded.
	sawUnrounded bool
}

// NewWriter writes the format "text", "csv" or "jsonl" (also called "json"). The caller must Flush it.
func NewWriter(out io.Writer, format string) (*Writer, error) {
	w := &Writer{out: bufio.NewWriterSize(out, 64<<10)}
	switch strings.ToLower(format) {
	case "text":
		w.encode = w.encodeText
	case "csv":
		w.encode = w.encodeCSV
		fmt.Fprint(w.out, textfile.CSVRow(mainFieldNames...))
	case "jsonl", "json":
		encoder := json.NewEncoder(w.out)
		encoder.SetEscapeHTML(false)
		w.encode = func(t tuple.Tuple, exact bool) error { return encoder.Encode(newJSONTuple(t, exact)) }
	default:
		return nil, fmt.Errorf("unknown format %q: use text, csv or jsonl", format)
	}
	return w, nil
}

// Write buffers one tuple.
func (w *Writer) Write(t tuple.Tuple) error {
	exact := slices.Contains(noCondition, t.Caveat)
	for _, object := range objectsOf(t) {
		digits, allZero := tupletext.TrailingZeros(object)
		w.sawUnrounded = w.sawUnrounded || digits > 0 && !allZero
		mayBeRounded := allZero && !w.sawUnrounded
		// Of two objects that look the same, at least one differs from its appearance.
		mayHaveTwin := tupletext.Appearance(object) != object
		exact = exact || mayBeRounded || mayHaveTwin || tupletext.CheckID(object) != nil
	}
	return w.encode(t, exact)
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) encodeText(t tuple.Tuple, exact bool) error {
	line := t.String()
	if exact {
		line += " " + exactMark
	}
	_, err := w.out.WriteString(line + "\n")
	return err
}

func (w *Writer) encodeCSV(t tuple.Tuple, exact bool) error {
	condition := t.Caveat
	if t.Context != "" {
		condition += ":" + t.Context
	}
	line := textfile.CSVRow(t.Resource, t.Relation, t.Subject, formatTime(t.StartsAt), formatTime(t.ExpiresAt), condition)
	if exact {
		// The mark has as many cells as any row, for other programs that read the file.
		line = exactMark + strings.Repeat(",", len(mainFieldNames)-1) + "\n" + line
	}
	_, err := w.out.WriteString(line)
	return err
}

// jsonTuple encodes as a tuple does in the API.
type jsonTuple struct {
	Resource  string `json:"resource"`
	Relation  string `json:"relation"`
	Subject   string `json:"subject"`
	Condition struct {
		Name    string          `json:"name"`
		Context json.RawMessage `json:"context,omitempty"`
	} `json:"condition,omitzero"`
	StartsAt  string `json:"startsAt,omitempty"`
	ExpiresAt string `json:"expiresAt,omitempty"`
	Exact     bool   `json:"exact,omitempty"`
}

func newJSONTuple(t tuple.Tuple, exact bool) jsonTuple {
	encoded := jsonTuple{
		Resource:  t.Resource,
		Relation:  t.Relation,
		Subject:   t.Subject,
		StartsAt:  formatTime(t.StartsAt),
		ExpiresAt: formatTime(t.ExpiresAt),
		Exact:     exact,
	}
	encoded.Condition.Name = t.Caveat
	if t.Context != "" {
		encoded.Condition.Context = json.RawMessage(t.Context)
	}
	return encoded
}

func formatTime(instant time.Time) string {
	if instant.IsZero() {
		return ""
	}
	return instant.UTC().Format(time.RFC3339Nano)
}
