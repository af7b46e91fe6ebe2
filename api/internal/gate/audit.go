package gate

import (
	"context"
	"fmt"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// ListChanges is Tenant.ListChanges. Only the admin key sees the creation and deletion of tenants.
func (c *Call) ListChanges(
	ctx context.Context, filter engine.AuditFilter, consistency engine.Consistency, page engine.Page,
) (engine.List[engine.Change], error) {
	return run(ctx, c, ScopeAdmin, listing,
		func(ctx context.Context, t *engine.Tenant) (engine.List[engine.Change], error) {
			filter.Operator = c.caller.scope == ScopeServer
			list, err := t.ListChanges(ctx, filter, consistency, page)
			if err != nil {
				return list, err
			}
			var size replySize
			for _, change := range list.Items {
				size.addText(len(change.Reason) + len(change.Detail) + len(change.UserAgent) + len(change.Labels))
				size.addTuple(change.Before)
				size.addTuple(change.After)
			}
			return list, c.reserveReply(ctx, size)
		})
}

// Decisions is one page of the decision log, with the state of this server's log.
type Decisions struct {
	engine.List[tuplestore.Decision]
	// Mode is what this server logs: off, denied or all.
	Mode    string
	Dropped uint64
}

// ListDecisions lists the decision log. It sets the limit and the cursor of query from page.
func (c *Call) ListDecisions(
	ctx context.Context, query tuplestore.DecisionQuery, consistency engine.Consistency, page engine.Page,
) (Decisions, error) {
	question := fmt.Sprintf("decisions %+v", query)
	return run(ctx, c, ScopeAdmin, listing, func(ctx context.Context, t *engine.Tenant) (Decisions, error) {
		zookie, err := zookieAt(ctx, t, consistency)
		if err != nil {
			return Decisions{}, err
		}
		query.Limit, err = page.Limit()
		if err != nil {
			return Decisions{}, err
		}
		query.Cursor, err = t.OpenCursor(question, page.Cursor)
		if err != nil {
			return Decisions{}, err
		}
		decisions, next, err := c.gate.engine.Store().Decisions(ctx, c.tenantID(), query)
		if err != nil {
			return Decisions{}, err
		}
		list := engine.List[tuplestore.Decision]{
			Items:      decisions,
			NextCursor: t.SignCursor(question, next),
			Zookie:     zookie,
		}
		return Decisions{List: list, Mode: c.gate.decisions.Mode(), Dropped: c.gate.decisions.Dropped()}, nil
	})
}

// Usage is one page of counts, with the state of this server's decision log.
type Usage struct {
	engine.List[engine.Usage]
	Mode    string
	Dropped uint64
}

// CountDecisions is Tenant.CountDecisions.
func (c *Call) CountDecisions(
	ctx context.Context, query engine.UsageQuery, consistency engine.Consistency, page engine.Page,
) (Usage, error) {
	return run(ctx, c, ScopeAdmin, listing, func(ctx context.Context, t *engine.Tenant) (Usage, error) {
		list, err := t.CountDecisions(ctx, query, consistency, page)
		return Usage{List: list, Mode: c.gate.decisions.Mode(), Dropped: c.gate.decisions.Dropped()}, err
	})
}

// zookieAt returns the zookie of the revision that a read would see.
func zookieAt(ctx context.Context, t *engine.Tenant, consistency engine.Consistency) (string, error) {
	_, zookie, err := t.BatchCheck(ctx, nil, engine.Options{Consistency: consistency})
	return zookie, err
}
