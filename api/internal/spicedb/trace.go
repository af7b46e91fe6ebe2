package spicedb

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/tuple"
)

// A tracer makes the debug trace of a check from its explanation.
//
// A step of an explanation says what it means for the whole check, such as "beaten by a deny".
// A step of a trace says whether the subject holds that step's permission, so each is checked.
type tracer struct {
	*translator
	subject string
	// These three lists have an item for each step.
	steps     []*engine.Step
	traces    []*v1.CheckDebugTrace
	questions []engine.Question
}

// trace needs a key that may read, like Explain.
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
	tr := tracer{translator: t, subject: check.Subject}
	root := tr.addStep(tree)
	results, err := t.call.CheckForDetail(t.ctx, tr.questions, options)
	if err != nil {
		return nil, err
	}
	results[0] = engine.Result{Decision: explanation.Decision}
	for i, result := range results {
		tr.setResult(tr.traces[i], tr.steps[i], result)
	}
	information := &v1.DebugInformation{Check: root, SchemaUsed: t.schema().Source}
	if t.err != nil {
		return nil, t.err
	}
	const copies = 3 // the message, its encoding, and the transport's copy
	return information, t.call.ReserveDecoded(t.ctx, copies*int64(proto.Size(information)))
}

// addStep returns the trace of a step and of those below it, without their results.
func (t *tracer) addStep(step *engine.Step) *v1.CheckDebugTrace {
	resource := encodeObject(step.Resource)
	trace := &v1.CheckDebugTrace{
		Resource:       resource,
		Permission:     t.encodeRelation(resource.ObjectType, step.Permission),
		PermissionType: v1.CheckDebugTrace_PERMISSION_TYPE_PERMISSION,
		Subject:        t.encodeSubject(t.subject),
		// This is how SpiceDB marks a step with nothing below it.
		Resolution: &v1.CheckDebugTrace_WasCachedResult{},
	}
	relation := t.declared(resource.ObjectType, step.Permission)
	if relation != nil && len(relation.Subjects) > 0 && relation.Capability == nil {
		trace.PermissionType = v1.CheckDebugTrace_PERMISSION_TYPE_RELATION
	}
	t.steps = append(t.steps, step)
	t.traces = append(t.traces, trace)
	t.questions = append(t.questions,
		engine.Question{Resource: step.Resource, Permission: step.Permission, Subject: t.subject})

	var below []*v1.CheckDebugTrace
	for _, child := range step.Children {
		if child.Permission != "" { // The last step of a path is the subject itself, which a trace leaves out.
			below = append(below, t.addStep(child))
		}
	}
	if len(below) > 0 {
		trace.Resolution = &v1.CheckDebugTrace_SubProblems_{SubProblems: &v1.CheckDebugTrace_SubProblems{Traces: below}}
	}
	return trace
}

func (t *tracer) setResult(trace *v1.CheckDebugTrace, step *engine.Step, result engine.Result) {
	missing := encodeMissingContext(result.Decision)
	// A deny is a step, but nothing that can be checked.
	holds := result.Allowed || result.Err != nil && (step.Outcome == engine.Holds || step.Outcome == engine.Denies)
	switch {
	case holds:
		trace.Result = v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION
	case missing != nil:
		trace.Result = v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION
		// zed relies on every conditional step having this.
		trace.CaveatEvaluationInfo = &v1.CaveatEvalInfo{
			Result:            v1.CaveatEvalInfo_RESULT_MISSING_SOME_CONTEXT,
			PartialCaveatInfo: missing,
		}
		t.describeCaveat(trace.CaveatEvaluationInfo, step)
	default:
		trace.Result = v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION
	}
}

// describeCaveat adds the first caveat on an undecided path below a step. It reports whether there is one.
func (t *tracer) describeCaveat(info *v1.CaveatEvalInfo, step *engine.Step) bool {
	for _, child := range step.Children {
		if child.Outcome != engine.Undecided {
			continue
		}
		if t.describeCaveat(info, child) {
			return true
		}
		link, _ := tuple.Parse(child.Tuple) // A step without a tuple has no caveat either.
		if caveat := t.schema().Caveat(link.Caveat); caveat != nil {
			info.CaveatName = caveat.Name
			info.Expression = caveat.Expression()
			info.Context, _ = exactjson.EncodeContext(link.Context) // It was valid when it was stored.
			return true
		}
	}
	return false
}
