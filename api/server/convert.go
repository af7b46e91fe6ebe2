package server

import (
	"encoding/json"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/internal/wire/exactjson"
)

// A reader turns the fields of a request into the engine's values, and keeps
// the first fault. Nothing that it returns may be used until err is seen to be nil.
type reader struct{ err error }

func (r *reader) fail(f *fault) {
	if r.err == nil {
		r.err = f
	}
}

// optional refuses a field that is present but empty, which the engine would take for absent.
func (r *reader) optional(field string, value *string) string {
	if value == nil {
		return ""
	}
	if *value == "" {
		r.fail(failure(connect.CodeInvalidArgument, "EMPTY_FIELD", "%s is present but empty: give it a value or leave it out", field))
	}
	return *value
}

func (r *reader) time(field string, message *timestamppb.Timestamp) time.Time {
	t, err := wire.DecodeTime(field, message)
	if err != nil {
		r.fail(invalid("%v", err))
	}
	return t
}

func (r *reader) consistency(message *vetov1.Consistency) (c engine.Consistency) {
	switch mode := message.GetRequirement().(type) {
	case *vetov1.Consistency_AtLeastAsFresh:
		c.AtLeastAsFresh = r.optional("the zookie in consistency.atLeastAsFresh", &mode.AtLeastAsFresh)
	case *vetov1.Consistency_AtExactSnapshot:
		c.AtExactSnapshot = r.optional("the zookie in consistency.atExactSnapshot", &mode.AtExactSnapshot)
	}
	c.FullyConsistent = message.GetFullyConsistent()
	return c
}

func (r *reader) context(message *structpb.Struct) map[string]any {
	if len(message.GetFields()) == 0 {
		return nil
	}
	values := exactjson.DecodeContext(message)
	// The limit is on the JSON form, which is at most six times the size.
	if proto.Size(message) > engine.MaxContextBytes/6 {
		if text, _ := json.Marshal(values); len(text) > engine.MaxContextBytes {
			r.fail(overLimit("the context has %d bytes; the limit is 64 KiB (%d bytes)", len(text), engine.MaxContextBytes))
		}
	}
	return values
}

func (r *reader) tuples(field string, messages []*vetov1.Tuple) []engine.Tuple {
	if len(messages) == 0 {
		return nil
	}
	tuples := make([]engine.Tuple, len(messages))
	for i, message := range messages {
		var err error
		if tuples[i], err = wire.DecodeTuple(message); err != nil {
			r.fail(failure(connect.CodeInvalidArgument, "INVALID_TUPLE", "%s[%d] %q: %v", field, i, tuples[i].String(), err))
		}
	}
	return tuples
}

// permissionRequest is what every call of PermissionService takes.
type permissionRequest interface {
	GetConsistency() *vetov1.Consistency
	GetContext() *structpb.Struct
	GetContextualTuples() []*vetov1.Tuple
}

func optionsOf(request permissionRequest) (engine.Options, error) {
	var r reader
	options := engine.Options{
		Consistency: r.consistency(request.GetConsistency()),
		Context:     r.context(request.GetContext()),
		Contextual:  r.tuples("contextualTuples", request.GetContextualTuples()),
	}
	return options, r.err
}

func (r *reader) filter(message *vetov1.Filter) engine.Filter {
	if message == nil {
		return engine.Filter{}
	}
	filter := engine.Filter{
		ResourceType: r.optional("filter.resourceType", message.ResourceType),
		Resource:     r.optional("filter.resource", message.Resource),
		Relation:     r.optional("filter.relation", message.Relation),
		SubjectType:  r.optional("filter.subjectType", message.SubjectType),
		Subject:      r.optional("filter.subject", message.Subject),
		Object:       r.optional("filter.object", message.Object),
	}
	filter.ResourcePrefix = r.prefix("filter.resourceIdPrefix", filter.ResourceType, message.ResourceIdPrefix)
	filter.SubjectPrefix = r.prefix("filter.subjectIdPrefix", filter.SubjectType, message.SubjectIdPrefix)
	return filter
}

func (r *reader) prefix(field, typ string, start *string) string {
	if r.optional(field, start) == "" {
		return ""
	}
	if typ == "" {
		r.fail(invalid("%s needs the type beside it", field))
	}
	return typ + ":" + *start
}

type pagedRequest interface {
	GetPageSize() int32
	GetCursor() string
}

func pageOf(request pagedRequest) engine.Page {
	return engine.Page{Size: int(request.GetPageSize()), Cursor: request.GetCursor()}
}

func encodeTuples(tuples []engine.Tuple) (messages []*vetov1.Tuple, err error) {
	messages = make([]*vetov1.Tuple, len(tuples))
	for i, tuple := range tuples {
		if messages[i], err = wire.EncodeTuple(tuple); err != nil {
			return nil, err
		}
	}
	return messages, nil
}
