package measure

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/veto/veto/api/internal/gate"
)

var errMalformedBinary = gate.Malformed("cannot decode the request: it is not in the protobuf wire format")

// Binary measures a message in the protobuf wire format, and returns the bytes of memory that it will take.
//
// With refuseUnknown it also refuses a field that the shape lacks. In a write,
// such a field might be a newer client's bound on a grant.
func Binary(data []byte, shape *Shape, refuseUnknown bool) (int64, error) {
	s := binaryScanner{tally: newTally(data), refuseUnknown: refuseUnknown}
	if err := s.message(data, shape, 0); err != nil {
		return 0, err
	}
	return s.bytes, s.check(0)
}

type binaryScanner struct {
	tally
	refuseUnknown bool
}

// A wireField is one field as it stands in a message. Its payload is set only for the wire type of bytes.
type wireField struct {
	number   protowire.Number
	wireType protowire.Type
	payload  []byte
}

func nextField(data []byte) (field wireField, rest []byte, err error) {
	number, wireType, n := protowire.ConsumeTag(data)
	if n < 0 {
		return field, nil, errMalformedBinary
	}
	data = data[n:]
	field = wireField{number: number, wireType: wireType}
	if wireType == protowire.BytesType {
		field.payload, n = protowire.ConsumeBytes(data)
	} else {
		n = protowire.ConsumeFieldValue(number, wireType, data)
	}
	if n < 0 {
		return field, nil, errMalformedBinary
	}
	return field, data[n:], nil
}

func (s *binaryScanner) message(data []byte, shape *Shape, depth int) error {
	if err := s.check(depth); err != nil {
		return err
	}
	s.bytes += shape.bytes
	// The occurrences of a field are merged, so each field's use of its limit is added up.
	var fewFields [24]int
	used := fewFields[:]
	if shape.fields > len(used) {
		used = make([]int, shape.fields)
	}
	for len(data) > 0 {
		occurrence, rest, err := nextField(data)
		if err != nil {
			return err
		}
		data = rest
		field := shape.byNumber[occurrence.number]
		switch {
		case field != nil && occurrence.wireType == field.wireType:
			err = s.field(occurrence.payload, field, &used[field.index], depth)
		case field != nil && field.MaxItems > 0 && occurrence.wireType == protowire.BytesType:
			err = s.addItems(field, &used[field.index], packedItems(occurrence.payload, field.wireType))
		case s.refuseUnknown:
			err = gate.Malformed("unknown field %d in %s", occurrence.number, shape.name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *binaryScanner) field(payload []byte, field *Field, used *int, depth int) error {
	if field.MaxContextBytes > 0 {
		err := s.measureContext(field, *used, func() error { return s.object(payload, depth+1) })
		*used = s.contextBytes
		return err
	}
	if field.MaxItems > 0 {
		if err := s.addItems(field, used, 1); err != nil {
			return err
		}
	}
	if field.Message != nil {
		return s.message(payload, field.Message, depth+1)
	}
	return nil
}

func (s *binaryScanner) addItems(field *Field, used *int, count int) error {
	s.bytes += itemBytes * int64(count)
	*used += count
	if *used > field.MaxItems {
		return tooManyItems(field)
	}
	return nil
}

// packedItems counts the numbers that a packed list holds.
func packedItems(payload []byte, wireType protowire.Type) int {
	if wireType == protowire.Fixed32Type {
		return len(payload) / 4
	}
	if wireType == protowire.Fixed64Type {
		return len(payload) / 8
	}
	count := 0
	for _, b := range payload {
		if b < 0x80 { // the last byte of a varint
			count++
		}
	}
	return count
}

// The field numbers of google/protobuf/struct.proto.
const (
	structMember = 1
	memberKey    = 1
	memberValue  = 2
	listItem     = 1
	stringValue  = 3
	structValue  = 5
	listValue    = 6
)

// eachPayload visits the fields of a message that have the wire type of bytes.
func (s *binaryScanner) eachPayload(data []byte, depth int, visit func(protowire.Number, []byte) error) error {
	if err := s.check(depth); err != nil {
		return err
	}
	for len(data) > 0 {
		field, rest, err := nextField(data)
		if err != nil {
			return err
		}
		data = rest
		if field.wireType != protowire.BytesType {
			continue
		}
		if err := visit(field.number, field.payload); err != nil {
			return err
		}
	}
	return nil
}

// object measures a google.protobuf.Struct.
func (s *binaryScanner) object(data []byte, depth int) error {
	s.bytes += objectBytes
	return s.eachPayload(data, depth, func(number protowire.Number, member []byte) error {
		if number != structMember {
			return nil
		}
		s.bytes += memberBytes
		s.contextBytes += len(`"":`)
		return s.eachPayload(member, depth, func(number protowire.Number, payload []byte) error {
			switch number {
			case memberKey:
				s.contextBytes += len(payload)
			case memberValue:
				return s.value(payload, depth+1)
			}
			return nil
		})
	})
}

// value measures a google.protobuf.Value.
func (s *binaryScanner) value(data []byte, depth int) error {
	s.bytes += valueBytes
	s.contextBytes += len("0,")
	return s.eachPayload(data, depth, func(number protowire.Number, payload []byte) error {
		switch number {
		case stringValue:
			s.contextBytes += len(payload) + 1
		case structValue:
			return s.object(payload, depth+1)
		case listValue:
			s.bytes += messageBytes
			return s.list(payload, depth+1)
		}
		return nil
	})
}

// list measures a google.protobuf.ListValue.
func (s *binaryScanner) list(data []byte, depth int) error {
	return s.eachPayload(data, depth, func(number protowire.Number, item []byte) error {
		if number != listItem {
			return nil
		}
		return s.value(item, depth+1)
	})
}
