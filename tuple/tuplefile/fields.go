package tuplefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// The fields of a tuple in CSV and JSON Lines. The first three are required.
const (
	resource = iota
	relation
	subject
	startsAt
	expiresAt
	condition
	fieldCount
)

var (
	fieldNames = []string{"resource", "relation", "subject", "starts_at", "expires_at", "condition"}
	foldedName = []string{"resource", "relation", "subject", "startsat", "expiresat", "condition"}
	separators = strings.NewReplacer("_", "", "-", "", " ", "", "\u00a0", "")
)

// fold makes "Starts At", "starts_at" and "startsAt" one name.
func fold(name string) string {
	if slices.Contains(foldedName, name) {
		return name
	}
	return separators.Replace(strings.ToLower(strings.TrimSpace(name)))
}

// fieldNamed returns -1 for an unknown name.
func fieldNamed(name string) int { return slices.Index(foldedName, fold(name)) }

type fields [fieldCount]string

func (f *fields) tuple() (tuple tuplestore.Tuple, err error) {
	for i := range f {
		if f[i] = strings.TrimSpace(f[i]); f[i] == "" && i <= subject {
			return tuple, fmt.Errorf("the %s is missing", fieldNames[i])
		}
	}
	tuple = tuplestore.Tuple{Resource: f[resource], Relation: f[relation], Subject: f[subject]}
	for i, bound := range []*time.Time{&tuple.StartsAt, &tuple.ExpiresAt} {
		if text := f[startsAt+i]; text != "" {
			if *bound, err = ParseTime(text); err != nil {
				return tuple, fmt.Errorf("%s: %w", fieldNames[startsAt+i], err)
			}
		}
	}
	if text := f[condition]; text != "" {
		if text[0] == '[' && text[len(text)-1] == ']' {
			text = text[1 : len(text)-1]
		}
		name, context, hasContext := strings.Cut(text, ":")
		tuple.Caveat, tuple.Context = strings.TrimSpace(name), context
		if tuple.Caveat == "" || strings.Contains(name, "{") || hasContext && context == "" {
			return tuple, fmt.Errorf(`the condition %q is neither a name nor name:{"a": "JSON object"}`, text)
		}
	}
	return tuple.Canonical(), tuple.Validate()
}

func parseJSON(text string) (tuplestore.Tuple, error) {
	var values fields
	var object bytes.Buffer
	if err := json.Compact(&object, []byte(strings.TrimSpace(text))); err != nil {
		return tuplestore.Tuple{}, fmt.Errorf("each line must be one JSON object: %w", err)
	}
	err := eachMember(object.Bytes(), func(name string, value json.RawMessage) (err error) {
		switch field := fieldNamed(name); {
		case field < 0:
			return fmt.Errorf("unknown field %q: the fields are resource, relation, subject, startsAt, expiresAt and condition", name)
		case field == condition && value[0] == '{':
			values[field], err = jsonCondition(value)
			return err
		case decodeString(value, &values[field]) != nil:
			return fmt.Errorf("the field %q must be a string, not %.40s", name, value)
		case strings.Contains(values[field], "\ufffd") && !strings.Contains(strings.ToLower(text), `\ufffd`) && !strings.Contains(text, "\ufffd"):
			return fmt.Errorf("the field %q holds half of a surrogate pair", name)
		}
		return nil
	})
	if err != nil {
		return tuplestore.Tuple{}, err
	}
	return values.tuple()
}

// jsonCondition turns the API's {"name", "context"} into name:{context}.
func jsonCondition(object []byte) (string, error) {
	var name, context string
	err := eachMember(object, func(member string, value json.RawMessage) error {
		switch {
		case fold(member) == "name":
			return json.Unmarshal(value, &name)
		case fold(member) != "context":
			return fmt.Errorf("unknown field %q in the condition: its fields are name and context", member)
		case string(value) != "null":
			context = ":" + string(value)
		}
		return nil
	})
	if err == nil && name == "" {
		err = errors.New("the condition has no name")
	}
	return name + context, err
}

// eachMember walks valid, compact JSON. Unlike json.Unmarshal it refuses a name
// that comes twice, and it is several times faster than a json.Decoder's tokens.
func eachMember(object []byte, visit func(name string, value json.RawMessage) error) error {
	if object[0] != '{' {
		return errors.New("each line must be one JSON object")
	}
	var seen []string
	for i, start, colon, depth, quoted := 1, 1, 0, 0, false; i < len(object); i++ {
		switch c := object[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
		case depth > 0 && (c == '}' || c == ']'):
			depth--
		case depth == 0 && c == ':':
			colon = i
		case depth == 0 && (c == ',' || c == '}') && colon > start:
			var name string
			_ = decodeString(object[start:colon], &name) // a valid object's names are strings
			if slices.Contains(seen, fold(name)) {
				return fmt.Errorf("the field %q comes twice", name)
			}
			if err := visit(name, object[colon+1:i]); err != nil {
				return err
			}
			seen, start = append(seen, fold(name)), i+1
		}
	}
	return nil
}

func decodeString(value []byte, text *string) error {
	if value[0] != '"' || bytes.IndexByte(value, '\\') >= 0 {
		return json.Unmarshal(value, text)
	}
	*text = string(value[1 : len(value)-1])
	return nil
}
