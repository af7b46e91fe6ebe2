package tuplefile

import (
	"bufio"
	"errors"
	"io"
	"strings"

	"github.com/veto/veto/internal/textfile"
)

// decode returns the file's text from its start.
func (f *File) decode() *textfile.Reader {
	return textfile.NewReader(f.Name, io.NewSectionReader(f.source, 0, f.source.Size()))
}

// lineReader reads decoded lines and counts them.
type lineReader struct {
	reader *bufio.Reader
	number int // of the line that was read last
	ended  bool
	err    error
}

// eachLine visits the lines that are not blank, until visit returns false.
// visit may take further lines from the reader.
func (f *File) eachLine(visit func(text string, lines *lineReader) bool) error {
	decoder := f.decode()
	lines := &lineReader{reader: bufio.NewReader(decoder)}
	for {
		text, ok := lines.next()
		if !ok {
			f.windows1252 = f.windows1252 || decoder.Windows1252()
			return lines.err
		}
		if strings.TrimSpace(text) != "" && !visit(text, lines) {
			return nil
		}
	}
}

func (l *lineReader) next() (text string, ok bool) {
	if l.ended {
		return "", false
	}
	text, err := l.reader.ReadString('\n')
	l.ended = err != nil
	if err != nil && !errors.Is(err, io.EOF) {
		l.err = err
		return "", false
	}
	l.number++
	return strings.TrimSuffix(text, "\n"), text != ""
}

func isComment(text string) bool {
	text = strings.TrimSpace(text)
	return strings.HasPrefix(text, "//") || strings.HasPrefix(text, "#")
}
