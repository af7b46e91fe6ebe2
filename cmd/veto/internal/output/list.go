package output

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strings"
	"text/tabwriter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/internal/textfile"
)

// List says how to print the pages of a list call.
type List struct {
	// Format is "table", "csv" or "json", in any letter case. Empty means a table, or JSON under --json.
	Format string
	// Header names the columns. A table without one prints only its rows.
	Header []string
}

// Page is the reply of a list call. Its first field must be the list.
type Page interface {
	proto.Message
	GetNextCursor() string
}

// Rows takes the rows of a page.
type Rows interface {
	Add(cells ...string)
}

type listWriter interface {
	Rows
	endPage(Page) error
}

// PrintList prints each page as it arrives: as the rows that addRows makes of it, or as part of one JSON reply.
func PrintList[P Page](p *Printer, list List, pages iter.Seq2[P, error], addRows func(Rows, P)) error {
	writer, err := p.newListWriter(list)
	if err != nil {
		return err
	}
	for page, err := range pages {
		if err != nil {
			return err
		}
		addRows(writer, page)
		if err := writer.endPage(page); err != nil {
			return err
		}
		if err := p.Flush(); err != nil {
			return err
		}
	}
	return nil
}

func (p *Printer) newListWriter(list List) (listWriter, error) {
	format := strings.ToLower(list.Format)
	if format == "" && p.JSON {
		format = "json"
	}
	switch format {
	case "", "table":
		return &tableWriter{out: tabwriter.NewWriter(p.stdout, 0, 0, 2, ' ', 0), header: list.Header}, nil
	case "csv":
		return &csvWriter{out: p.stdout, header: list.Header}, nil
	case "json":
		return &jsonWriter{out: p.stdout}, nil
	}
	return nil, fmt.Errorf("unknown format %q: use table, json or csv", format)
}

// tableWriter prints its header with the first row, so an empty table prints nothing.
type tableWriter struct {
	out    *tabwriter.Writer
	header []string // nil once it is printed
}

func (w *tableWriter) Add(cells ...string) {
	if w.header != nil {
		fmt.Fprintln(w.out, strings.ToUpper(strings.Join(w.header, "\t")))
		w.header = nil
	}
	for i, cell := range cells {
		cells[i] = cmp.Or(Printable(cell), "-")
	}
	fmt.Fprintln(w.out, strings.Join(cells, "\t"))
}

func (w *tableWriter) endPage(Page) error { return w.out.Flush() }

// csvWriter prints its header with the first page, so a call that fails prints nothing.
type csvWriter struct {
	out    io.Writer
	header []string // nil once it is printed
}

func (w *csvWriter) Add(cells ...string) {
	w.printHeader()
	for i, cell := range cells {
		cells[i] = PrintableLines(cell)
	}
	fmt.Fprint(w.out, textfile.CSVRow(cells...))
}

func (w *csvWriter) endPage(Page) error {
	w.printHeader()
	return nil
}

func (w *csvWriter) printHeader() {
	if w.header != nil {
		fmt.Fprint(w.out, textfile.CSVRow(w.header...))
		w.header = nil
	}
}

// jsonWriter joins pages into one reply. It streams the list, and holds the other fields until the last page.
type jsonWriter struct {
	out         io.Writer
	hasItems    bool
	otherFields proto.Message
}

func (*jsonWriter) Add(...string) {}

func (w *jsonWriter) endPage(page Page) error {
	message := page.ProtoReflect()
	fields := message.Descriptor().Fields()
	list := fields.Get(0)
	if w.otherFields == nil {
		w.otherFields = message.New().Interface()
		fmt.Fprintf(w.out, "{%q:[", list.JSONName())
	}
	members, err := jsonMembers(page)
	if err != nil {
		return err
	}
	if array := members[list.JSONName()]; len(array) > len("[]") {
		if w.hasItems {
			fmt.Fprint(w.out, ",")
		}
		fmt.Fprintf(w.out, "%s", array[1:len(array)-1])
		w.hasItems = true
	}
	message.Clear(list)
	proto.Merge(w.otherFields, page)
	if page.GetNextCursor() != "" {
		return nil
	}
	return w.endReply(fields)
}

func (w *jsonWriter) endReply(fields protoreflect.FieldDescriptors) error {
	members, err := jsonMembers(w.otherFields)
	if err != nil {
		return err
	}
	fmt.Fprint(w.out, "]")
	for i := 1; i < fields.Len(); i++ {
		name := fields.Get(i).JSONName()
		if members[name] != nil && name != "nextCursor" {
			fmt.Fprintf(w.out, ",%q:%s", name, members[name])
		}
	}
	fmt.Fprintln(w.out, "}")
	return nil
}

func jsonMembers(message proto.Message) (map[string]json.RawMessage, error) {
	encoded, err := EncodeJSON(message)
	if err != nil {
		return nil, err
	}
	var members map[string]json.RawMessage
	err = json.Unmarshal([]byte(encoded), &members)
	return members, err
}
