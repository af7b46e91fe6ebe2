package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/veto/veto/tuplestore"
)

// UsageQuery selects the logged decisions that match all of its non-zero fields, and says how to group them.
type UsageQuery struct {
	Resource, Permission, Subject string
	// The decisions were made in [Since, Until).
	Since, Until time.Time
	// Without any of these, all the decisions are one group.
	ByDay, ByResource, ByPermission, BySubject bool
}

// Usage counts one group of decisions. What they were not grouped by is zero.
type Usage struct {
	// Day is the start of a day in UTC.
	Day                           time.Time
	Resource, Permission, Subject string
	Allowed, Denied               int64
}

// CountDecisions counts the decisions that servers have logged for the tenant, in the
// order of day, resource, permission and subject. It lists no empty group. Decisions
// belong to no revision, so c only chooses the list's zookie.
func (t *Tenant) CountDecisions(ctx context.Context, q UsageQuery, c Consistency, page Page) (List[Usage], error) {
	if t.engine.store == nil {
		return List[Usage]{}, errOffline
	}
	if err := validateFilter(nil, Filter{Resource: q.Resource, Subject: q.Subject}); err != nil {
		return List[Usage]{}, err
	}
	question := fmt.Sprintf("usage %q %q %q %d %d %t %t %t %t", q.Resource, q.Permission, q.Subject,
		q.Since.UnixMicro(), q.Until.UnixMicro(), q.ByDay, q.ByResource, q.ByPermission, q.BySubject)
	p, err := t.openPage(ctx, question, c, page)
	if err != nil {
		return List[Usage]{}, err
	}
	query := tuplestore.UsageQuery{
		Resource: q.Resource, Permission: q.Permission, Subject: q.Subject, Since: q.Since, Until: q.Until,
		ByDay: q.ByDay, ByResource: q.ByResource, ByPermission: q.ByPermission, BySubject: q.BySubject,
		Limit: p.limit,
	}
	if p.Position != "" {
		if err := json.Unmarshal([]byte(p.Position), &query.After); err != nil {
			return List[Usage]{}, errCursorMalformed
		}
	}
	groups, more, err := t.engine.store.CountDecisions(ctx, t.id, query)
	if err != nil {
		return List[Usage]{}, translate(err)
	}

	list := List[Usage]{Zookie: p.zookie()}
	for _, group := range groups {
		list.Items = append(list.Items, Usage(group))
	}
	if more {
		last, err := json.Marshal(groups[len(groups)-1])
		if err != nil {
			return List[Usage]{}, err
		}
		list.NextCursor = p.next(string(last))
	}
	return list, nil
}
