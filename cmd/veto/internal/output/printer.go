// Package output is the only way from a command to standard output and standard error. Nothing that is printed
// through it reaches a terminal with a raw control character.
package output

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// Printer prints results to standard output and notes to standard error.
//
// Results are buffered, and a failed write is reported by the next [Printer.Flush]. The program flushes when a
// command ends, so only a command that waits between results needs to call it.
type Printer struct {
	// JSON is the flag --json.
	JSON bool

	stdin  io.Reader
	stdout *bufio.Writer
	stderr io.Writer

	stdinIsTerminal  bool
	stdoutIsTerminal bool
	stderrIsTerminal bool
}

// NewPrinter returns a printer that reads the answers to its questions from stdin.
func NewPrinter(stdin io.Reader, stdout, stderr io.Writer) *Printer {
	return &Printer{
		stdin:            stdin,
		stdout:           bufio.NewWriter(stdout),
		stderr:           stderr,
		stdinIsTerminal:  isTerminal(stdin),
		stdoutIsTerminal: isTerminal(stdout),
		stderrIsTerminal: isTerminal(stderr),
	}
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// OnTerminal reports whether results go to a terminal.
func (p *Printer) OnTerminal() bool { return p.stdoutIsTerminal }

// Flush writes the buffered results, and returns the first error of any write so far.
func (p *Printer) Flush() error { return p.stdout.Flush() }

// Colour is a terminal's code for a colour.
type Colour string

// The colours in use.
const (
	Red    Colour = "31"
	Green  Colour = "32"
	Yellow Colour = "33"
	Faint  Colour = "2"
)

// Painted is a part of a line that has a colour on a terminal, unless NO_COLOR is set.
type Painted struct {
	colour Colour
	text   string
}

// Paint returns text in the colour, for [Printer.Line].
func (c Colour) Paint(text string) Painted { return Painted{c, text} }

// Line prints its parts as one line, with nothing between them.
func (p *Printer) Line(parts ...any) {
	for _, part := range parts {
		painted, isPainted := part.(Painted)
		switch {
		case !isPainted:
			fmt.Fprint(p.stdout, Printable(fmt.Sprint(part)))
		case p.usesColour():
			fmt.Fprintf(p.stdout, "\x1b[%sm%s\x1b[0m", painted.colour, Printable(painted.text))
		default:
			fmt.Fprint(p.stdout, Printable(painted.text))
		}
	}
	fmt.Fprintln(p.stdout)
}

func (p *Printer) usesColour() bool {
	return p.stdoutIsTerminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

// Linef prints one formatted line.
func (p *Printer) Linef(format string, args ...any) { p.Line(fmt.Sprintf(format, args...)) }

// Lines prints text that has lines and tabs of its own, and ends its last line.
func (p *Printer) Lines(text string) { fmt.Fprintln(p.stdout, PrintableLines(text)) }

// Document returns standard output for text that is meant to be saved, such as an export or a schema.
// A file or a pipe gets the exact bytes, and a terminal gets control characters escaped.
func (p *Printer) Document() io.Writer {
	if p.stdoutIsTerminal {
		return &escapingWriter{out: p.stdout}
	}
	return p.stdout
}

// Log is [Printer.Document] for standard error. It is not buffered.
func (p *Printer) Log() io.Writer {
	if p.stderrIsTerminal {
		return &escapingWriter{out: p.stderr}
	}
	return p.stderr
}

// Notef tells the user something that is not a result, as one line on standard error.
func (p *Printer) Notef(format string, args ...any) {
	p.NoteLines(Printable(fmt.Sprintf(format, args...)))
}

// NoteLines is [Printer.Lines] for standard error.
func (p *Printer) NoteLines(text string) {
	_ = p.Flush() // This keeps the two streams in order. The last Flush reports an error again.
	fmt.Fprintln(p.stderr, PrintableLines(text))
}

// Result prints value under --json, and otherwise text as one line.
func (p *Printer) Result(value any, text string) error {
	if p.JSON {
		return p.PrintJSON(value)
	}
	p.Line(text)
	return nil
}

// Written is [Printer.Result] for the reply to a write. The line ends with the write's zookie.
func (p *Printer) Written(reply interface{ GetZookie() string }, summary string) error {
	return p.Result(reply, summary+" (zookie "+reply.GetZookie()+")")
}

// PrintJSON prints value on one line. A protobuf message looks as it does in the API.
func (p *Printer) PrintJSON(value any) error {
	encoded, err := EncodeJSON(value)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(p.stdout, encoded)
	return err
}

// EncodeJSON returns what [Printer.PrintJSON] prints, without the line's end.
func EncodeJSON(value any) (string, error) {
	if message, ok := value.(proto.Message); ok {
		encoded, err := protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(message)
		if err != nil {
			return "", err
		}
		value = json.RawMessage(encoded) // Encoding it again removes the spaces that protojson adds at random.
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return "", err
	}
	return escapeDocument(string(bytes.TrimSpace(encoded.Bytes()))), nil
}
