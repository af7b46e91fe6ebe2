package measure

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/internal/gate"
)

// JSON measures a message in JSON, and returns the bytes of memory that it will take.
//
// It also refuses null for a string whose presence means something. The decoder
// takes null for absent, but null is also how an unset variable comes out.
//
// Faults of syntax are left to the decoder. They do not stop the measuring, so
// whatever the decoder reads before it finds one has been measured.
func JSON(data []byte, shape *Shape) (int64, error) {
	s := jsonScanner{tally: newTally(data), data: data}
	err := s.message(s.next(), shape, 0)
	if null, ok := errors.AsType[*nullError](err); ok {
		return 0, gate.Errorf(connect.CodeInvalidArgument, "EMPTY_FIELD", "%v", null)
	}
	if err != nil {
		return 0, err
	}
	return s.bytes, s.check(0)
}

type jsonScanner struct {
	tally
	data     []byte
	position int
}

// A token is a bracket, a string with its quotes, or a number or literal. It is empty at the end of the input.
type token []byte

func (t token) is(bracket byte) bool { return len(t) == 1 && t[0] == bracket }

// closes reports whether the token ends an object or a list.
func (t token) closes() bool { return len(t) == 0 || t.is('}') || t.is(']') }

func isSeparator(b byte) bool {
	return b == ' ' || b == ',' || b == ':' || b == '\n' || b == '\t' || b == '\r'
}

func isBracket(b byte) bool { return b == '{' || b == '}' || b == '[' || b == ']' }

func (s *jsonScanner) next() token {
	data := s.data
	start := s.position
	for start < len(data) && isSeparator(data[start]) {
		start++
	}
	end := start + 1
	switch {
	case start == len(data), isBracket(data[start]):
	case data[start] == '"':
		for end < len(data) && data[end] != '"' {
			if data[end] == '\\' {
				end++
			}
			end++
		}
		end++
	default:
		for end < len(data) && !isSeparator(data[end]) && !isBracket(data[end]) {
			end++
		}
	}
	s.position = min(end, len(data))
	return data[start:s.position]
}

// message measures the value that starts with first.
func (s *jsonScanner) message(first token, shape *Shape, depth int) error {
	if !first.is('{') {
		return s.anyValue(first, depth)
	}
	if err := s.check(depth); err != nil {
		return err
	}
	s.bytes += shape.bytes
	for key := s.next(); !key.closes(); key = s.next() {
		if shape.keepsUnknown {
			s.bytes += memberBytes + valueBytes
		}
		name := unquote(key)
		field := shape.byName[string(name)]
		if field == nil {
			if err := s.anyValue(s.next(), depth+1); err != nil {
				return err
			}
			continue
		}
		if err := s.field(s.next(), field, depth+1); err != nil {
			return atPath(err, "."+string(name))
		}
	}
	return nil
}

// unquote returns the name that a key spells, or nil if it cannot be a field's.
func unquote(key token) []byte {
	const longestKey = 1000
	if len(key) < 2 || len(key) > longestKey {
		return nil
	}
	if bytes.IndexByte(key, '\\') < 0 {
		return key[1 : len(key)-1]
	}
	var name string
	_ = json.Unmarshal(key, &name) // The decoder refuses a key that is not a string.
	return []byte(name)
}

func (s *jsonScanner) field(first token, field *Field, depth int) error {
	switch {
	case field.refusesNull && string(first) == "null":
		return &nullError{}
	case field.MaxContextBytes > 0:
		return s.measureContext(field, 0, func() error { return s.anyValue(first, depth) })
	case field.isMap && first.is('{'):
		return s.mapEntries(field, depth)
	case field.MaxItems > 0 && first.is('['):
		return s.items(field, depth)
	}
	return s.item(first, field, depth)
}

func (s *jsonScanner) items(field *Field, depth int) error {
	for index := 0; ; index++ {
		first := s.next()
		if first.closes() {
			return nil
		}
		if index == field.MaxItems {
			return tooManyItems(field)
		}
		s.bytes += itemBytes
		if err := s.item(first, field, depth); err != nil {
			return atPath(err, fmt.Sprintf("[%d]", index))
		}
	}
}

func (s *jsonScanner) mapEntries(field *Field, depth int) error {
	for count := 0; !s.next().closes(); count++ {
		if count == field.MaxItems {
			return tooManyItems(field)
		}
		if err := s.anyValue(s.next(), depth); err != nil {
			return err
		}
	}
	return nil
}

// item measures the value of a field, or one item of it.
func (s *jsonScanner) item(first token, field *Field, depth int) error {
	if field.Message != nil {
		return s.message(first, field.Message, depth)
	}
	if first.is('{') || first.is('[') {
		return s.anyValue(first, depth)
	}
	return nil
}

// anyValue measures a value as a google.protobuf.Value.
func (s *jsonScanner) anyValue(first token, depth int) error {
	if err := s.check(depth); err != nil {
		return err
	}
	s.bytes += valueBytes
	s.contextBytes += minimumBytes(first)
	if !first.is('{') && !first.is('[') {
		return nil
	}
	isObject := first.is('{')
	if isObject {
		s.bytes += objectBytes
	} else {
		s.bytes += messageBytes
	}
	for next := s.next(); !next.closes(); next = s.next() {
		s.contextBytes++ // a comma, or the closing bracket
		if isObject {
			s.bytes += memberBytes
			s.contextBytes += minimumBytes(next) + len(":")
			next = s.next()
		}
		if err := s.anyValue(next, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// minimumBytes is a lower bound on a token's size once its value is written as compact JSON.
func minimumBytes(t token) int {
	if len(t) == 0 || t[0] != '"' {
		return 1
	}
	const mostSavedByEscape = len(`\u0041`) - 1
	return max(len(`""`), len(t)-mostSavedByEscape*bytes.Count(t, []byte(`\`)))
}

// atPath puts a step before the path of a nullError.
func atPath(err error, step string) error {
	if null, ok := errors.AsType[*nullError](err); ok {
		null.path = step + null.path
	}
	return err
}
