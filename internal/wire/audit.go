package wire

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/labels"
	"github.com/veto/veto/tuplestore"
)

// actions maps the values of engine.Change.Action.
var actions = map[string]vetov1.Action{
	"GRANT":   vetov1.Action_ACTION_GRANT,
	"REVOKE":  vetov1.Action_ACTION_REVOKE,
	"MODIFY":  vetov1.Action_ACTION_MODIFY,
	"EXPIRE":  vetov1.Action_ACTION_EXPIRE,
	"SCHEMA":  vetov1.Action_ACTION_SCHEMA,
	"KEY":     vetov1.Action_ACTION_KEY,
	"TENANT":  vetov1.Action_ACTION_TENANT,
	"REFUSED": vetov1.Action_ACTION_REFUSED,
	"OBJECT":  vetov1.Action_ACTION_OBJECT,
}

// DecodeAuditFilter reads the filter of ListChanges.
func DecodeAuditFilter(request *vetov1.ListChangesRequest) (engine.AuditFilter, error) {
	var d Decoder
	filter := engine.AuditFilter{
		Resource:     d.Optional("resource", request.Resource),
		ResourceType: d.Optional("resourceType", request.ResourceType),
		Subject:      d.Optional("subject", request.Subject),
		Actor:        d.Optional("actor", request.Actor),
		Since:        d.Time("since", request.Since),
		Until:        d.Time("until", request.Until),
		Descending:   request.Descending,
	}
	named := map[string]bool{}
	for i, action := range request.Actions {
		name := strings.TrimPrefix(action.String(), "ACTION_")
		if _, known := actions[name]; !known {
			d.fail(engine.ReasonMalformed, "actions[%d]: %v is not an action", i, action)
		}
		named[name] = true
	}
	filter.Actions = strings.Join(slices.Sorted(maps.Keys(named)), ",")
	return filter, d.Err()
}

// EncodeChanges makes the reply of ListChanges.
func EncodeChanges(list engine.List[engine.Change]) (*vetov1.ListChangesResponse, error) {
	response := &vetov1.ListChangesResponse{NextCursor: list.NextCursor, Zookie: list.Zookie}
	for _, change := range list.Items {
		message, err := encodeChange(change)
		if err != nil {
			return nil, err
		}
		response.Changes = append(response.Changes, message)
	}
	return response, nil
}

func encodeChange(change engine.Change) (*vetov1.Change, error) {
	before, after, err := encodeBeforeAndAfter(change.Before, change.After)
	if err != nil {
		return nil, err
	}
	return &vetov1.Change{
		Action:    actions[change.Action],
		Resource:  change.Resource,
		Relation:  change.Relation,
		Subject:   change.Subject,
		OldLevel:  change.OldLevel,
		NewLevel:  change.NewLevel,
		Before:    before,
		After:     after,
		Zookie:    change.Zookie,
		Actor:     change.Actor,
		Caller:    change.Caller,
		Reason:    change.Reason,
		Ip:        change.IP,
		UserAgent: change.UserAgent,
		Time:      EncodeTime(change.Time),
		Detail:    change.Detail,
		Labels:    labels.Stored(change.Labels),
	}, nil
}

// DecodeDecisionQuery reads the filter of ListDecisions, without its page.
func DecodeDecisionQuery(request *vetov1.ListDecisionsRequest) (tuplestore.DecisionQuery, error) {
	var d Decoder
	query := tuplestore.DecisionQuery{
		Resource:   d.Optional("resource", request.Resource),
		Subject:    d.Optional("subject", request.Subject),
		DeniedOnly: request.DeniedOnly,
		Since:      d.Time("since", request.Since),
		Until:      d.Time("until", request.Until),
		Descending: request.Descending,
	}
	return query, d.Err()
}

// EncodeDecision encodes an entry of the decision log, which stores a reason by its name in veto.v1.
func EncodeDecision(decision tuplestore.Decision) *vetov1.Decision {
	return &vetov1.Decision{
		Resource:   decision.Resource,
		Permission: decision.Permission,
		Subject:    decision.Subject,
		Allowed:    decision.Allowed,
		Level:      decision.Level,
		Reason:     vetov1.Reason(vetov1.Reason_value[decision.Reason]),
		Caller:     decision.Caller,
		Ip:         decision.IP,
		Time:       EncodeTime(decision.Time),
		Labels:     labels.Stored(decision.Labels),
	}
}

// EncodeStoredTuples makes the reply of ReadTuples with origins.
func EncodeStoredTuples(list engine.List[engine.StoredTuple]) (*vetov1.ReadTuplesResponse, error) {
	response := &vetov1.ReadTuplesResponse{NextCursor: list.NextCursor, Zookie: list.Zookie}
	for _, stored := range list.Items {
		message, err := EncodeTuple(stored.Tuple)
		if err != nil {
			return nil, err
		}
		origin := &vetov1.TupleOrigin{
			Time: EncodeTime(stored.Time), Actor: stored.Actor, Caller: stored.Caller, Reason: stored.Reason,
		}
		response.Tuples = append(response.Tuples, message)
		response.Origins = append(response.Origins, origin)
	}
	return response, nil
}
