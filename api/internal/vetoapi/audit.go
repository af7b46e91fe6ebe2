package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/review"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
)

func listChanges(
	ctx context.Context, call *gate.Call, request *vetov1.ListChangesRequest,
) (*vetov1.ListChangesResponse, error) {
	filter, err := wire.DecodeAuditFilter(request)
	if err != nil {
		return nil, err
	}
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	list, err := call.ListChanges(ctx, filter, consistency, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return wire.EncodeChanges(list)
}

func listDecisions(
	ctx context.Context, call *gate.Call, request *vetov1.ListDecisionsRequest,
) (*vetov1.ListDecisionsResponse, error) {
	query, err := wire.DecodeDecisionQuery(request)
	if err != nil {
		return nil, err
	}
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	decisions, err := call.ListDecisions(ctx, query, consistency, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return &vetov1.ListDecisionsResponse{
		Decisions:  lists.Map(decisions.Items, wire.EncodeDecision),
		NextCursor: decisions.NextCursor,
		Zookie:     decisions.Zookie,
		Mode:       decisions.Mode,
		Dropped:    decisions.Dropped,
	}, nil
}

func countDecisions(
	ctx context.Context, call *gate.Call, request *vetov1.CountDecisionsRequest,
) (*vetov1.CountDecisionsResponse, error) {
	query, err := wire.DecodeUsageQuery(request)
	if err != nil {
		return nil, err
	}
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	usage, err := call.CountDecisions(ctx, query, consistency, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return &vetov1.CountDecisionsResponse{
		Counts:     lists.Map(usage.Items, wire.EncodeUsage),
		NextCursor: usage.NextCursor,
		Zookie:     usage.Zookie,
		Mode:       usage.Mode,
		Dropped:    usage.Dropped,
	}, nil
}

func reviewAccess(
	ctx context.Context, call *gate.Call, request *vetov1.ReviewAccessRequest,
) (*vetov1.ReviewAccessResponse, error) {
	consistency, err := wire.DecodeConsistency(request.Consistency)
	if err != nil {
		return nil, err
	}
	options := review.Options{
		ExpiringWithin: request.ExpiringWithin.AsDuration(),
		UnusedFor:      request.UnusedFor.AsDuration(),
		BurstWindow:    request.BurstWindow.AsDuration(),
		BurstSize:      int(request.BurstSize),
		Limit:          int(request.Limit),
	}
	page, err := call.ReviewAccess(ctx, options, consistency, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return &vetov1.ReviewAccessResponse{
		Findings:   lists.Map(page.Findings, encodeFinding),
		Notes:      page.Notes,
		Truncated:  page.Truncated,
		NextCursor: page.NextCursor,
		Zookie:     page.Zookie,
	}, nil
}

func encodeFinding(finding review.Finding) *vetov1.Finding {
	return &vetov1.Finding{
		Kind:     encodeFindingKind(finding.Kind),
		Resource: finding.Resource,
		Relation: finding.Relation,
		Subject:  finding.Subject,
		Detail:   finding.Detail,
		Time:     wire.EncodeTime(finding.Time),
		Count:    uint32(finding.Count),
	}
}

func encodeFindingKind(kind review.Kind) vetov1.FindingKind {
	switch kind {
	case review.Redundant:
		return vetov1.FindingKind_FINDING_KIND_REDUNDANT
	case review.Beaten:
		return vetov1.FindingKind_FINDING_KIND_BEATEN
	case review.Expiring:
		return vetov1.FindingKind_FINDING_KIND_EXPIRING
	case review.Unused:
		return vetov1.FindingKind_FINDING_KIND_UNUSED
	case review.DenialBurst:
		return vetov1.FindingKind_FINDING_KIND_DENIAL_BURST
	}
	return vetov1.FindingKind_FINDING_KIND_UNSPECIFIED
}
