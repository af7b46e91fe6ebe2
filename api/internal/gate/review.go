package gate

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/api/internal/review"
	"github.com/veto/veto/engine"
)

// A Review is one page of an access review.
type Review struct {
	review.Report
	NextCursor, Zookie string
}

// reviewPosition is what the cursor of a review holds.
type reviewPosition struct {
	Zookie string
	Now    time.Time
	After  review.Finding
}

// ReviewAccess runs the whole review for each page, at the revision and the time of the first.
func (c *Call) ReviewAccess(
	ctx context.Context, options review.Options, consistency engine.Consistency, page engine.Page,
) (Review, error) {
	if min(options.ExpiringWithin, options.UnusedFor, options.BurstWindow) < 0 {
		return Review{}, Malformed("expiringWithin, unusedFor and burstWindow cannot be negative")
	}
	size, err := page.Limit()
	if err != nil {
		return Review{}, err
	}
	question := fmt.Sprintf("review %+v", options)
	return run(ctx, c, ScopeAdmin, search, func(ctx context.Context, t *engine.Tenant) (Review, error) {
		position, err := openReviewCursor(ctx, t, question, consistency, page.Cursor)
		if err != nil {
			return Review{}, err
		}
		options.Consistency = engine.Consistency{AtExactSnapshot: position.Zookie}
		options.Now = position.Now
		report, err := review.Run(ctx, c.gate.engine.Store(), t, c.gate.decisions.Mode(), options)
		if err != nil {
			return Review{}, err
		}
		report.Findings = slices.DeleteFunc(report.Findings, func(finding review.Finding) bool {
			return review.Compare(finding, position.After) <= 0
		})
		if len(report.Findings) <= size {
			return Review{Report: report, Zookie: position.Zookie}, nil
		}
		report.Findings = report.Findings[:size]
		position.After = report.Findings[size-1]
		position.After.Detail = "" // The order does not depend on it, and it may be long.
		next, err := json.Marshal(position)
		return Review{Report: report, NextCursor: t.SignCursor(question, string(next)), Zookie: position.Zookie}, err
	})
}

func openReviewCursor(
	ctx context.Context, t *engine.Tenant, question string, consistency engine.Consistency, cursor string,
) (reviewPosition, error) {
	encoded, err := t.OpenCursor(question, cursor)
	if err != nil {
		return reviewPosition{}, err
	}
	if encoded == "" {
		zookie, err := zookieAt(ctx, t, consistency)
		return reviewPosition{Zookie: zookie, Now: time.Now()}, err
	}
	var position reviewPosition
	err = json.Unmarshal([]byte(encoded), &position)
	return position, err
}
