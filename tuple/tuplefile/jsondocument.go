package tuplefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/veto/veto/internal/textfile"
)

var (
	// listNames are the members that hold the tuples in a reply of Veto, OpenFGA or SpiceDB.
	listNames = []string{"tuples", "relationships"}
	// replyNames are the other members of such a reply, folded.
	replyNames  = []string{"zookie", "origins"}
	cursorNames = []string{"nextcursor", "continuationtoken"}

	errStopped = errors.New("the visitor has stopped")
)

// jsonDocumentRows reads JSON however it is laid out: an array of tuples, an
// object with a list of them, or a series of any of these. It holds one tuple at a time.
func (f *File) jsonDocumentRows(visit func(row) bool) error {
	text := f.decode()
	text.LongLines = true
	d := &jsonDocument{file: f, lines: &lineCounter{source: text}, visit: visit}
	d.decoder = json.NewDecoder(d.lines)
	err := d.readAll()
	f.windows1252 = f.windows1252 || text.Windows1252()
	if err == nil || errors.Is(err, errStopped) {
		return nil
	}
	if _, hasLine := errors.AsType[*textfile.Error](err); hasLine {
		return err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the JSON is cut short")
	} else if _, isSyntax := errors.AsType[*json.SyntaxError](err); isSyntax {
		err = fmt.Errorf("invalid JSON in the value that starts here: %w", err)
	}
	return d.nextPlace().wrap(err)
}

type jsonDocument struct {
	file    *File
	decoder *json.Decoder
	lines   *lineCounter
	visit   func(row) bool
	// cursor names the member by which the last reply said that more pages follow.
	cursor string
}

func (d *jsonDocument) readAll() error {
	for {
		token, err := d.decoder.Token()
		switch {
		case errors.Is(err, io.EOF) && d.cursor != "":
			return fmt.Errorf("this is one page of a longer list, as its %q shows: add the other pages, "+
				"or pass --ignore-column %s", d.cursor, d.cursor)
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case token == json.Delim('['):
			err = d.readArray()
		case token == json.Delim('{'):
			err = d.readObject()
		default:
			err = fmt.Errorf("expected a JSON object or array, not %.40q", fmt.Sprint(token))
		}
		if err != nil {
			return err
		}
	}
}

// readArray reads the tuples after an opening bracket.
func (d *jsonDocument) readArray() error {
	for d.decoder.More() {
		var value json.RawMessage
		if err := d.decoder.Decode(&value); err != nil {
			return err
		}
		start := d.decoder.InputOffset() - int64(len(value))
		if err := d.emit(value, d.file.line(d.lines.lineAt(start))); err != nil {
			return err
		}
	}
	_, err := d.decoder.Token()
	return err
}

// readObject reads what follows an opening brace: a reply that lists tuples, or else one tuple.
func (d *jsonDocument) readObject() error {
	at := d.file.line(d.lines.lineAt(d.decoder.InputOffset() - 1))
	var members []member
	isReply := false
	for d.decoder.More() {
		token, err := d.decoder.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string)
		var value json.RawMessage
		if slices.Contains(listNames, name) {
			isReply = true
			err = d.readList(name)
		} else {
			err = d.decoder.Decode(&value)
			members = append(members, member{name: name, value: value})
		}
		if err != nil {
			return err
		}
	}
	if _, err := d.decoder.Token(); err != nil {
		return err
	}
	if isReply {
		return d.checkReply(members)
	}
	return d.emit(joinMembers(members), at)
}

func (d *jsonDocument) readList(name string) error {
	token, err := d.decoder.Token()
	if err != nil || token == nil {
		return err
	}
	if token != json.Delim('[') {
		return fmt.Errorf("the field %q must be an array", name)
	}
	return d.readArray()
}

// checkReply looks at the members beside a list of tuples.
func (d *jsonDocument) checkReply(members []member) error {
	d.cursor = ""
	for _, m := range members {
		switch name := fold(m.name); {
		case d.file.names.fieldOf(name) == ignoredField, slices.Contains(replyNames, name):
		case !slices.Contains(cursorNames, name):
			return fmt.Errorf("unknown field %.100q beside the list of tuples: "+
				"pass --ignore-column %.100q if it restricts nothing", m.name, m.name)
		case string(m.value) != `""` && string(m.value) != "null":
			d.cursor = m.name
		}
	}
	return nil
}

func joinMembers(members []member) []byte {
	parts := make([][]byte, len(members))
	for i, m := range members {
		name, _ := json.Marshal(m.name) // a string always encodes
		parts[i] = slices.Concat(name, []byte(":"), m.value)
	}
	return slices.Concat([]byte("{"), bytes.Join(parts, []byte(",")), []byte("}"))
}

func (d *jsonDocument) emit(value []byte, at place) error {
	r := d.file.jsonRow(value)
	r.at = at
	if !d.visit(r) {
		return errStopped
	}
	return nil
}

// nextPlace returns where the value that the decoder has not finished starts.
func (d *jsonDocument) nextPlace() place {
	unread, _ := io.ReadAll(d.decoder.Buffered()) // it reads from memory
	offset := d.decoder.InputOffset()
	if value := bytes.TrimLeft(unread, ",: \t\n"); len(value) > 0 {
		offset += int64(len(unread) - len(value))
	}
	return d.file.line(d.lines.lineAt(offset))
}

// lineCounter turns offsets into line numbers for a decoder that reads ahead.
type lineCounter struct {
	source io.Reader
	read   int64
	// lineEnds has the offsets of the line ends that have been read, and that lineAt has not yet passed.
	lineEnds []int64
	passed   int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.source.Read(p)
	for i, b := range p[:n] {
		if b == '\n' {
			c.lineEnds = append(c.lineEnds, c.read+int64(i))
		}
	}
	c.read += int64(n)
	return n, err
}

// lineAt must be given offsets that never decrease.
func (c *lineCounter) lineAt(offset int64) int {
	for len(c.lineEnds) > 0 && c.lineEnds[0] < offset {
		c.lineEnds = c.lineEnds[1:]
		c.passed++
	}
	return c.passed + 1
}
