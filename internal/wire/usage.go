package wire

import (
	"time"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// DecodeUsageQuery reads the request of CountDecisions, without its page.
func DecodeUsageQuery(request *vetov1.CountDecisionsRequest) (engine.UsageQuery, error) {
	var d Decoder
	query := engine.UsageQuery{
		Resource:   d.Optional("resource", request.Resource),
		Permission: d.Optional("permission", request.Permission),
		Subject:    d.Optional("subject", request.Subject),
		Since:      d.Time("since", request.Since),
		Until:      d.Time("until", request.Until),
	}
	for i, by := range request.GroupBy {
		switch by {
		case vetov1.GroupBy_GROUP_BY_DAY:
			query.ByDay = true
		case vetov1.GroupBy_GROUP_BY_RESOURCE:
			query.ByResource = true
		case vetov1.GroupBy_GROUP_BY_PERMISSION:
			query.ByPermission = true
		case vetov1.GroupBy_GROUP_BY_SUBJECT:
			query.BySubject = true
		default:
			d.fail(engine.ReasonMalformed, "groupBy[%d]: %v is nothing to group by", i, by)
		}
	}
	return query, d.Err()
}

// EncodeUsage encodes one group of decisions.
func EncodeUsage(usage engine.Usage) *vetov1.DecisionCount {
	count := &vetov1.DecisionCount{
		Resource:   usage.Resource,
		Permission: usage.Permission,
		Subject:    usage.Subject,
		Allowed:    uint64(usage.Allowed),
		Denied:     uint64(usage.Denied),
	}
	if !usage.Day.IsZero() {
		count.Day = usage.Day.Format(time.DateOnly)
	}
	return count
}
