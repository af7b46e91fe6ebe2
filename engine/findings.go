package engine

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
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

func (f *Finding) bytes() int {
	bytes := tupleBytes(&f.Tuple)
	for _, text := range f.Because {
		bytes += len(text)
	}
	return bytes
}

// Findings examines one page of the tuples that match. It may find nothing on
// a page that is not the last.
func (t *Tenant) Findings(ctx context.Context, f Filter, c Consistency, page Page) (List[Finding], error) {
	tuples, p, err := t.readPage(ctx, "findings", f, c, page)
	if err != nil {
		return List[Finding]{}, err
	}
	list := List[Finding]{NextCursor: tuples.NextCursor, Zookie: tuples.Zookie}
	if len(tuples.Items) == 0 {
		return list, nil
	}
	s, err := p.snapshot(ctx)
	if err != nil {
		return List[Finding]{}, err
	}
	if err := s.requireSchema(); err != nil {
		return List[Finding]{}, err
	}

	examiner := grantExaminer{tenant: t, snapshot: s, now: p.Clock, phaseOf: WriteOrder(s.schema)}
	bytes := 0
	for i, stored := range tuples.Items {
		if bytes >= maxPageBytes {
			list.NextCursor = p.nextAfter(tuples.Items[i-1])
			break
		}
		finding, err := examiner.examine(ctx, stored)
		if err != nil {
			return List[Finding]{}, err
		}
		if finding != nil {
			list.Items = append(list.Items, *finding)
			bytes += finding.bytes()
		}
	}
	return list, nil
}

type grantExaminer struct {
	tenant   *Tenant
	snapshot *snapshot
	now      time.Time
	phaseOf  func(Tuple) int
}

// examine returns nil for a tuple that is no grant, or a grant that counts.
func (e *grantExaminer) examine(ctx context.Context, stored Tuple) (*Finding, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	relation := e.grantedRelation(stored)
	if relation == nil {
		return nil, nil
	}
	finding, err := evaluate(ctx, e.tenant, e.snapshot, e.now, &Options{}, func(view eval.View) (*Finding, error) {
		// A caveat that reads the clock may give another answer at any later time.
		view.HideClock = true
		return examineGrant(ctx, view, relation, stored)
	})
	if _, caveatFailed := errors.AsType[*eval.CaveatError](err); caveatFailed {
		// A caveat that fails without a request's context proves nothing either way.
		return nil, nil
	}
	return finding, err
}

// grantedRelation returns the tuple's relation if the tuple is a live grant to a named subject.
func (e *grantExaminer) grantedRelation(stored Tuple) *schema.Relation {
	if stored.StartsAt.After(e.now) || strings.HasSuffix(stored.Subject, ":*") {
		return nil
	}
	relation, err := storedRelation(e.snapshot.schema, tuple.TypeOf(stored.Resource), stored.Relation)
	if err != nil {
		return nil
	}
	phase := e.phaseOf(stored)
	isMembership := phase == phaseMembership && relation.Capability == nil
	if phase == phaseDeny || isMembership {
		return nil
	}
	return relation
}

func examineGrant(ctx context.Context, view eval.View, relation *schema.Relation, grant Tuple) (*Finding, error) {
	q := eval.Question{Resource: grant.Resource, Permission: grant.Relation, Subject: grant.Subject}
	with, err := view.Check(ctx, q)
	if err != nil {
		return nil, err
	}
	beaten := with.Reason == eval.Denied
	if !beaten {
		// An overriding grant to a team may be what holds its members down.
		if relation.Capability != nil && relation.Capability.Overrides && strings.Contains(grant.Subject, "#") {
			return nil, nil
		}
		view.Without = []Tuple{grant}
		redundant, err := holdsWithout(ctx, view, q, with.Level, grant.ExpiresAt)
		if err != nil || !redundant {
			return nil, err
		}
	}
	why, err := view.Explain(ctx, q)
	if err != nil {
		return nil, err
	}
	return &Finding{Tuple: grant, Beaten: beaten, Because: why.Tuples}, nil
}

// holdsWithout reports whether a view without the grant gives its level now, and still allows just before its expiry.
func holdsWithout(ctx context.Context, view eval.View, q eval.Question, level string, expiry time.Time) (bool, error) {
	now, err := view.Check(ctx, q)
	if err != nil || !now.Allowed || now.Level != level {
		return false, err
	}
	endOfTime := time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	view.Now = cmp.Or(expiry, endOfTime).Add(-time.Microsecond)
	later, err := view.Check(ctx, q)
	return later.Allowed, err
}
