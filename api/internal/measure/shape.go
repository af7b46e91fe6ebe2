// Package measure looks at a request before it is decoded. It refuses one that
// is past a limit, and says how much memory the others will take.
//
// Decoding can need a hundred times the size of its input: the two bytes of an
// empty check become a struct of 128. Measuring allocates next to nothing.
package measure

import (
	"fmt"
	"math"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

const (
	// MaxDepth bounds the nesting of a request, and with it the stack of a call.
	MaxDepth = 1000
	// DefaultMaxItems is the limit on a list for which Limits has none.
	DefaultMaxItems = 10_000
	// Unlimited leaves a list or a context to the limits on the whole message.
	Unlimited = math.MaxInt
)

// Estimates of the memory that decoding takes.
const (
	messageBytes = 64 // a generated struct without its fields
	fieldBytes   = 16
	itemBytes    = 32  // an item of a list, which grows by copying
	valueBytes   = 112 // a google.protobuf.Value
	objectBytes  = 320 // the smallest Go map
	memberBytes  = 64
)

// Limits gives, by the full name of a field, the most items of a list or the most bytes of a context as JSON.
// The default for a context is engine.MaxContextBytes.
type Limits map[protoreflect.FullName]int

// A Shape is what measuring must know of one type of message.
type Shape struct {
	name     string
	bytes    int64
	fields   int
	byNumber map[protowire.Number]*Field
	byName   map[string]*Field
	// keepsUnknown is set if the members that the shape lacks are decoded too, as they are in a Struct.
	keepsUnknown bool
}

// A Field is one field of a Shape.
type Field struct {
	// Name is the field's name in JSON.
	Name string
	// MaxItems is the limit on a list or a map, and zero for any other field.
	MaxItems int
	// MaxContextBytes is the limit on a google.protobuf.Struct, and zero for any other field.
	MaxContextBytes int
	// Message is the shape of the field or of its items, if they are messages.
	Message *Shape

	// index is the field's place in its shape.
	index    int
	wireType protowire.Type
	isMap    bool
	// refusesNull is set for a string whose presence means something: an actor, a zookie, a filter's field.
	refusesNull bool
}

// JSONObject describes a JSON object that is decoded whole into a Struct, by those of its members that have limits.
func JSONObject(fields ...Field) *Shape {
	shape := &Shape{bytes: valueBytes + objectBytes, byName: map[string]*Field{}, keepsUnknown: true}
	for _, field := range fields {
		shape.byName[field.Name] = &field
	}
	return shape
}

// ShapeOf describes a type of protobuf message.
func ShapeOf(message protoreflect.MessageDescriptor, limits Limits) *Shape {
	builder := shapeBuilder{limits: limits, built: map[protoreflect.FullName]*Shape{}}
	return builder.shape(message)
}

type shapeBuilder struct {
	limits Limits
	// built ends the recursion of a message that contains itself.
	built map[protoreflect.FullName]*Shape
}

func (b shapeBuilder) shape(message protoreflect.MessageDescriptor) *Shape {
	if shape := b.built[message.FullName()]; shape != nil {
		return shape
	}
	fields := message.Fields()
	shape := &Shape{
		name:     string(message.Name()),
		bytes:    messageBytes + fieldBytes*int64(fields.Len()),
		fields:   fields.Len(),
		byNumber: map[protowire.Number]*Field{},
		byName:   map[string]*Field{},
	}
	b.built[message.FullName()] = shape
	for i := range fields.Len() {
		descriptor := fields.Get(i)
		field := b.field(descriptor)
		shape.byNumber[descriptor.Number()] = field
		shape.byName[descriptor.JSONName()] = field
		shape.byName[descriptor.TextName()] = field
	}
	return shape
}

func (b shapeBuilder) field(descriptor protoreflect.FieldDescriptor) *Field {
	field := &Field{
		Name:        descriptor.JSONName(),
		index:       descriptor.Index(),
		wireType:    wireTypes[descriptor.Kind()],
		isMap:       descriptor.IsMap(),
		refusesNull: descriptor.HasPresence() && descriptor.Kind() == protoreflect.StringKind,
	}
	limit := func(fallback int) int {
		if own, ok := b.limits[descriptor.FullName()]; ok {
			return own
		}
		return fallback
	}
	if descriptor.Cardinality() == protoreflect.Repeated {
		field.MaxItems = limit(DefaultMaxItems)
	}
	switch message := descriptor.Message(); {
	case message == nil:
	case message.FullName() == "google.protobuf.Struct" && field.MaxItems == 0:
		field.MaxContextBytes = limit(engine.MaxContextBytes)
	default:
		field.Message = b.shape(message)
	}
	return field
}

// wireTypes lacks the kinds that travel as varints, whose wire type is zero.
var wireTypes = map[protoreflect.Kind]protowire.Type{ //nolint:exhaustive // see above
	protoreflect.StringKind:   protowire.BytesType,
	protoreflect.BytesKind:    protowire.BytesType,
	protoreflect.MessageKind:  protowire.BytesType,
	protoreflect.FloatKind:    protowire.Fixed32Type,
	protoreflect.Fixed32Kind:  protowire.Fixed32Type,
	protoreflect.Sfixed32Kind: protowire.Fixed32Type,
	protoreflect.DoubleKind:   protowire.Fixed64Type,
	protoreflect.Fixed64Kind:  protowire.Fixed64Type,
	protoreflect.Sfixed64Kind: protowire.Fixed64Type,
}

// A tally adds up the memory of one request.
type tally struct {
	bytes int64
	// context is the field whose context is being measured, if any.
	context *Field
	// contextBytes is a lower bound on the size of that context as compact JSON.
	contextBytes int
}

// newTally counts the input and one copy of its text.
func newTally(data []byte) tally { return tally{bytes: 2 * int64(len(data))} }

// check is called for every value, so that measuring stops as soon as a limit is passed.
func (t *tally) check(depth int) error {
	switch {
	case depth > MaxDepth:
		return gate.Malformed("cannot decode the request: it is nested more than %d deep", MaxDepth)
	case t.context != nil && t.contextBytes > t.context.MaxContextBytes:
		return gate.OverLimit("%s is larger than the limit of 64 KiB (%d bytes)", t.context.Name, engine.MaxContextBytes)
	case t.bytes > gate.MaxDecodedBytes:
		return gate.OverLimit("the request would take more memory than the limit of %d MiB: send it in smaller parts",
			gate.MaxDecodedBytes>>20)
	}
	return nil
}

// measureContext applies a field's limit to what measure adds. used is what the context had before.
func (t *tally) measureContext(field *Field, used int, measure func() error) error {
	t.context = field
	t.contextBytes = used
	defer func() { t.context = nil }()
	if err := measure(); err != nil {
		return err
	}
	return t.check(0)
}

func tooManyItems(field *Field) error {
	failure := gate.OverLimit("%s has more items than the limit of %d", field.Name, field.MaxItems)
	failure.Metadata = map[string]string{"field": field.Name}
	return failure
}

// A nullError is a refused null, with the path to it so far.
type nullError struct{ path string }

func (e *nullError) Error() string {
	return fmt.Sprintf("%s is null: give it a value or leave it out", strings.TrimPrefix(e.path, "."))
}
