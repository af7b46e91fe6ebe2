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

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	maxLine       = 16 << 20
	byteOrderMark = "\ufeff"
)

// Error is a line that cannot be decoded.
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
	name    string
	lines   *bufio.Scanner
	line    int
	buffer  []byte
	pending []byte
	err     error

	wide               bool // UTF-16 or UTF-32
	sawUTF8, sawLegacy bool
}

// NewReader decodes source, which errors call name.
func NewReader(name string, source io.Reader) *Reader {
	buffered := bufio.NewReaderSize(source, 64<<10)
	head, err := buffered.Peek(512)
	r := &Reader{name: name}
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	source = buffered
	if wide := wideEncoding(head); wide != nil {
		source, r.wide = wide.NewDecoder().Reader(buffered), true
	}
	r.lines = bufio.NewScanner(source)
	r.lines.Buffer(make([]byte, 64<<10), maxLine)
	r.lines.Split(splitLines)
	return r
}

// Windows1252 reports whether any text so far was read as Windows-1252.
func (r *Reader) Windows1252() bool { return r.sawLegacy }

func (r *Reader) Read(p []byte) (int, error) {
	for len(r.pending) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.pending, r.err = r.nextLine()
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

func (r *Reader) nextLine() ([]byte, error) {
	r.line++
	if !r.lines.Scan() {
		switch err := r.lines.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return nil, &Error{r.name, r.line, "the line is longer than 16 MiB"}
		case err != nil:
			return nil, err
		}
		return nil, io.EOF
	}
	raw := r.lines.Bytes()
	text := bytes.TrimRight(raw, "\r\n")
	ended := len(text) < len(raw)
	if !ended {
		text = bytes.TrimSuffix(text, []byte{0x1a}) // the end-of-file mark that `copy a+b` appends
	}
	if cause := r.decode(text); cause != "" {
		return nil, &Error{r.name, r.line, cause}
	}
	if ended {
		r.buffer = append(r.buffer, '\n')
	}
	line := r.buffer
	for bytes.HasPrefix(line, []byte(byteOrderMark)) { // on any line, since files get concatenated
		line = line[len(byteOrderMark):]
	}
	return line, nil
}

// decode fills r.buffer with text as UTF-8, or says why it cannot.
func (r *Reader) decode(text []byte) (cause string) {
	if bytes.IndexByte(text, 0) >= 0 {
		return "this is not a text file: save a spreadsheet as CSV, and unpack an archive"
	}
	r.buffer = r.buffer[:0]
	legacyRun, plainFrom := 0, 0
	for i := 0; i < len(text); {
		if text[i] < utf8.RuneSelf {
			i, legacyRun = i+1, 0
			continue
		}
		char, size := utf8.DecodeRune(text[i:])
		if char == utf8.RuneError && r.wide {
			return "the text is damaged or cut short: it is not valid UTF-16"
		}
		if size > 1 {
			r.sawUTF8 = true
		} else {
			r.sawLegacy = true
			char = charmap.Windows1252.DecodeByte(text[i])
			// Western words never hold eight accents in a row; Cyrillic or Greek ones look like that.
			if legacyRun++; char == utf8.RuneError || legacyRun >= 8 {
				return "the text is neither UTF-8 nor Windows-1252: save the file as UTF-8"
			}
			r.buffer = utf8.AppendRune(append(r.buffer, text[plainFrom:i]...), char)
			plainFrom = i + 1
		}
		if r.sawUTF8 && r.sawLegacy {
			return "the file mixes UTF-8 with another encoding: save it as UTF-8"
		}
		i += size
	}
	r.buffer = append(r.buffer, text[plainFrom:]...)
	return ""
}

// wideEncoding tells UTF-16 and UTF-32 by their mark, or UTF-16 by where its zero bytes fall.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), zeros[1] > len(head)/4 && zeros[0] <= zeros[1]/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xfe\xff"), zeros[0] > len(head)/4 && zeros[1] <= zeros[0]/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// splitLines cuts after each LF, CRLF or CR. CR CR LF, which a second
// conversion to CRLF leaves behind, is one line end.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+2 >= len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		end++
	case bytes.HasPrefix(data[end:], []byte("\r\r\n")):
		end += 2
	}
	return end + 1, data[:end+1], nil
}
