// Package wire converts tuples and caveat contexts to and from their protobuf form.
package wire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/tuplestore"
)

// EncodeTuple fails only if the tuple's context is not a JSON object.
func EncodeTuple(t tuplestore.Tuple) (*vetov1.Tuple, error) {
	message := &vetov1.Tuple{
		Resource: t.Resource, Relation: t.Relation, Subject: t.Subject,
		StartsAt: EncodeTime(t.StartsAt), ExpiresAt: EncodeTime(t.ExpiresAt),
	}
	if t.Caveat == "" {
		return message, nil
	}
	context, err := EncodeContext(t.Context)
	message.Condition = &vetov1.Condition{Name: t.Caveat, Context: context}
	return message, err
}

// DecodeTuple refuses whatever would quietly lose a condition or a bound. It
// leaves names and ids to Tuple.Validate.
func DecodeTuple(message *vetov1.Tuple) (t tuplestore.Tuple, err error) {
	t = tuplestore.Tuple{Resource: message.GetResource(), Relation: message.GetRelation(), Subject: message.GetSubject()}
	if t.StartsAt, err = DecodeTime("startsAt", message.GetStartsAt()); err != nil {
		return t, err
	}
	if t.ExpiresAt, err = DecodeTime("expiresAt", message.GetExpiresAt()); err != nil {
		return t, err
	}
	condition := message.GetCondition()
	if t.Caveat = condition.GetName(); condition != nil && t.Caveat == "" {
		return t, fmt.Errorf("condition has no name")
	}
	if len(condition.GetContext().GetFields()) > 0 {
		var text bytes.Buffer
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(condition.Context.AsMap())
		t.Context = string(bytes.TrimSpace(text.Bytes()))
	}
	return t, err
}

// EncodeTime gives nil for the zero time.
func EncodeTime(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// DecodeTime gives the zero time for nil, and only for nil: the year 1, as an
// unset variable would send it, must not come to mean "never".
func DecodeTime(field string, message *timestamppb.Timestamp) (time.Time, error) {
	if message == nil {
		return time.Time{}, nil
	}
	if !message.IsValid() || message.AsTime().IsZero() {
		return time.Time{}, fmt.Errorf("%s is not a valid time", field)
	}
	return message.AsTime(), nil
}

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
