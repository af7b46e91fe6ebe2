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
// The audit keeps names as they were at the time, so a rename does not apply to them.
type AuditFilter struct {
	Resource, ResourceType, Subject, Actor string
	// Actions lists values of Change.Action, separated by commas: "GRANT,MODIFY".
	// Empty means all but REFUSED.
	Actions string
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
	// Action is GRANT, REVOKE, MODIFY, EXPIRE, OBJECT, SCHEMA, KEY, TENANT or REFUSED.
	Action                      string
	Resource, Relation, Subject string
	// The levels are those of Before and After, where these are a capability's.
	OldLevel, NewLevel string
	Before, After      *Tuple
	// Detail says what happened to a record, schema, key or tenant, or why a write was refused.
	Detail string
	Origin
	Time   time.Time
	Zookie string
}

// ListChanges lists the audit, oldest first. It is fully consistent unless c
// asks for something else.
func (t *Tenant) ListChanges(
	ctx context.Context, f AuditFilter, c Consistency, page Page,
) (list List[Change], err error) {
	if t.engine.store == nil {
		return list, errOffline
	}
	err = validateFilter(nil, Filter{Resource: f.Resource, ResourceType: f.ResourceType, Subject: f.Subject})
	if err != nil {
		return list, err
	}
	actions, err := parseActions(f.Actions)
	if err != nil {
		return list, err
	}
	p, err := t.openPage(ctx, f.question(), cmp.Or(c, Consistency{FullyConsistent: true}), page)
	if err != nil {
		return list, err
	}
	records, next, err := t.engine.store.Audit(ctx, t.id, tuplestore.AuditQuery{
		Resource: f.Resource, ResourceType: f.ResourceType, Subject: f.Subject, Actor: f.Actor, Actions: actions,
		Since: f.Since, Until: f.Until, Descending: f.Descending, Operator: f.Operator,
		Before: p.revision() + 1, Cursor: p.Position, Limit: p.limit,
	})
	if err != nil {
		return list, translate(err)
	}
	list.Zookie = p.zookie()
	if next != "" {
		list.NextCursor = p.next(next)
	}
	for _, record := range records {
		list.Items = append(list.Items, changeOf(record, t.replica.zookie(p.base.epoch, record.Revision)))
	}
	return list, nil
}

// question is what a cursor is bound to. Without the newer fields it is the
// text of the first release, so a list can be paged across an upgrade.
func (f AuditFilter) question() string {
	question := fmt.Sprintf("changes %q %q %q %d %d %t %t",
		f.Resource, f.Subject, f.Actor, f.Since.UnixMicro(), f.Until.UnixMicro(), f.Descending, f.Operator)
	if f.ResourceType == "" && f.Actions == "" {
		return question
	}
	return fmt.Sprintf("%s %q %q", question, f.ResourceType, f.Actions)
}

func actionName(action tuplestore.Action) string { return strings.ToUpper(action.String()) }

func parseActions(list string) (tuplestore.Actions, error) {
	if list == "" {
		return 0, nil
	}
	var known []string
	byName := map[string]tuplestore.Action{}
	for action := tuplestore.ActionGrant; action.String() != "unknown"; action++ {
		known = append(known, actionName(action))
		byName[actionName(action)] = action
	}
	var set tuplestore.Actions
	for name := range strings.SplitSeq(list, ",") {
		action, found := byName[strings.ToUpper(strings.TrimSpace(name))]
		if !found {
			return 0, malformed("%.100q is not an action: use %s", name, strings.Join(known, ", "))
		}
		set |= tuplestore.ActionsOf(action)
	}
	return set, nil
}

func changeOf(record tuplestore.AuditRecord, zookie string) Change {
	about := record.About
	if changed := cmp.Or(record.After, record.Before); changed != nil {
		about = changed.Identity()
	}
	oldLevel, newLevel := record.Levels()
	return Change{
		Action:   actionName(record.Action),
		Resource: about.Resource,
		Relation: about.Relation,
		Subject:  about.Subject,
		OldLevel: oldLevel,
		NewLevel: newLevel,
		Before:   record.Before,
		After:    record.After,
		Detail:   record.Detail,
		Origin:   record.Origin,
		Time:     record.Time,
		Zookie:   zookie,
	}
}

// StoredTuple is a tuple and the write that stored it. The other fields
// are zero once the audit no longer has that write.
type StoredTuple struct {
	Tuple                 Tuple
	Time                  time.Time
	Actor, Caller, Reason string
}

// ReadTuplesWithOrigin is [Tenant.ReadTuples] with the write that stored each tuple.
// The two take each other's cursors.
func (t *Tenant) ReadTuplesWithOrigin(
	ctx context.Context, f Filter, c Consistency, page Page,
) (List[StoredTuple], error) {
	tuples, p, err := t.readPage(ctx, "tuples", f, c, page)
	if err != nil {
		return List[StoredTuple]{}, err
	}
	origins, err := p.stored().Origins(ctx, tuples.Items)
	if err != nil {
		return List[StoredTuple]{}, translate(err)
	}
	list := List[StoredTuple]{NextCursor: tuples.NextCursor, Zookie: tuples.Zookie}
	for i, origin := range origins {
		stored := StoredTuple{
			Tuple: tuples.Items[i], Time: origin.Time, Actor: origin.Actor, Caller: origin.Caller, Reason: origin.Reason,
		}
		list.Items = append(list.Items, stored)
	}
	if len(origins) < len(tuples.Items) { // long reasons have filled the page
		list.NextCursor = p.nextAfter(tuples.Items[len(origins)-1])
	}
	return list, nil
}
