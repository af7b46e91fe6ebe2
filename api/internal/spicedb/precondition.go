package spicedb

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// preconditions keeps those of a request in both forms, to say which one failed.
type preconditions struct {
	requested  []*v1.Precondition
	decoded    []engine.Precondition
	references []reference
}

func (t *translator) decodePreconditions(requested []*v1.Precondition) preconditions {
	all := preconditions{requested: requested}
	for i, message := range requested {
		if message.Filter == nil {
			t.fail(gate.Malformed("precondition %d has no filter", i))
		}
		f := t.decodeFilter(message.Filter)
		precondition := engine.Precondition{Where: f.where()}
		switch message.Operation {
		case v1.Precondition_OPERATION_MUST_MATCH:
			precondition.MustExist = &f.stored
		case v1.Precondition_OPERATION_MUST_NOT_MATCH:
			precondition.MustNotExist = &f.stored
		default:
			t.fail(gate.Malformed("precondition %d has no operation", i))
		}
		all.decoded = append(all.decoded, precondition)
		all.references = append(all.references, f.references...)
	}
	return all
}

func (t *translator) explainPreconditions(err error, all preconditions) error {
	index, ok := indexIn("preconditions", err)
	if !ok || reasonOf(err) != engine.ReasonPreconditionFailed {
		return t.explainNames(err, all.references...)
	}
	failed := all.requested[index]
	details := describeFilter("precondition_", failed.Filter)
	details["precondition_operation"] = failed.Operation.String()
	return failedCondition.errorf(details, "%v", err)
}
