package server

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire/exactjson"
)

// incoming is a request, or why it could not be decoded. Connect would report
// that itself, but without an ErrorDetail.
type incoming[Message any] struct {
	message Message
	err     error
}

func (in *incoming[Message]) target() (proto.Message, *error) {
	return any(&in.message).(proto.Message), &in.err
}

// refusal gives the reason to refuse the request unread, if there is one.
func (in *incoming[Message]) refusal(write bool) error {
	if refused, ok := errors.AsType[*fault](in.err); ok {
		return refused
	} else if in.err != nil {
		// The library varies the space after its prefix on purpose.
		return invalid("cannot decode the request: %s", strings.TrimSpace(strings.TrimPrefix(in.err.Error(), "proto:")))
	}
	if !write {
		return nil
	}
	message, _ := in.target()
	return refuseUnknown(message.ProtoReflect())
}

// refuseUnknown finds binary fields that this server does not know. One of them might be a bound on a grant.
func refuseUnknown(message protoreflect.Message) (err error) {
	if unknown := message.GetUnknown(); len(unknown) > 0 {
		number, _, _ := protowire.ConsumeTag(unknown)
		return invalid("unknown field %d in %s", number, message.Descriptor().Name())
	}
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for i, list := 0, value.List(); i < list.Len() && err == nil; i++ {
				err = refuseUnknown(list.Get(i).Message())
			}
		default:
			err = refuseUnknown(value.Message())
		}
		return err == nil
	})
	return err
}

// refuseNull finds null in place of a string with explicit presence: an actor, a
// filter's field or a zookie. protojson takes it for absent, but it is how an
// unset variable comes out. prefix is the path to value.
func refuseNull(prefix string, value any, message protoreflect.MessageDescriptor) error {
	if message.ParentFile().Package() != "veto.v1" {
		return nil // A context may hold anything.
	}
	items, _ := value.([]any)
	for i, item := range items {
		if err := refuseNull(fmt.Sprintf("%s[%d]", prefix, i), item, message); err != nil {
			return err
		}
	}
	members, _ := value.(map[string]any)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		field := cmp.Or(message.Fields().ByJSONName(name), message.Fields().ByTextName(name))
		path := strings.TrimPrefix(prefix+"."+name, ".")
		if field.Message() != nil {
			if err := refuseNull(path, members[name], field.Message()); err != nil {
				return err
			}
		} else if members[name] == nil && field.HasPresence() && field.Kind() == protoreflect.StringKind {
			return failure(connect.CodeInvalidArgument, "EMPTY_FIELD", "%s is null: give it a value or leave it out", path)
		}
	}
	return nil
}

// codec is a connect.Codec that decodes into an incoming.
type codec struct {
	name   string
	encode func([]byte, proto.Message) ([]byte, error)
	decode func([]byte, proto.Message) error
}

// maxDepth bounds the nesting of a context, and with it the stack of a call.
const maxDepth = 1000

var binaryCodec = &codec{"proto", proto.MarshalOptions{}.MarshalAppend, proto.UnmarshalOptions{RecursionLimit: maxDepth}.Unmarshal}

// jsonCodec refuses unknown fields, keeps large integers exact, and spells out "allowed": false.
func jsonCodec(name string) *codec {
	encode := func(to []byte, message proto.Message) ([]byte, error) {
		var options protojson.MarshalOptions
		switch message.(type) {
		case *vetov1.CheckResponse, *vetov1.BatchCheckResponse, *vetov1.ExplainResponse:
			options.EmitDefaultValues = true
		}
		return options.MarshalAppend(to, message)
	}
	return &codec{name, encode, func(data []byte, message proto.Message) error {
		err := protojson.UnmarshalOptions{RecursionLimit: maxDepth}.Unmarshal(exactjson.WrapLargeIntegers(data), message)
		if err != nil || !bytes.Contains(data, []byte("null")) {
			return err
		}
		var plain any
		if err := json.Unmarshal(data, &plain); err != nil {
			return err
		}
		return refuseNull("", plain, message.ProtoReflect().Descriptor())
	}}
}

func (c *codec) Name() string { return c.name }

func (c *codec) Marshal(message any) ([]byte, error) { return c.MarshalAppend(nil, message) }

func (c *codec) MarshalAppend(to []byte, message any) ([]byte, error) {
	return c.encode(to, message.(proto.Message))
}

func (c *codec) Unmarshal(data []byte, into any) error {
	in, ok := into.(interface {
		target() (proto.Message, *error)
	})
	if !ok {
		return fmt.Errorf("cannot decode into %T", into)
	}
	message, err := in.target()
	*err = c.decode(data, message)
	return nil
}
