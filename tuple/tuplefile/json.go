package tuplefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// jsonLineRows reads one object a line. Unlike jsonDocumentRows, it goes on after a line that is not JSON.
func (f *File) jsonLineRows(visit func(row) bool) error {
	return f.eachLine(func(text string, lines *lineReader) bool {
		if isComment(text) {
			return true
		}
		r := f.jsonRow([]byte(strings.TrimSpace(text)))
		r.at = f.line(lines.number)
		return visit(r)
	})
}

// jsonRow reads one tuple: an object with the fields of Veto, OpenFGA or SpiceDB, or a string in the text form.
func (f *File) jsonRow(value []byte) row {
	var compact bytes.Buffer
	if err := json.Compact(&compact, value); err != nil {
		return row{err: fmt.Errorf("each line must be one JSON object: %w", err)}
	}
	value = compact.Bytes()
	if value[0] == '"' {
		text, err := member{name: "tuple", value: value}.text()
		if err != nil {
			return row{err: err}
		}
		return textRow(text, place{})
	}
	members, err := membersOf(value)
	if err == nil {
		members, err = unwrap(members)
	}
	if err != nil {
		return row{err: err}
	}
	var fields values
	exact := f.options.Exact
	for _, m := range members {
		if m.name == "exact" && string(m.value) == "true" {
			exact = true
		} else if err := f.setField(&fields, m); err != nil {
			return row{err: err}
		}
	}
	return fields.row(exact, f.options.Rename)
}

// envelopes has the members in which OpenFGA and SpiceDB wrap a tuple that they list, each with its harmless siblings.
var envelopes = map[string][]string{
	"key":          {"timestamp"},
	"relationship": {"readat", "afterresultcursor"},
}

// unwrap returns the members of the tuple inside an envelope, or its argument if that is no envelope.
func unwrap(members []member) ([]member, error) {
	for _, m := range members {
		siblings, isEnvelope := envelopes[m.name]
		if !isEnvelope || m.value[0] != '{' {
			continue
		}
		inner, err := membersOf(m.value)
		if err != nil {
			return nil, err
		}
		for _, other := range members {
			if other.name != m.name && !slices.Contains(siblings, fold(other.name)) {
				inner = append(inner, other)
			}
		}
		return inner, nil
	}
	return members, nil
}

func (f *File) setField(fields *values, m member) (err error) {
	field := f.names.fieldOf(m.name)
	switch {
	case field == ignoredField:
		return nil
	case field == unknownField:
		return fmt.Errorf("unknown field %.100q: the fields are resource, relation, subject, startsAt, expiresAt and "+
			"condition; --column NAME=FIELD maps another name, and --ignore-column passes over one", m.name)
	case fields[field] != "":
		return fmt.Errorf("the field %q gives the %s a second time", m.name, field)
	case m.value[0] != '{':
		fields[field], err = m.text()
	case field == condition:
		fields[field], err = jsonCondition(m.value)
	case field == conditionContext:
		fields[field] = string(m.value)
	case field == resource || field == subject:
		fields[field], err = jsonReference(m.value)
	default:
		fields[field], err = m.text()
	}
	return err
}

// jsonCondition turns {"name", "context"} into name:{context}.
func jsonCondition(object []byte) (string, error) {
	members, err := membersOf(object)
	if err != nil {
		return "", err
	}
	var name, context string
	for _, m := range members {
		switch fold(m.name) {
		case "name", "caveatname":
			if name, err = m.text(); err != nil {
				return "", err
			}
		case "context":
			if string(m.value) != "null" {
				context = ":" + string(m.value)
			}
		default:
			return "", fmt.Errorf("unknown field %.100q in the condition: its fields are name and context", m.name)
		}
	}
	if name == "" {
		return "", errors.New("the condition has no name")
	}
	return name + context, nil
}

// jsonReference turns SpiceDB's object or subject into type:id or type:id#relation.
func jsonReference(object []byte) (string, error) {
	type objectReference struct{ ObjectType, ObjectID string }
	var reference struct {
		objectReference
		Object           *objectReference
		OptionalRelation string
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&reference); err != nil {
		return "", fmt.Errorf(`%.100s is neither "type:id" nor an object as SpiceDB prints it`, object)
	}
	if reference.Object != nil {
		reference.objectReference = *reference.Object
	}
	text := reference.ObjectType + ":" + reference.ObjectID
	if reference.OptionalRelation != "" {
		text += "#" + reference.OptionalRelation
	}
	return text, nil
}

// member is one name and value of a JSON object.
type member struct {
	name  string
	value []byte // compact JSON
}

// text returns a string, or "" for null.
func (m member) text() (string, error) {
	if m.value[0] == '"' && bytes.IndexByte(m.value, '\\') < 0 {
		return string(m.value[1 : len(m.value)-1]), nil
	}
	var text string
	if json.Unmarshal(m.value, &text) != nil {
		return "", fmt.Errorf("the field %q must be a string, not %.40s", m.name, m.value)
	}
	// Unmarshal silently puts U+FFFD for half of a pair.
	wasWritten := bytes.ContainsRune(m.value, utf8.RuneError) || bytes.Contains(bytes.ToLower(m.value), []byte(`\ufffd`))
	if strings.ContainsRune(text, utf8.RuneError) && !wasWritten {
		return "", fmt.Errorf("the field %q holds half of a surrogate pair", m.name)
	}
	return text, nil
}

// membersOf takes valid, compact JSON apart. Unlike json.Unmarshal it refuses a name
// that comes twice, and it is several times faster than a json.Decoder's tokens.
func membersOf(object []byte) ([]member, error) {
	if object[0] != '{' {
		return nil, fmt.Errorf("each tuple must be one JSON object, not %.40s", object)
	}
	members := make([]member, 0, len(mainFieldNames))
	names := make([]string, 0, len(mainFieldNames))
	for rest := object[1:]; len(rest) > 1; {
		if len(members) == maxMembers {
			return nil, fmt.Errorf("the object has more than %d fields", maxMembers)
		}
		nameEnd := valueEnd(rest)
		name, err := member{name: "name", value: rest[:nameEnd]}.text()
		if err != nil {
			return nil, err
		}
		if slices.Contains(names, fold(name)) {
			return nil, fmt.Errorf("the field %q comes twice", name)
		}
		names = append(names, fold(name))
		rest = rest[nameEnd+1:]
		end := valueEnd(rest)
		members = append(members, member{name: name, value: rest[:end]})
		rest = rest[end+1:]
	}
	return members, nil
}

// maxMembers bounds the search for a repeated name.
const maxMembers = 1000

// valueEnd returns the offset of the colon, comma or brace that follows the first value in text.
func valueEnd(text []byte) int {
	depth := 0
	inString := false
	for i := 0; ; i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
		case depth > 0 && (c == '}' || c == ']'):
			depth--
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return i
		}
	}
}
