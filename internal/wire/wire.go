// Package wire converts tuples and times to and from their protobuf form.
package wire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire/exactjson"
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
	context, err := exactjson.EncodeContext(t.Context)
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
		err = encoder.Encode(exactjson.DecodeContext(condition.Context))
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
