// Package exactjson reads JSON into protobuf Structs without rounding large integers.
package exactjson

import (
	"bytes"
	"fmt"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// EncodeContext turns a JSON object into a Struct, and "" into nil.
func EncodeContext(text string) (*structpb.Struct, error) {
	if text == "" {
		return nil, nil
	}
	context := new(structpb.Struct)
	if err := protojson.Unmarshal(QuoteLargeIntegers([]byte(text)), context); err != nil {
		return nil, fmt.Errorf("context is not a JSON object: %w", err)
	}
	return context, nil
}

// QuoteLargeIntegers rewrites each 64-bit integer beyond 2^53 in JSON text as a
// string. A Struct would round it to a neighbour, whereas a caveat reads a
// decimal string exactly.
func QuoteLargeIntegers(text []byte) []byte {
	var quoted []byte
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
			if n, err := strconv.ParseUint(string(bytes.TrimPrefix(number, []byte("-"))), 10, 64); err == nil && n > 1<<53 {
				quoted = fmt.Appendf(quoted, `%s"%s"`, text[copied:i], number)
				copied = i + len(number)
			}
			i += len(number) - 1
		}
	}
	if quoted == nil {
		return text
	}
	return append(quoted, text[copied:]...)
}
