package engine

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// AuditFilter selects the changes that match all of its non-zero fields.
type AuditFilter struct {
	Resource, Subject, Actor string
	// The changes were made in [Since, Until).
	Since, Until time.Time
	// Descending lists the newest first.
	Descending bool
	// Operator includes the creation and deletion of other tenants, which the
	// default tenant's audit records. It is for those who may see every tenant.
	Operator bool
}

// Change is one record of the audit.
type Change struct {
	// Action is GRANT, REVOKE, MODIFY, EXPIRE, SCHEMA, KEY or TENANT.
	Action                      string
	Resource, Relation, Subject string
	// The levels are those of Before and After, where these are a capability's.
	OldLevel, NewLevel string
	Before, After      *Tuple
	// Detail says what happened to a schema, key or tenant.
	Detail string
	Origin
	Time   time.Time
	Zookie string
}

// ListChanges lists the audit, oldest first. It is fully consistent unless c
// asks for something else.
func (t *Tenant) ListChanges(ctx context.Context, f AuditFilter, c Consistency, page Page) (list List[Change], err error) {
	if t.engine.store == nil {
		return list, errOffline
	}
	if err := validateFilter(nil, Filter{Resource: f.Resource, Subject: f.Subject}); err != nil {
		return list, err
	}
	question := fmt.Sprintf("changes %q %q %q %d %d %t %t", f.Resource, f.Subject, f.Actor, f.Since.UnixMicro(), f.Until.UnixMicro(), f.Descending, f.Operator)
	p, err := t.openPage(ctx, question, cmp.Or(c, Consistency{FullyConsistent: true}), page)
	if err != nil {
		return list, err
	}
	records, next, err := t.engine.store.Audit(ctx, t.id, tuplestore.AuditQuery{
		Resource: f.Resource, Subject: f.Subject, Actor: f.Actor, Since: f.Since, Until: f.Until,
		Descending: f.Descending, Operator: f.Operator, Before: p.revision() + 1, Cursor: p.Position, Limit: p.limit,
	})
	if err != nil {
		return list, translate(err)
	}
	if list.Zookie = p.zookie(); next != "" {
		list.NextCursor = p.next(next)
	}
	for _, r := range records {
		change := Change{
			Action: strings.ToUpper(r.Action.String()), Before: r.Before, After: r.After, Detail: r.Detail,
			Origin: r.Origin, Time: r.Time, Zookie: t.replica.zookie(p.base.epoch, r.Revision),
		}
		if tuple := cmp.Or(r.After, r.Before); tuple != nil {
			change.Resource, change.Relation, change.Subject = tuple.Resource, tuple.Relation, tuple.Subject
		}
		change.OldLevel, change.NewLevel = r.Levels()
		list.Items = append(list.Items, change)
	}
	return list, nil
}
