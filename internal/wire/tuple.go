package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire/exactjson"
)

// EncodeTuple fails only if the tuple's context is not a JSON object.
func EncodeTuple(t engine.Tuple) (*vetov1.Tuple, error) {
	message := &vetov1.Tuple{
		Resource:  t.Resource,
		Relation:  t.Relation,
		Subject:   t.Subject,
		StartsAt:  EncodeTime(t.StartsAt),
		ExpiresAt: EncodeTime(t.ExpiresAt),
	}
	if t.Caveat == "" {
		return message, nil
	}
	context, err := exactjson.EncodeContext(t.Context)
	message.Condition = &vetov1.Condition{Name: t.Caveat, Context: context}
	return message, err
}

// EncodeTuples is EncodeTuple for a list.
func EncodeTuples(tuples []engine.Tuple) ([]*vetov1.Tuple, error) {
	messages := make([]*vetov1.Tuple, len(tuples))
	for i, tuple := range tuples {
		message, err := EncodeTuple(tuple)
		if err != nil {
			return nil, err
		}
		messages[i] = message
	}
	return messages, nil
}

// encodeBeforeAndAfter encodes the two sides of a change. A side that is nil stays nil.
func encodeBeforeAndAfter(before, after *engine.Tuple) (beforeMessage, afterMessage *vetov1.Tuple, err error) {
	if before != nil {
		beforeMessage, err = EncodeTuple(*before)
		if err != nil {
			return nil, nil, err
		}
	}
	if after != nil {
		afterMessage, err = EncodeTuple(*after)
	}
	return beforeMessage, afterMessage, err
}

// DecodeTuple refuses a message whose condition or times would otherwise be
// lost without notice. It leaves names and ids to Tuple.Validate.
func DecodeTuple(message *vetov1.Tuple) (engine.Tuple, error) {
	t := engine.Tuple{Resource: message.GetResource(), Relation: message.GetRelation(), Subject: message.GetSubject()}
	var err error
	t.StartsAt, err = DecodeTime("startsAt", message.GetStartsAt())
	if err != nil {
		return t, err
	}
	t.ExpiresAt, err = DecodeTime("expiresAt", message.GetExpiresAt())
	if err != nil {
		return t, err
	}
	t.Caveat, t.Context, err = DecodeCondition(message.GetCondition())
	return t, err
}

// DecodeCondition returns a caveat's name and its stored context as JSON. Both are empty for nil.
func DecodeCondition(message *vetov1.Condition) (caveat, context string, err error) {
	if message == nil {
		return "", "", nil
	}
	if message.Name == "" {
		return "", "", errors.New("condition has no name")
	}
	context, err = DecodeStoredContext(message.Context)
	return message.Name, context, err
}

// DecodeStoredContext returns a context as a tuple holds it: as JSON, or "" if it has no parameters.
func DecodeStoredContext(message *structpb.Struct) (string, error) {
	if len(message.GetFields()) == 0 {
		return "", nil
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(exactjson.DecodeContext(message))
	return string(bytes.TrimSpace(text.Bytes())), err
}

// DecodeContext returns the caveat parameters of a request, or nil if it has none.
func DecodeContext(message *structpb.Struct) map[string]any {
	if len(message.GetFields()) == 0 {
		return nil
	}
	return exactjson.DecodeContext(message)
}

// EncodeTime gives nil for the zero time.
func EncodeTime(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// DecodeTime gives the zero time only for nil. It refuses the year 1, which is
// what an unset variable sends, because the engine would read that as "never".
func DecodeTime(field string, message *timestamppb.Timestamp) (time.Time, error) {
	if message == nil {
		return time.Time{}, nil
	}
	if !message.IsValid() || message.AsTime().IsZero() {
		return time.Time{}, fmt.Errorf("%s is not a valid time", field)
	}
	return message.AsTime(), nil
}
