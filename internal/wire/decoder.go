package wire

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// A Decoder reads the fields of one request and remembers the first error. Use
// nothing that it returned until Err has returned nil. The zero value is ready.
type Decoder struct{ err error }

// Err returns the first error, which is an *engine.Error.
func (d *Decoder) Err() error { return d.err }

func (d *Decoder) fail(reason, format string, args ...any) {
	if d.err == nil {
		d.err = &engine.Error{Kind: engine.Invalid, Reason: reason, Message: fmt.Sprintf(format, args...)}
	}
}

// Optional refuses a field that is present but empty, which the engine would take for absent.
func (d *Decoder) Optional(field string, value *string) string {
	if value == nil {
		return ""
	}
	if *value == "" {
		d.fail("EMPTY_FIELD", "%s is present but empty: give it a value or leave it out", field)
	}
	return *value
}

// Time is DecodeTime.
func (d *Decoder) Time(field string, message *timestamppb.Timestamp) time.Time {
	t, err := DecodeTime(field, message)
	if err != nil {
		d.fail("MALFORMED", "%v", err)
	}
	return t
}

// Consistency gives the zero value for nil.
func (d *Decoder) Consistency(message *vetov1.Consistency) engine.Consistency {
	switch mode := message.GetRequirement().(type) {
	case *vetov1.Consistency_AtLeastAsFresh:
		zookie := d.Optional("the zookie in consistency.atLeastAsFresh", &mode.AtLeastAsFresh)
		return engine.Consistency{AtLeastAsFresh: zookie}
	case *vetov1.Consistency_AtExactSnapshot:
		zookie := d.Optional("the zookie in consistency.atExactSnapshot", &mode.AtExactSnapshot)
		return engine.Consistency{AtExactSnapshot: zookie}
	}
	return engine.Consistency{FullyConsistent: message.GetFullyConsistent()}
}

// Tuples is DecodeTuple for a list. An error names the field and the index.
func (d *Decoder) Tuples(field string, messages []*vetov1.Tuple) []engine.Tuple {
	if len(messages) == 0 {
		return nil
	}
	tuples := make([]engine.Tuple, len(messages))
	for i, message := range messages {
		tuple, err := DecodeTuple(message)
		if err != nil {
			d.fail("INVALID_TUPLE", "%s[%d] %q: %v", field, i, tuple.String(), err)
			return nil
		}
		tuples[i] = tuple
	}
	return tuples
}

// Filter gives the empty filter for nil.
func (d *Decoder) Filter(message *vetov1.Filter) engine.Filter {
	if message == nil {
		return engine.Filter{}
	}
	filter := engine.Filter{
		ResourceType: d.Optional("filter.resourceType", message.ResourceType),
		Resource:     d.Optional("filter.resource", message.Resource),
		Relation:     d.Optional("filter.relation", message.Relation),
		SubjectType:  d.Optional("filter.subjectType", message.SubjectType),
		Subject:      d.Optional("filter.subject", message.Subject),
		Object:       d.Optional("filter.object", message.Object),
	}
	filter.ResourcePrefix = d.prefix("filter.resourceIdPrefix", filter.ResourceType, message.ResourceIdPrefix)
	filter.SubjectPrefix = d.prefix("filter.subjectIdPrefix", filter.SubjectType, message.SubjectIdPrefix)
	return filter
}

// prefix joins a type and the start of an id, which is the form that a Filter takes.
func (d *Decoder) prefix(field, objectType string, idPrefix *string) string {
	if d.Optional(field, idPrefix) == "" {
		return ""
	}
	if objectType == "" {
		d.fail("MALFORMED", "%s needs the type beside it", field)
	}
	return objectType + ":" + *idPrefix
}

// DecodeFilter is Decoder.Filter for a filter on its own.
func DecodeFilter(message *vetov1.Filter) (engine.Filter, error) {
	var d Decoder
	filter := d.Filter(message)
	return filter, d.Err()
}

// DecodeConsistency is Decoder.Consistency for a request with nothing else to decode.
func DecodeConsistency(message *vetov1.Consistency) (engine.Consistency, error) {
	var d Decoder
	consistency := d.Consistency(message)
	return consistency, d.Err()
}

// PagedRequest is the request of any list.
type PagedRequest interface {
	GetPageSize() int32
	GetCursor() string
}

// DecodePage leaves the size's limits to the engine.
func DecodePage(request PagedRequest) engine.Page {
	return engine.Page{Size: int(request.GetPageSize()), Cursor: request.GetCursor()}
}
