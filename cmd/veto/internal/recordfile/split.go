package recordfile

import (
	"encoding/json"
	"iter"
	"strings"
)

// splitValues yields the JSON values of a file, each with the line that it starts on. They may stand
// one on each line, be indented, or form an array. What is not JSON is yielded too, for the caller to refuse.
func splitValues(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		s := splitter{rest: text, line: 1}
		s.skipBlanks()
		inArray := s.skip("[")
		for s.rest != "" {
			if inArray && s.skip("]") {
				inArray = false
				continue
			}
			line := s.line
			if !yield(line, s.takeValue()) {
				return
			}
			if inArray {
				s.skip(",")
			}
		}
		if inArray {
			yield(s.line, "") // The file was cut short.
		}
	}
}

type splitter struct {
	rest string
	line int
}

func (s *splitter) advance(bytes int) {
	s.line += strings.Count(s.rest[:bytes], "\n")
	s.rest = s.rest[bytes:]
}

func (s *splitter) restOfLine() string {
	line, _, _ := strings.Cut(s.rest, "\n")
	return line
}

// skipBlanks passes over white space and comments.
func (s *splitter) skipBlanks() {
	for {
		s.advance(len(s.rest) - len(strings.TrimLeft(s.rest, " \t\r\n")))
		if !strings.HasPrefix(s.rest, "//") && !strings.HasPrefix(s.rest, "#") {
			return
		}
		s.advance(len(s.restOfLine()))
	}
}

// skip passes over a sign, and reports whether it was there.
func (s *splitter) skip(sign string) bool {
	if !strings.HasPrefix(s.rest, sign) {
		return false
	}
	s.advance(len(sign))
	s.skipBlanks()
	return true
}

// takeValue takes the next JSON value, or else the rest of the line.
func (s *splitter) takeValue() string {
	var raw json.RawMessage
	value := ""
	if err := json.NewDecoder(strings.NewReader(s.rest)).Decode(&raw); err == nil {
		value = string(raw)
	} else {
		value = s.restOfLine()
	}
	s.advance(len(value))
	s.skipBlanks()
	return value
}
