package gate

import (
	"encoding/json"

	"github.com/veto/veto/engine"
)

// checkContext applies the limit on a request's caveat context, which is on its size as JSON.
func checkContext(context map[string]any) error {
	if maxJSONBytes(context) <= engine.MaxContextBytes {
		return nil
	}
	text, _ := json.Marshal(context) // It fails for NaN, which is left to the caveat that reads it.
	if len(text) > engine.MaxContextBytes {
		return OverLimit("the context has %d bytes; the limit is 64 KiB (%d bytes)", len(text), engine.MaxContextBytes)
	}
	return nil
}

// maxJSONBytes is an upper bound on a value's size as JSON. It spares most calls the encoding.
func maxJSONBytes(value any) int {
	const (
		scalarBytes = 26 // the longest number, and a comma
		escapeBytes = 6  // the longest form of one byte in a string
	)
	size := scalarBytes
	switch v := value.(type) {
	case string:
		size += escapeBytes * len(v)
	case json.Number:
		size += len(v)
	case []any:
		for _, item := range v {
			size += maxJSONBytes(item)
		}
	case map[string]any:
		for key, item := range v {
			size += escapeBytes*len(key) + len(`"":`) + maxJSONBytes(item)
		}
	}
	return size
}
