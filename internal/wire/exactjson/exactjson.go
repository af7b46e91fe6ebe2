// Package exactjson carries JSON in protobuf Structs without rounding large integers.
package exactjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// integerKey marks an object that stands for an integer. A bare string would not
// do: a caveat's "any" parameter could not tell it from text, and a deny would miss.
const integerKey = "$integer"

var decimal = regexp.MustCompile(`^-?(0|[1-9][0-9]*)$`)

// EncodeContext turns a JSON object into a Struct, and "" into nil.
func EncodeContext(text string) (*structpb.Struct, error) {
	if text == "" {
		return nil, nil
	}
	context := new(structpb.Struct)
	if err := protojson.Unmarshal(WrapLargeIntegers([]byte(text)), context); err != nil {
		return nil, fmt.Errorf("context is not a JSON object: %w", err)
	}
	return context, nil
}

// DecodeContext is AsMap with each wrapped integer as a json.Number.
func DecodeContext(context *structpb.Struct) map[string]any {
	values := context.AsMap()
	for name, value := range values {
		values[name] = unwrap(value)
	}
	return values
}

func isLargeInteger(number []byte) bool {
	digits := bytes.TrimPrefix(number, []byte("-"))
	magnitude, err := strconv.ParseUint(string(digits), 10, 64)
	return err == nil && magnitude > 1<<53
}

func unwrap(value any) any {
	switch v := value.(type) {
	case []any:
		for i, item := range v {
			v[i] = unwrap(item)
		}
	case map[string]any:
		if digits, _ := v[integerKey].(string); len(v) == 1 && decimal.MatchString(digits) {
			return json.Number(digits)
		}
		for key, item := range v {
			v[key] = unwrap(item)
		}
	}
	return value
}

// WrapLargeIntegers rewrites each 64-bit integer beyond 2^53 in JSON text as
// {"$integer":"digits"}, since a Struct would round it to a neighbour.
func WrapLargeIntegers(text []byte) []byte {
	var wrapped []byte
	copied := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		case c == '-' || '0' <= c && c <= '9':
			number := text[i : len(text)-len(bytes.TrimLeft(text[i:], "0123456789+-.eE"))]
			if isLargeInteger(number) {
				wrapped = fmt.Appendf(wrapped, `%s{%q:%q}`, text[copied:i], integerKey, number)
				copied = i + len(number)
			}
			i += len(number) - 1
		}
	}
	if wrapped == nil {
		return text
	}
	return append(wrapped, text[copied:]...)
}
