package spicedb

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/veto/veto/engine"
)

// trace makes the debug trace of a check from its explanation. Like Explain, it needs a key that may read.
func (t *translator) trace(check engine.BatchItem, zookie string) (*v1.DebugInformation, error) {
	options := engine.Options{Consistency: engine.Consistency{AtExactSnapshot: zookie}, Context: check.Context}
	explanation, err := t.call.Explain(t.ctx, check.Question, options)
	if err != nil {
		return nil, err
	}
	tree := explanation.Tree
	if tree == nil {
		tree = &engine.Step{Resource: check.Resource, Permission: check.Permission}
	}
	root := t.encodeStep(tree, t.encodeSubject(check.Subject))
	switch missing := encodeMissingContext(explanation.Decision); {
	case explanation.Allowed:
		root.Result = v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION
	case missing != nil:
		root.Result = v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION
		root.CaveatEvaluationInfo = &v1.CaveatEvalInfo{
			Result:            v1.CaveatEvalInfo_RESULT_MISSING_SOME_CONTEXT,
			PartialCaveatInfo: missing,
		}
	default:
		root.Result = v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION
	}
	information := &v1.DebugInformation{Check: root, SchemaUsed: t.schema().Source}
	if t.err != nil {
		return nil, t.err
	}
	const copies = 3 // the message, its encoding, and the transport's copy
	return information, t.call.ReserveDecoded(t.ctx, copies*int64(proto.Size(information)))
}

func (t *translator) encodeStep(step *engine.Step, subject *v1.SubjectReference) *v1.CheckDebugTrace {
	resource := encodeObject(step.Resource)
	relation := t.declared(resource.ObjectType, step.Permission)
	isStored := relation != nil && len(relation.Subjects) > 0 && relation.Capability == nil
	trace := &v1.CheckDebugTrace{
		Resource:       resource,
		Permission:     t.encodeRelation(resource.ObjectType, step.Permission),
		PermissionType: v1.CheckDebugTrace_PERMISSION_TYPE_PERMISSION,
		Subject:        subject,
		Result:         encodeOutcome(step.Outcome, isStored),
		Duration:       durationpb.New(0),
	}
	if isStored {
		trace.PermissionType = v1.CheckDebugTrace_PERMISSION_TYPE_RELATION
	}
	below := new(v1.CheckDebugTrace_SubProblems)
	for _, child := range step.Children {
		if child.Permission != "" { // The last step of a path is the subject itself, which a trace leaves out.
			below.Traces = append(below.Traces, t.encodeStep(child, subject))
		}
	}
	trace.Resolution = &v1.CheckDebugTrace_SubProblems_{SubProblems: below}
	return trace
}

// encodeOutcome says whether the subject is in a step's set, whatever that means for the whole check.
func encodeOutcome(outcome engine.Outcome, isStoredRelation bool) v1.CheckDebugTrace_Permissionship {
	switch outcome {
	case engine.Holds, engine.Denies:
		return v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION
	case engine.Undecided:
		return v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION
	case engine.Beaten:
		// A relation still holds when the permission above it is denied.
		if isStoredRelation {
			return v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION
		}
	case engine.Fails:
	}
	return v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION
}
