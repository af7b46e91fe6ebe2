package review

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

func aboutTuple(kind Kind, t engine.Tuple, detail string) Finding {
	return Finding{Kind: kind, Resource: t.Resource, Relation: t.Relation, Subject: t.Subject, Detail: detail}
}

func (r *review) findIneffective(ctx context.Context) error {
	found := map[Kind]int{}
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
		if page.Cursor = list.NextCursor; page.Cursor == "" || min(found[Redundant], found[Beaten]) > r.Limit {
			return nil
		}
	}
}

// findExpiringAndUnused serves both from one pass over the tuples.
func (r *review) findExpiringAndUnused(ctx context.Context) error {
	noteIfUnused, err := r.unusedFinder(ctx)
	if err != nil {
		return err
	}
	return r.tenant.Export(ctx, engine.Filter{}, r.Consistency, func(batch []engine.Tuple, _ string) error {
		for _, t := range batch {
			detail := "the grant is about to expire"
			if strings.HasSuffix(t.Relation, ".none") {
				detail = "the deny is about to expire, and what it blocks will be allowed"
			} else if !t.StartsAt.After(r.Now) {
				noteIfUnused(t.Subject)
			}
			if !t.ExpiresAt.IsZero() && t.ExpiresAt.Sub(r.Now) <= r.ExpiringWithin {
				finding := aboutTuple(Expiring, t, detail)
				finding.Time = t.ExpiresAt
				r.add(finding)
			}
		}
		return ctx.Err()
	})
}

// unusedFinder returns a function to call with the subject of each live grant or membership.
func (r *review) unusedFinder(ctx context.Context) (func(subject string), error) {
	if r.logMode != decisionlog.All {
		r.note(false, "Unused subjects were not reviewed: that needs --decision-log all.")
		return func(string) {}, nil
	}
	id := tuplestore.TenantID(r.tenant.ID())
	first, _, err := r.store.Decisions(ctx, id, tuplestore.DecisionQuery{Limit: 1})
	if err != nil {
		return nil, err
	}
	if len(first) == 0 {
		r.note(false, "Unused subjects were not reviewed: no decision has been logged yet.")
		return func(string) {}, nil
	}
	since := r.Now.Add(-r.UnusedFor)
	if first[0].Time.After(since) {
		since = first[0].Time
		r.note(false, "The decision log only goes back to %s, so unused means unused since then.", instant(since))
	}
	lastUse, err := r.store.LastAllowed(ctx, id, time.Time{})
	if err != nil {
		return nil, err
	}
	schema, _, err := r.tenant.ReadSchema(ctx, r.Consistency)
	if err != nil {
		return nil, err
	}
	// Parents and teams are subjects of tuples too, but nobody asks on their behalf.
	asks := map[string]bool{}
	for _, definition := range schema.Definitions {
		asks[definition.Name] = len(definition.Relations) == 0
	}
	for subject := range lastUse {
		if typ, _, relation, _ := tuplestore.SplitSubject(subject); relation == "" {
			asks[typ] = true
		}
	}
	seen := map[string]bool{}
	return func(subject string) {
		typ, id, relation, _ := tuplestore.SplitSubject(subject)
		if asks[typ] && id != "*" && relation == "" && !seen[subject] && lastUse[subject].Before(since) {
			subject = strings.Clone(subject)
			seen[subject] = true
			r.add(Finding{Kind: Unused, Subject: subject, Detail: "no allowed check since " + instant(since), Time: lastUse[subject]})
		}
	}, nil
}

// findBursts reports, for each subject, the window of the last day that holds the most denials.
func (r *review) findBursts(ctx context.Context) error {
	if r.logMode == decisionlog.Off {
		r.note(false, "Bursts of denials were not reviewed: that needs --decision-log denied or all.")
		return nil
	}
	windows, worst := map[string][]time.Time{}, map[string]Finding{}
	defer func() {
		for _, f := range worst {
			f.Detail = fmt.Sprintf("%d denials within %v seconds", f.Count, r.BurstWindow.Seconds())
			r.add(f)
		}
	}()
	query := tuplestore.DecisionQuery{DeniedOnly: true, Since: r.Now.Add(-max(day, r.BurstWindow)), Until: r.Now, Limit: engine.MaxPageSize}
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
			if windows[d.Subject] = window; len(window) >= r.BurstSize && len(window) > worst[d.Subject].Count {
				worst[d.Subject] = Finding{Kind: DenialBurst, Subject: d.Subject, Time: window[0], Count: len(window)}
			}
		}
		if query.Cursor = next; next == "" {
			return nil
		}
	}
}

func instant(t time.Time) string { return t.UTC().Format(time.RFC3339) }
