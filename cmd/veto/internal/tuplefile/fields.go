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
func fold(name string) string { return separators.Replace(strings.ToLower(strings.TrimSpace(name))) }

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

func parseJSON(text string, _ *lines) (tuplestore.Tuple, error) {
	var values fields
	err := eachMember([]byte(text), func(name string, value json.RawMessage) (err error) {
		switch field := fieldNamed(name); {
		case field < 0:
			return fmt.Errorf("unknown field %q: the fields are resource, relation, subject, startsAt, expiresAt and condition", name)
		case field == condition && value[0] == '{':
			values[field], err = jsonCondition(value)
			return err
		case json.Unmarshal(value, &values[field]) != nil:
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

// eachMember walks a JSON object. Unlike json.Unmarshal it refuses a name that comes twice.
func eachMember(object []byte, visit func(name string, value json.RawMessage) error) error {
	if !json.Valid(object) {
		return fmt.Errorf("each line must be one JSON object: %w", json.Unmarshal(object, new(any)))
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return errors.New("each line must be one JSON object")
	}
	var seen []string
	for decoder.More() {
		token, _ := decoder.Token()
		name, _ := token.(string)
		if slices.Contains(seen, fold(name)) {
			return fmt.Errorf("the field %q comes twice", name)
		}
		seen = append(seen, fold(name))
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return err
		}
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return nil
}
