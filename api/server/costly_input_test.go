package server_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

// This file builds large requests from the descriptors alone, so that a new call or field needs no work here.

// An encoded value is the same message, or the same fields of a message, in both encodings.
type encoded struct{ json, binary []byte }

// sampleItems gives valid items for lists. A list of another type is filled with empty items.
// In each copy of an item, #### becomes its number.
var sampleItems = map[protoreflect.FullName]string{
	"veto.v1.Tuple":        tuple("doc:####", "viewer", "user:####"),
	"veto.v1.Question":     `{"resource": "doc:####", "permission": "view", "subject": "user:ann"}`,
	"veto.v1.Object":       `{"object": "doc:####", "name": "####"}`,
	"veto.v1.Precondition": `{"mustNotExist": {"resource": "team:none####"}}`,

	"authzed.api.v1.Relationship":       sampleRelationship,
	"authzed.api.v1.RelationshipUpdate": `{"operation": "OPERATION_CREATE", "relationship": ` + sampleRelationship + `}`,
	"authzed.api.v1.RelationshipFilter": `{"resourceType": "doc", "optionalResourceId": "####"}`,
	"authzed.api.v1.Precondition": `{"operation": "OPERATION_MUST_NOT_MATCH",
		"filter": {"resourceType": "team", "optionalResourceId": "none####"}}`,
	"authzed.api.v1.CheckBulkPermissionsRequestItem": `{"resource": {"objectType": "doc", "objectId": "####"},
		"permission": "view", ` + spiceAnn + `}`,
}

const sampleRelationship = `{"resource": {"objectType": "doc", "objectId": "####"}, "relation": "viewer",
	"subject": {"object": {"objectType": "user", "objectId": "####"}}}`

// A fieldPath leads from a request to one of its fields, at any depth.
type fieldPath []protoreflect.FieldDescriptor

func (p fieldPath) last() protoreflect.FieldDescriptor { return p[len(p)-1] }

func (p fieldPath) String() string {
	var names []string
	for _, field := range p {
		names = append(names, field.JSONName())
	}
	return strings.Join(names, ".")
}

func isContext(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && field.Message().FullName() == "google.protobuf.Struct"
}

func isList(field protoreflect.FieldDescriptor) bool {
	return field.Cardinality() == protoreflect.Repeated
}

// growingFields finds every list, map, context and string that a message can hold.
func growingFields(message protoreflect.MessageDescriptor, parent fieldPath) (paths []fieldPath) {
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		if slices.Contains(parent, field) {
			continue
		}
		path := append(slices.Clone(parent), field)
		if isList(field) || isContext(field) || field.Kind() == protoreflect.StringKind {
			paths = append(paths, path)
		}
		if field.Message() != nil && !isContext(field) && !field.IsMap() {
			paths = append(paths, growingFields(field.Message(), path)...)
		}
	}
	return paths
}

func toBinary(t *testing.T, message protoreflect.MessageDescriptor, text string) []byte {
	t.Helper()
	value := dynamicpb.NewMessage(message)
	must(t, protojson.Unmarshal([]byte(text), value))
	data, err := proto.Marshal(value)
	must(t, err)
	return data
}

// member encodes one field of a message, given its value in JSON.
func member(t *testing.T, field protoreflect.FieldDescriptor, value string) encoded {
	text := fmt.Sprintf(`{%q:%s}`, field.JSONName(), value)
	return encoded{[]byte(value), toBinary(t, field.ContainingMessage(), text)}
}

func bytesField(number protowire.Number, payload []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), payload)
}

// listOf fills a list or a map with valid items, or else with the smallest.
func listOf(t *testing.T, field protoreflect.FieldDescriptor, count int, valid bool) encoded {
	opening, item, closing := "[", "0", "]"
	switch {
	case field.IsMap():
		opening, closing = "{", "}"
		item = `"####":""`
		if field.MapValue().Kind() != protoreflect.StringKind {
			item = `"####":0`
		}
	case field.Message() != nil && valid:
		item = cmp.Or(sampleItems[field.Message().FullName()], "{}")
	case field.Message() != nil:
		item = "{}"
	case field.Enum() != nil && valid:
		// The last kind of a SpiceDB watch asks for checkpoints, without which it would never reply.
		values := field.Enum().Values()
		item = fmt.Sprint(values.Get(values.Len() - 1).Number())
	case field.Kind() == protoreflect.StringKind && valid:
		item = `"doc:####"`
	case field.Kind() == protoreflect.StringKind:
		item = `""`
	}
	one := member(t, field, opening+item+closing).binary
	text := repeatNumbered([]byte(item+","), count)
	return encoded{[]byte(opening + string(text[:len(text)-1]) + closing), repeatNumbered(one, count)}
}

func repeatNumbered(item []byte, count int) []byte {
	if !bytes.Contains(item, []byte("####")) {
		return bytes.Repeat(item, count)
	}
	var all []byte
	for i := range count {
		all = append(all, bytes.ReplaceAll(item, []byte("####"), fmt.Appendf(nil, "%04x", i%0x10000))...)
	}
	return all
}

// contextOf makes a context of about this size as JSON. Empty objects take the most memory for their size.
func contextOf(field protoreflect.FieldDescriptor, jsonBytes int) encoded {
	count := (jsonBytes - len(`{"a":[]}`)) / len(`{},`)
	emptyObject := bytesField(1, bytesField(5, nil))
	list := bytesField(6, bytes.Repeat(emptyObject, count))
	context := bytesField(1, append(bytesField(1, []byte("a")), bytesField(2, list)...))
	return encoded{[]byte(`{"a":[{}` + strings.Repeat(",{}", count-1) + `]}`), bytesField(field.Number(), context)}
}

func stringOf(field protoreflect.FieldDescriptor, size int) encoded {
	text := strings.Repeat("x", size)
	return encoded{[]byte(`"` + text + `"`), bytesField(field.Number(), []byte(text))}
}

// requestWith puts a field at its path into the method's usual request.
func requestWith(t *testing.T, method protoreflect.MethodDescriptor, path fieldPath, field encoded) encoded {
	for i := len(path) - 2; i >= 0; i-- {
		text := fmt.Appendf(nil, `{%q:%s}`, path[i+1].JSONName(), field.json)
		if path[i].IsList() {
			text = slices.Concat([]byte("["), text, []byte("]"))
		}
		field = encoded{text, bytesField(path[i].Number(), field.binary)}
	}
	usual := map[string]json.RawMessage{}
	must(t, json.Unmarshal([]byte("{"+rpcOf(method).fields+"}"), &usual))
	delete(usual, path[0].JSONName())
	rest, err := json.Marshal(usual)
	must(t, err)
	text := fmt.Appendf(nil, `{%q:%s`, path[0].JSONName(), field.json)
	if len(usual) > 0 {
		text = append(text, ',')
	}
	return encoded{append(text, rest[1:]...), append(toBinary(t, method.Input(), string(rest)), field.binary...)}
}
