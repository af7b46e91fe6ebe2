package main

import (
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// schemas holds, by name, the JSON form of each message and enum that has been referred to.
type schemas map[string]object

func nameOf(descriptor protoreflect.Descriptor) string {
	return strings.TrimPrefix(string(descriptor.FullName()), string(descriptor.ParentFile().Package())+".")
}

func (s schemas) ofMessage(message *protogen.Message) object {
	switch message.Desc.FullName() {
	case "google.protobuf.Struct":
		return object{"type": "object", "additionalProperties": true}
	case "google.protobuf.Timestamp":
		return object{"type": "string", "format": "date-time"}
	case "google.protobuf.Duration":
		return object{"type": "string", "example": "90s"}
	}
	name := nameOf(message.Desc)
	if s[name] == nil {
		properties := object{}
		// It is entered before its fields are described, since they may refer to it.
		s[name] = withDescription(describeMessage(message), object{"type": "object", "properties": properties})
		for _, field := range message.Fields {
			properties[field.Desc.JSONName()] = withDescription(commentText(field.Comments), s.ofField(field))
		}
	}
	return reference("schemas", name)
}

// describeMessage says in words which fields exclude each other, because few generators of clients can use oneOf.
func describeMessage(message *protogen.Message) string {
	description := commentText(message.Comments)
	for _, oneof := range message.Oneofs {
		var names []string
		for _, field := range oneof.Fields {
			names = append(names, field.Desc.JSONName())
		}
		if len(names) > 1 {
			description += " At most one of these is set: " + strings.Join(names, ", ") + "."
		}
	}
	return strings.TrimSpace(description)
}

func (s schemas) ofEnum(enum *protogen.Enum) object {
	description := commentText(enum.Comments)
	var names []string
	for _, value := range enum.Values {
		name := string(value.Desc.Name())
		names = append(names, name)
		if comment := commentText(value.Comments); comment != "" {
			description += "\n- " + name + ": " + comment
		}
	}
	s[nameOf(enum.Desc)] = withDescription(strings.TrimSpace(description), object{"type": "string", "enum": names})
	return reference("schemas", nameOf(enum.Desc))
}

func (s schemas) ofField(field *protogen.Field) object {
	switch {
	case field.Desc.IsMap():
		return object{"type": "object", "additionalProperties": s.ofValue(field.Message.Fields[1])}
	case field.Desc.IsList():
		return object{"type": "array", "items": s.ofValue(field)}
	}
	return s.ofValue(field)
}

func (s schemas) ofValue(field *protogen.Field) object {
	switch field.Desc.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return s.ofMessage(field.Message)
	case protoreflect.EnumKind:
		return s.ofEnum(field.Enum)
	case protoreflect.BoolKind:
		return object{"type": "boolean"}
	case protoreflect.StringKind:
		return object{"type": "string"}
	case protoreflect.BytesKind:
		return object{"type": "string", "format": "byte"}
	case protoreflect.FloatKind, protoreflect.DoubleKind:
		return object{"type": "number"}
	case protoreflect.Int32Kind, protoreflect.Sint32Kind, protoreflect.Sfixed32Kind:
		return object{"type": "integer", "format": "int32"}
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return object{"type": "integer", "format": "int64", "minimum": 0}
	default: // In JSON, an integer of 64 bits is a string.
		return object{"type": "string", "format": "int64"}
	}
}
