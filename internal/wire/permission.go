package wire

import (
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
)

// QuestionRequest is any message that asks one question.
type QuestionRequest interface {
	GetResource() string
	GetPermission() string
	GetSubject() string
}

// DecodeQuestion leaves the names to the engine.
func DecodeQuestion(request QuestionRequest) engine.Question {
	return engine.Question{
		Resource:   request.GetResource(),
		Permission: request.GetPermission(),
		Subject:    request.GetSubject(),
	}
}

// PermissionRequest is the request of any call that evaluates permissions.
type PermissionRequest interface {
	GetConsistency() *vetov1.Consistency
	GetContext() *structpb.Struct
	GetContextualTuples() []*vetov1.Tuple
}

// DecodeOptions reads the fields that all of those calls share.
func DecodeOptions(request PermissionRequest) (engine.Options, error) {
	var d Decoder
	options := engine.Options{
		Consistency: d.Consistency(request.GetConsistency()),
		Context:     DecodeContext(request.GetContext()),
		Contextual:  d.Tuples("contextualTuples", request.GetContextualTuples()),
	}
	return options, d.Err()
}

// DecodeBatchItem reads one check of BatchCheck.
func DecodeBatchItem(question *vetov1.Question) (engine.BatchItem, error) {
	var d Decoder
	item := engine.BatchItem{
		Question:   DecodeQuestion(question),
		Context:    DecodeContext(question.GetContext()),
		Contextual: d.Tuples("contextualTuples", question.GetContextualTuples()),
	}
	return item, d.Err()
}

// EncodeReason gives REASON_UNSPECIFIED for a value that is no Reason.
func EncodeReason(reason engine.Reason) vetov1.Reason {
	switch reason {
	case engine.NoGrant:
		return vetov1.Reason_REASON_NO_GRANT
	case engine.Granted:
		return vetov1.Reason_REASON_GRANTED
	case engine.MissingContext:
		return vetov1.Reason_REASON_MISSING_CONTEXT
	case engine.LevelTooLow:
		return vetov1.Reason_REASON_LEVEL_TOO_LOW
	case engine.Denied:
		return vetov1.Reason_REASON_DENIED
	}
	return vetov1.Reason_REASON_UNSPECIFIED
}

func encodeOutcome(outcome engine.Outcome) vetov1.Outcome {
	switch outcome {
	case engine.Fails:
		return vetov1.Outcome_OUTCOME_FAILS
	case engine.Holds:
		return vetov1.Outcome_OUTCOME_HOLDS
	case engine.Undecided:
		return vetov1.Outcome_OUTCOME_OPEN
	case engine.Denies:
		return vetov1.Outcome_OUTCOME_DENIES
	case engine.Beaten:
		return vetov1.Outcome_OUTCOME_BEATEN
	}
	return vetov1.Outcome_OUTCOME_UNSPECIFIED
}

// EncodeAnswer makes the reply of Check.
func EncodeAnswer(answer engine.Answer) *vetov1.CheckResponse {
	return &vetov1.CheckResponse{
		Allowed:        answer.Allowed,
		Level:          answer.Level,
		Reason:         EncodeReason(answer.Reason),
		MissingContext: answer.MissingContext,
		Zookie:         answer.Zookie,
	}
}

// EncodeResult makes one answer of BatchCheck.
func EncodeResult(decision engine.Decision) *vetov1.CheckResult {
	return &vetov1.CheckResult{
		Allowed:        decision.Allowed,
		Level:          decision.Level,
		Reason:         EncodeReason(decision.Reason),
		MissingContext: decision.MissingContext,
	}
}

// EncodeExplanation makes the reply of Explain.
func EncodeExplanation(explanation engine.Explanation) *vetov1.ExplainResponse {
	return &vetov1.ExplainResponse{
		Allowed:        explanation.Allowed,
		Level:          explanation.Level,
		Reason:         EncodeReason(explanation.Reason),
		MissingContext: explanation.MissingContext,
		Zookie:         explanation.Zookie,
		Tuples:         explanation.Tuples,
		Tree:           encodeStep(explanation.Tree),
		Grants:         explanation.Grants,
	}
}

func encodeStep(step *engine.Step) *vetov1.Step {
	if step == nil {
		return nil
	}
	return &vetov1.Step{
		Resource:   step.Resource,
		Permission: step.Permission,
		Tuple:      step.Tuple,
		Outcome:    encodeOutcome(step.Outcome),
		Note:       step.Note,
		Children:   lists.Map(step.Children, encodeStep),
		Truncated:  step.Truncated,
	}
}

// DecodeResourceLookup reads the question of LookupResources.
func DecodeResourceLookup(request *vetov1.LookupResourcesRequest) engine.ResourceLookup {
	return engine.ResourceLookup{
		ResourceType: request.ResourceType,
		Permission:   request.Permission,
		Subject:      request.Subject,
		Within:       request.Within,
		Descending:   request.Descending,
		SkipTotal:    !request.WithCount,
	}
}

// EncodeResources makes the reply of LookupResources.
func EncodeResources(ids engine.IDs, withCount bool) *vetov1.LookupResourcesResponse {
	return &vetov1.LookupResourcesResponse{
		ResourceIds:    ids.Allowed,
		ConditionalIds: ids.Conditional,
		TotalCount:     encodeCount(ids.Total, withCount),
		NextCursor:     ids.NextCursor,
		Zookie:         ids.Zookie,
	}
}

func encodeCount(total int, withCount bool) *uint32 {
	if !withCount {
		return nil
	}
	return new(uint32(total))
}

// DecodeSubjectLookup reads the question of LookupSubjects.
func DecodeSubjectLookup(request *vetov1.LookupSubjectsRequest) engine.SubjectLookup {
	return engine.SubjectLookup{
		Resource:    request.Resource,
		Permission:  request.Permission,
		SubjectType: request.SubjectType,
		Within:      request.Within,
		SkipTotal:   !request.WithCount,
	}
}

// EncodeSubjects makes the reply of LookupSubjects.
func EncodeSubjects(ids engine.IDs, withCount bool) *vetov1.LookupSubjectsResponse {
	return &vetov1.LookupSubjectsResponse{
		SubjectIds:     ids.Allowed,
		ExcludedIds:    ids.Excluded,
		TotalCount:     encodeCount(ids.Total, withCount),
		ConditionalIds: ids.Conditional,
		NextCursor:     ids.NextCursor,
		Zookie:         ids.Zookie,
	}
}

// DecodeHoldingLookup reads the question of LookupPermissions.
func DecodeHoldingLookup(request *vetov1.LookupPermissionsRequest) engine.HoldingLookup {
	return engine.HoldingLookup{Resource: request.Resource, Subject: request.Subject, Within: request.Within}
}

// EncodeHoldings makes the reply of LookupPermissions.
func EncodeHoldings(list engine.Holdings, withCount bool) *vetov1.LookupPermissionsResponse {
	return &vetov1.LookupPermissionsResponse{
		Permissions: lists.Map(list.Items, encodeHolding),
		TotalCount:  encodeCount(list.Total, withCount),
		NextCursor:  list.NextCursor,
		Zookie:      list.Zookie,
	}
}

func encodeHolding(holding engine.Holding) *vetov1.Holding {
	return &vetov1.Holding{
		Resource:    holding.Resource,
		Permission:  holding.Permission,
		Level:       holding.Level,
		Conditional: holding.Conditional,
	}
}
