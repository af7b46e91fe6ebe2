package server

import (
	"context"
	"fmt"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuplestore"
)

func listChanges(ctx context.Context, c *call, request *vetov1.ListChangesRequest) (*vetov1.ListChangesResponse, error) {
	var r reader
	filter := engine.AuditFilter{
		Resource: r.optional("resource", request.Resource), Subject: r.optional("subject", request.Subject),
		Actor: r.optional("actor", request.Actor), Since: r.time("since", request.Since), Until: r.time("until", request.Until),
		Descending: request.Descending, Operator: c.caller.scope == scopeServer,
	}
	consistency := r.consistency(request.Consistency)
	if r.err != nil {
		return nil, r.err
	}
	list, err := c.tenant.ListChanges(ctx, filter, consistency, pageOf(request))
	encode := func(t *engine.Tuple) (message *vetov1.Tuple) {
		if t != nil && err == nil {
			message, err = wire.EncodeTuple(*t)
		}
		return message
	}
	changes := lists.Map(list.Items, func(change engine.Change) *vetov1.Change {
		return &vetov1.Change{
			Action:   vetov1.Action(vetov1.Action_value["ACTION_"+change.Action]),
			Resource: change.Resource, Relation: change.Relation, Subject: change.Subject, OldLevel: change.OldLevel, NewLevel: change.NewLevel,
			Before: encode(change.Before), After: encode(change.After), Detail: change.Detail, Zookie: change.Zookie,
			Actor: change.Actor, Caller: change.Caller, Reason: change.Reason, Ip: change.IP, UserAgent: change.UserAgent,
			Time: wire.EncodeTime(change.Time),
		}
	})
	return &vetov1.ListChangesResponse{Changes: changes, NextCursor: list.NextCursor, Zookie: list.Zookie}, err
}

func (s *Server) listDecisions(ctx context.Context, c *call, request *vetov1.ListDecisionsRequest) (*vetov1.ListDecisionsResponse, error) {
	var r reader
	query := tuplestore.DecisionQuery{
		Resource: r.optional("resource", request.Resource), Subject: r.optional("subject", request.Subject), DeniedOnly: request.DeniedOnly,
		Since: r.time("since", request.Since), Until: r.time("until", request.Until), Descending: request.Descending,
	}
	if r.err != nil {
		return nil, r.err
	}
	zookie, err := c.revision(ctx, request.Consistency)
	if err != nil {
		return nil, err
	}
	question := fmt.Sprintf("decisions %+v", query)
	if query.Limit, err = pageOf(request).Limit(); err != nil {
		return nil, err
	}
	if query.Cursor, err = c.tenant.OpenCursor(question, request.Cursor); err != nil {
		return nil, err
	}
	page, next, err := s.engine.Store().Decisions(ctx, c.tenantID(), query)
	decisions := lists.Map(page, func(d tuplestore.Decision) *vetov1.Decision {
		return &vetov1.Decision{
			Resource: d.Resource, Permission: d.Permission, Subject: d.Subject, Allowed: d.Allowed, Level: d.Level,
			Reason: vetov1.Reason(vetov1.Reason_value[d.Reason]), Caller: d.Caller, Ip: d.IP, Time: wire.EncodeTime(d.Time),
		}
	})
	return &vetov1.ListDecisionsResponse{
		Decisions: decisions, NextCursor: c.tenant.SignCursor(question, next), Zookie: zookie,
		Mode: s.config.DecisionLog, Dropped: s.decisions.Dropped(),
	}, err
}

// revision returns the zookie of the revision that a read would see.
func (c *call) revision(ctx context.Context, wanted *vetov1.Consistency) (string, error) {
	var r reader
	options := engine.Options{Consistency: r.consistency(wanted)}
	if r.err != nil {
		return "", r.err
	}
	_, zookie, err := c.tenant.BatchCheck(ctx, nil, options)
	return zookie, err
}
