package review

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

func aboutTuple(kind Kind, t engine.Tuple, detail string) Finding {
	return Finding{Kind: kind, Resource: t.Resource, Relation: t.Relation, Subject: t.Subject, Detail: detail}
}

func (r *review) findIneffective(ctx context.Context) error {
	found := make(map[Kind]int)
	for page := (engine.Page{}); ; {
		list, err := r.tenant.Findings(ctx, engine.Filter{}, r.Consistency, page)
		if err != nil {
			return err
		}
		for _, f := range list.Items {
			kind, detail := Redundant, "already given by "
			if f.Beaten {
				kind, detail = Beaten, "denied by "
			}
			found[kind]++
			r.add(aboutTuple(kind, f.Tuple, detail+strings.Join(f.Because, ", ")))
		}
		page.Cursor = list.NextCursor
		if page.Cursor == "" || min(found[Redundant], found[Beaten]) > r.Limit {
			return nil
		}
	}
}

func (r *review) findExpiring(ctx context.Context) error {
	s, _, err := r.tenant.ReadSchema(ctx, r.Consistency)
	if err != nil {
		return ignoreNoSchema(err)
	}
	return r.tenant.Export(ctx, engine.Filter{}, r.Consistency, func(batch []engine.Tuple, _ string) error {
		for _, t := range batch {
			if t.ExpiresAt.IsZero() || t.ExpiresAt.Sub(r.Now) > r.ExpiringWithin {
				continue
			}
			finding := aboutTuple(Expiring, t, "the grant is about to expire")
			if denies(s, t) {
				finding.Detail = "the deny is about to expire, and what it blocks will be allowed"
			}
			finding.Time = t.ExpiresAt
			r.add(finding)
		}
		return ctx.Err()
	})
}

// ignoreNoSchema lets a tenant without a schema pass: it has no tuples to review.
func ignoreNoSchema(err error) error {
	if refusal, isRefusal := errors.AsType[*engine.Error](err); isRefusal && refusal.Reason == engine.ReasonNoSchema {
		return nil
	}
	return err
}

func denies(s *schema.Schema, t engine.Tuple) bool {
	definition := s.Definition(tuple.TypeOf(t.Resource))
	if definition == nil {
		return false
	}
	relation := definition.Relation(t.Relation)
	return relation != nil && relation.OnlyDenies()
}

// findBursts reports, for each subject, the window of the last day that holds the most denials.
func (r *review) findBursts(ctx context.Context) error {
	if r.logMode == decisionlog.Off {
		r.note(false, "Bursts of denials were not reviewed: that needs --decision-log denied or all.")
		return nil
	}
	windows := map[string][]time.Time{}
	worst := map[string]Finding{}
	// The bursts found so far are reported also when the time runs out.
	defer func() {
		for _, f := range worst {
			f.Detail = fmt.Sprintf("%d denials within %v seconds", f.Count, r.BurstWindow.Seconds())
			r.add(f)
		}
	}()
	query := tuplestore.DecisionQuery{
		DeniedOnly: true,
		Since:      r.Now.Add(-max(day, r.BurstWindow)),
		Until:      r.Now,
		Limit:      engine.MaxPageSize,
	}
	for {
		page, next, err := r.store.Decisions(ctx, tuplestore.TenantID(r.tenant.ID()), query)
		if err != nil {
			return err
		}
		for _, d := range page {
			window := append(windows[d.Subject], d.Time)
			for d.Time.Sub(window[0]) > r.BurstWindow {
				window = window[1:]
			}
			windows[d.Subject] = window
			if len(window) >= r.BurstSize && len(window) > worst[d.Subject].Count {
				worst[d.Subject] = Finding{Kind: DenialBurst, Subject: d.Subject, Time: window[0], Count: len(window)}
			}
		}
		if next == "" {
			return nil
		}
		query.Cursor = next
	}
}

func instant(t time.Time) string { return t.UTC().Format(time.RFC3339) }
