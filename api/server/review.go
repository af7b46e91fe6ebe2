package server

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/api/internal/review"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
)

// reviewPosition is what the cursor of a review holds.
type reviewPosition struct {
	Zookie string
	Now    time.Time
	After  review.Finding
}

func (s *Server) reviewAccess(ctx context.Context, c *call, request *vetov1.ReviewAccessRequest) (*vetov1.ReviewAccessResponse, error) {
	options := review.Options{
		ExpiringWithin: request.ExpiringWithin.AsDuration(), UnusedFor: request.UnusedFor.AsDuration(),
		BurstWindow: request.BurstWindow.AsDuration(), BurstSize: int(request.BurstSize), Limit: int(request.Limit),
	}
	if min(options.ExpiringWithin, options.UnusedFor, options.BurstWindow) < 0 {
		return nil, invalid("expiringWithin, unusedFor and burstWindow cannot be negative")
	}
	size, err := pageOf(request).Limit()
	if err != nil {
		return nil, err
	}
	question, at := fmt.Sprintf("review %+v", options), reviewPosition{Now: time.Now()}
	position, err := c.tenant.OpenCursor(question, request.Cursor)
	if err == nil && position == "" {
		at.Zookie, err = c.revision(ctx, request.Consistency)
	} else if err == nil {
		err = json.Unmarshal([]byte(position), &at)
	}
	if err != nil {
		return nil, err
	}
	options.Consistency.AtExactSnapshot, options.Now = at.Zookie, at.Now
	report, err := review.Run(ctx, s.engine.Store(), c.tenant, s.decisions.Mode(), options)

	response := &vetov1.ReviewAccessResponse{Notes: report.Notes, Truncated: report.Truncated, Zookie: at.Zookie}
	page := slices.DeleteFunc(report.Findings, func(f review.Finding) bool { return review.Compare(f, at.After) <= 0 })
	if len(page) > size {
		page, at.After = page[:size], page[size-1]
		at.After.Detail = ""
		next, err := json.Marshal(at)
		if err != nil {
			return nil, err
		}
		response.NextCursor = c.tenant.SignCursor(question, string(next))
	}
	response.Findings = lists.Map(page, func(f review.Finding) *vetov1.Finding {
		return &vetov1.Finding{
			Kind: vetov1.FindingKind(f.Kind), Resource: f.Resource, Relation: f.Relation, Subject: f.Subject,
			Detail: f.Detail, Time: wire.EncodeTime(f.Time), Count: uint32(f.Count),
		}
	})
	return response, err
}
