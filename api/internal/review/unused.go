package review

import (
	"context"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// findUnused reports the subjects that have had a grant or a membership for all of UnusedFor,
// and have been allowed nothing in that time. A newcomer has not had the time to use anything.
func (r *review) findUnused(ctx context.Context) error {
	since, err := r.startOfObservation(ctx)
	if err != nil || since.IsZero() {
		return err
	}
	lastUse, err := r.store.LastAllowed(ctx, tuplestore.TenantID(r.tenant.ID()), time.Time{})
	if err != nil {
		return err
	}
	s, _, err := r.tenant.ReadSchema(ctx, r.Consistency)
	if err != nil {
		return ignoreNoSchema(err)
	}
	asks := askingTypes(s, lastUse)
	heldSince := r.Now.Add(-r.UnusedFor)
	reported := map[string]bool{}
	page := engine.Page{Size: engine.MaxPageSize}
	for {
		list, err := r.tenant.ReadTuplesWithOrigin(ctx, engine.Filter{}, r.Consistency, page)
		if err != nil {
			return err
		}
		for _, stored := range list.Items {
			subject := stored.Tuple.Subject
			typ, id, relation, _ := tuple.SplitSubject(subject)
			if !asks[typ] || id == "*" || relation != "" || reported[subject] || !lastUse[subject].Before(since) {
				continue
			}
			// The time is zero, and so counts as old, once the write has left the audit.
			if stored.Time.After(heldSince) || stored.Tuple.StartsAt.After(heldSince) || denies(s, stored.Tuple) {
				continue
			}
			reported[subject] = true
			detail := "no allowed check since " + instant(since)
			r.add(Finding{Kind: Unused, Subject: subject, Detail: detail, Time: lastUse[subject]})
		}
		if list.NextCursor == "" {
			return nil
		}
		page.Cursor = list.NextCursor
	}
}

// startOfObservation returns the time from which the decision log shows what was used, or zero if it cannot show that.
func (r *review) startOfObservation(ctx context.Context) (time.Time, error) {
	if r.logMode != decisionlog.All {
		r.note(false, "Unused subjects were not reviewed: that needs --decision-log all.")
		return time.Time{}, nil
	}
	first, _, err := r.store.Decisions(ctx, tuplestore.TenantID(r.tenant.ID()), tuplestore.DecisionQuery{Limit: 1})
	if err != nil {
		return time.Time{}, err
	}
	if len(first) == 0 {
		r.note(false, "Unused subjects were not reviewed: no decision has been logged yet.")
		return time.Time{}, nil
	}
	since := r.Now.Add(-r.UnusedFor)
	if first[0].Time.After(since) {
		since = first[0].Time
		r.note(false, "The decision log only goes back to %s, so unused means unused since then.", instant(since))
	}
	return since, nil
}

// askingTypes leaves out parents and teams. They are subjects of tuples too, but nobody asks on their behalf.
func askingTypes(s *schema.Schema, lastUse map[string]time.Time) map[string]bool {
	asks := map[string]bool{}
	for _, definition := range s.Definitions {
		asks[definition.Name] = len(definition.Relations) == 0
	}
	for subject := range lastUse {
		typ, _, relation, _ := tuple.SplitSubject(subject)
		if relation == "" {
			asks[typ] = true
		}
	}
	return asks
}
