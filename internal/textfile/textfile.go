// Package textfile reads text as editors and spreadsheets save it, and gives
// UTF-8 with "\n" line ends and no byte-order mark. It accepts UTF-8, UTF-16,
// UTF-32 and Windows-1252, with LF, CRLF or CR, and refuses what it would have
// to guess.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"
)

const (
	maxLineBytes  = 16 << 20
	bufferBytes   = 64 << 10
	byteOrderMark = "\ufeff"
	// endOfFileMark is what `copy a+b` appends on Windows.
	endOfFileMark = "\x1a"
)

// Error is a fault on one line of a file.
type Error struct {
	File  string
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Cause) }

// Read returns the decoded text of a file.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return ReadAll(path, file)
}

// ReadAll returns the decoded text of source, which errors call name.
func ReadAll(name string, source io.Reader) (string, error) {
	text, err := io.ReadAll(NewReader(name, source))
	return string(text), err
}

// Reader decodes a stream, holding one line at a time.
type Reader struct {
	// LongLines lifts the limit on the length of a line, for a caller that does
	// not hold whole lines. Set it before the first Read.
	LongLines bool

	name    string
	scanner *bufio.Scanner
	decoder decoder
	line    int    // the number of the line that comes next
	unread  []byte // decoded, and not yet returned by Read
	err     error
}

// NewReader decodes source, which errors call name.
func NewReader(name string, source io.Reader) *Reader {
	r := &Reader{name: name, line: 1}
	buffered := bufio.NewReaderSize(source, bufferBytes)
	head, err := buffered.Peek(512)
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	source = buffered
	if wide := wideEncoding(head); wide != nil {
		source = wide.NewDecoder().Reader(buffered)
		r.decoder.wasWide = true
	}
	r.scanner = bufio.NewScanner(source)
	r.scanner.Buffer(make([]byte, bufferBytes), maxLineBytes)
	r.scanner.Split(r.split)
	return r
}

// Windows1252 reports whether any text so far was read as Windows-1252.
func (r *Reader) Windows1252() bool { return r.decoder.sawWindows1252 }

func (r *Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.unread, r.err = r.next()
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// next decodes one line, or one piece of a long line.
func (r *Reader) next() ([]byte, error) {
	if !r.scanner.Scan() {
		err := r.scanner.Err()
		if errors.Is(err, bufio.ErrTooLong) {
			return nil, &Error{File: r.name, Line: r.line, Cause: "the line is longer than 16 MiB"}
		}
		if err != nil {
			return nil, err
		}
		return nil, io.EOF
	}
	raw := r.scanner.Bytes()
	text := bytes.TrimRight(raw, "\r\n")
	endsLine := len(text) < len(raw)
	if !endsLine {
		text = bytes.TrimSuffix(text, []byte(endOfFileMark))
	}
	decoded, err := r.decoder.decode(text)
	if err != nil {
		return nil, &Error{File: r.name, Line: r.line, Cause: err.Error()}
	}
	if endsLine {
		decoded = append(decoded, '\n')
		r.line++
	}
	// Any line may start with a mark, because people join files.
	for bytes.HasPrefix(decoded, []byte(byteOrderMark)) {
		decoded = decoded[len(byteOrderMark):]
	}
	return decoded, nil
}

// split is the scanner's bufio.SplitFunc. It cuts after each LF, CRLF or CR.
func (r *Reader) split(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end >= 0:
		end = afterLineEnd(data, end, atEOF)
	case atEOF:
		end = len(data)
	case r.LongLines && len(data) >= bufferBytes:
		// A cut before an ASCII character never divides a character.
		end = max(0, bytes.LastIndexFunc(data, func(char rune) bool { return char < utf8.RuneSelf }))
	default:
		end = 0
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// afterLineEnd returns the offset after the line end at start, or 0 if more data is needed to tell.
// CR CR LF, which a second conversion to CRLF leaves behind, is one line end.
func afterLineEnd(data []byte, start int, atEOF bool) int {
	rest := data[start:]
	switch {
	case rest[0] == '\r' && len(rest) < 3 && !atEOF:
		return 0
	case bytes.HasPrefix(rest, []byte("\r\n")):
		return start + 2
	case bytes.HasPrefix(rest, []byte("\r\r\n")):
		return start + 3
	}
	return start + 1
}
