// Package tuplefile reads and writes files of tuples as text, CSV or JSON
// Lines. The format is told by the content, and one line is held at a time.
package tuplefile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/tuplestore"
)

const (
	maxErrors     = 20
	maxTitleLines = 50
)

// File is a tuple file that can be read more than once: first to validate it, then to use it.
type File struct {
	Name string
	// Notes says what the last reading passed over or assumed, for the user to see.
	Notes []string

	source io.ReadSeeker
	close  func()
}

// Open opens path, or standard input for "-". A pipe is first copied to a temporary file.
func Open(path string) (*File, error) {
	source, name := os.Stdin, "stdin"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return &File{Name: path, source: file, close: func() { file.Close() }}, nil
		}
		defer file.Close()
		source, name = file, path
	}
	spool, err := os.CreateTemp("", "veto-tuples-")
	if err != nil {
		return nil, err
	}
	os.Remove(spool.Name()) // where an open file can be removed, not even a crash leaves it behind
	file := &File{Name: name, source: spool, close: func() { spool.Close(); os.Remove(spool.Name()) }}
	if _, err := io.Copy(spool, struct{ io.Reader }{source}); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// Close releases the file.
func (f *File) Close() { f.close() }

// Check reads the whole file, passes each tuple to validate, and counts them.
// The error lists the first twenty faults, each as FILE:LINE: cause.
func (f *File) Check(validate func(tuplestore.Tuple) error) (count int, err error) {
	var faults []error
	more := 0
	err = f.scan(func(line int, tuple tuplestore.Tuple, err error) bool {
		if err == nil {
			err = validate(tuple)
		}
		switch {
		case err == nil:
			count++
		case len(faults) < maxErrors:
			faults = append(faults, f.at(line, err))
		default:
			more++
		}
		return true
	})
	if more > 0 {
		faults = append(faults, fmt.Errorf("and %d more", more))
	}
	return count, errors.Join(append(faults, err)...)
}

// Tuples yields the tuples in the file's order, and ends with the first fault.
func (f *File) Tuples() iter.Seq2[tuplestore.Tuple, error] {
	return func(yield func(tuplestore.Tuple, error) bool) {
		err := f.scan(func(line int, tuple tuplestore.Tuple, err error) bool {
			return yield(tuple, f.at(line, err)) && err == nil
		})
		if err != nil {
			yield(tuplestore.Tuple{}, err)
		}
	}
}

func (f *File) at(line int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s:%d: %w", f.Name, line, err)
}

// errNoTuple marks a row that rightly holds no tuple, such as one of empty cells.
var errNoTuple = errors.New("no tuple")

// scan visits each row. Its own error is one that ends the reading.
func (f *File) scan(visit func(line int, tuple tuplestore.Tuple, err error) bool) error {
	f.Notes = nil
	parse, headerLine, err := f.detect()
	if err != nil {
		return err
	}
	in := f.rewind()
	for text, ok := in.nextFilled(); ok; text, ok = in.nextFilled() {
		line := in.number
		if line <= headerLine {
			continue
		}
		if tuple, err := parse(text, in); !errors.Is(err, errNoTuple) && !visit(line, tuple, err) {
			return nil
		}
	}
	if in.decoder.Windows1252() {
		f.Notes = append(f.Notes, f.Name+": not UTF-8, so read as Windows-1252")
	}
	return in.err
}

// parser reads the row that starts with text, and may take further lines from rest.
type parser func(text string, rest *lines) (tuplestore.Tuple, error)

// byLine is the parser of a format with one tuple a line.
func byLine(parse func(string) (tuplestore.Tuple, error)) parser {
	return func(text string, _ *lines) (tuplestore.Tuple, error) {
		if isComment(text) {
			return tuplestore.Tuple{}, errNoTuple
		}
		return parse(text)
	}
}

func isComment(text string) bool { return strings.HasPrefix(strings.TrimSpace(text), "//") }

// detect finds the file's format from its first lines, and for CSV its header.
func (f *File) detect() (parse parser, headerLine int, err error) {
	in := f.rewind()
	var titles []int
	// A line that fails as a header may be a title that names columns, so its fault waits.
	var badHeader, headless error
	for len(titles) < maxTitleLines {
		text, ok := in.nextFilled()
		if !ok {
			break
		}
		if isComment(text) {
			continue
		}
		trimmed := strings.TrimSpace(text)
		if len(titles) == 0 && trimmed[0] == '{' {
			return byLine(parseJSON), 0, nil
		}
		if len(titles) == 0 && (trimmed == "[" || strings.HasPrefix(trimmed, "[{") || trimmed == "[]") {
			return nil, 0, f.at(in.number, errors.New("this is a JSON array; give one object a line, as `jq -c '.[]'` prints them"))
		}
		if _, err := ParseText(trimmed); err == nil || faultyText.MatchString(trimmed) {
			break
		}
		table, err := parseHeader(text)
		switch {
		case table != nil && headless == nil:
			for _, line := range titles {
				f.Notes = append(f.Notes, fmt.Sprintf("%s:%d: skipped, as a title above the header", f.Name, line))
			}
			for _, name := range table.ignored {
				f.Notes = append(f.Notes, fmt.Sprintf("%s:%d: the column %q is ignored", f.Name, in.number, name))
			}
			return table.parse, in.number, nil
		case err != nil:
			badHeader = f.at(in.number, err)
		case headless == nil && (looksLikeRow(text) || faultyRow.MatchString(text)):
			headless = f.at(in.number, errors.New("CSV needs a header above its first row, such as resource,relation,subject"))
		}
		titles = append(titles, in.number)
	}
	return byLine(ParseText), 0, cmp.Or(badHeader, headless)
}

// lines reads decoded lines and counts them.
type lines struct {
	decoder *textfile.Reader
	reader  *bufio.Reader
	number  int
	ended   bool
	err     error
}

func (f *File) rewind() *lines {
	_, err := f.source.Seek(0, io.SeekStart)
	decoder := textfile.NewReader(f.Name, f.source)
	return &lines{decoder: decoder, reader: bufio.NewReader(decoder), ended: err != nil, err: err}
}

func (l *lines) next() (string, bool) {
	if l.ended {
		return "", false
	}
	text, err := l.reader.ReadString('\n')
	if l.ended = err != nil; l.ended && !errors.Is(err, io.EOF) {
		l.err = err
	}
	l.number++
	return strings.TrimSuffix(text, "\n"), text != "" && l.err == nil
}

// nextFilled passes over blank lines.
func (l *lines) nextFilled() (string, bool) {
	for {
		if text, ok := l.next(); !ok || strings.TrimSpace(text) != "" {
			return text, ok
		}
	}
}
