package engine

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/schema"
)

// Finding is a live grant that gives its subject nothing.
type Finding struct {
	Tuple Tuple
	// Beaten is set when a deny beats the grant. Otherwise it is redundant:
	// others give as much, now and when it ends.
	Beaten bool
	// Because holds the tuples, in text form, of the deny or of the other grants.
	Because []string
}

// Findings examines one page of the tuples that match. It may find nothing on
// a page that is not the last.
func (t *Tenant) Findings(ctx context.Context, f Filter, c Consistency, page Page) (List[Finding], error) {
	tuples, p, err := t.readPage(ctx, "findings", f, c, page)
	list := List[Finding]{NextCursor: tuples.NextCursor, Zookie: tuples.Zookie}
	if err != nil || len(tuples.Items) == 0 {
		return list, err
	}
	s, err := p.snapshot(ctx)
	if err != nil {
		return List[Finding]{}, err
	}
	if s.schema == nil {
		return List[Finding]{}, errNoSchema
	}
	phase := WriteOrder(s.schema)
	for _, tuple := range tuples.Items {
		relation, err := storedRelation(s.schema, refs.Type(tuple.Resource), tuple.Relation)
		if err != nil || tuple.StartsAt.After(p.Clock) || strings.HasSuffix(tuple.Subject, ":*") ||
			phase(tuple) == phaseDeny || phase(tuple) == phaseMembership && relation.Capability == nil {
			continue
		}
		finding, err := evaluate(ctx, t, s, p.Clock, &Options{}, func(view eval.View) (*Finding, error) { return examine(ctx, view, relation, tuple) })
		// A caveat that fails without a request's context proves nothing either way.
		if _, open := errors.AsType[*eval.CaveatError](err); err != nil && !open {
			return List[Finding]{}, err
		} else if err == nil && finding != nil {
			list.Items = append(list.Items, *finding)
		}
	}
	return list, nil
}

func examine(ctx context.Context, view eval.View, relation *schema.Relation, grant Tuple) (*Finding, error) {
	q := eval.Question{Resource: grant.Resource, Permission: grant.Relation, Subject: grant.Subject}
	with, err := view.Check(ctx, q)
	if err != nil {
		return nil, err
	}
	if with.Reason != eval.Denied {
		// An overriding grant to a team may be what holds its members down.
		if relation.Capability != nil && relation.Capability.Overrides && strings.Contains(grant.Subject, "#") {
			return nil, nil
		}
		view.Without = []Tuple{grant}
		atEnd := view
		atEnd.Now = cmp.Or(grant.ExpiresAt, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)).Add(-time.Microsecond)
		if without, err := view.Check(ctx, q); err != nil || !without.Allowed || without.Level != with.Level {
			return nil, err
		}
		if later, err := atEnd.Check(ctx, q); err != nil || !later.Allowed {
			return nil, err
		}
	}
	why, err := view.Explain(ctx, q)
	return &Finding{grant, with.Reason == eval.Denied, why.Tuples}, err
}
