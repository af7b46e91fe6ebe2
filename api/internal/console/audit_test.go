package console_test

import (
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

func TestActingOnTheReview(t *testing.T) {
	soon := time.Now().Add(72 * time.Hour).UTC().Format(time.RFC3339)
	s := newSite(t, server.Config{}, scopes+`
		project:ml#workspaces.write@team:ml#member
		workspace:prod#state.read@user:alice
		organization:acme#suspended@user:sam[expiration:`+soon+`]`)
	b := s.open(t, "#/audit?tab=review")
	b.sees("tbody tr", "redundant", "user:alice", "Already given by workspaces.write on project:ml, for team:ml#member")
	b.click("tbody button", "Revoke")
	b.sees(".preview", "held in another way", "Nobody loses")
	b.confirm("tidying")
	b.lacks("tbody", "redundant")
	s.wantStored(t, engine.Filter{Resource: "workspace:prod", Subject: "user:alice"})

	b.sees("tbody tr", "expiring", "user:sam", "suspended", "in 3 days", "will then be allowed", "Lift deny")
	b.click("tbody button", "Extend")
	b.choose("hours", "")
	b.confirm("for good")
	b.sees("main", "The review found nothing")
	s.wantStored(t, engine.Filter{Subject: "user:sam"}, "organization:acme#suspended@user:sam")
}

func TestTheUsageChart(t *testing.T) {
	s := newSite(t, server.Config{DecisionLog: "all"}, scopes)
	decided := func(daysAgo, count int, permission string, allowed bool) []tuplestore.Decision {
		return slices.Repeat([]tuplestore.Decision{{
			Tenant: tuplestore.TenantID(s.tenant.ID()), Time: time.Now().UTC().AddDate(0, 0, -daysAgo),
			Resource: "workspace:prod", Permission: permission, Subject: "user:alice", Allowed: allowed,
		}}, count)
	}
	decisions := slices.Concat(
		decided(20, 5, "run", true),
		decided(3, 30, "state.read", true),
		decided(3, 10, "run", false),
		decided(1, 15, "run", true),
	)
	if err := s.engine.Store().RecordDecisions(t.Context(), decisions); err != nil {
		t.Fatal(err)
	}
	b := s.open(t, "#/audit?tab=usage&days=7")
	b.sees(".totals", "Checks 55", "Allowed 45", "Not allowed 10")
	b.sees(".ranking", "state.read 30 0", "run 15 10")
	b.until(`document.querySelectorAll('.bars li').length === 7`)
	// The axis ends at 40, the height of the highest bar.
	b.until(`[...document.querySelectorAll('.segment')]
		.map(segment => Math.round(40 * segment.offsetHeight / segment.parentNode.offsetHeight)).join() === '10,30,15'`)
	b.choose("days", "30")
	b.click("button", "Filter")
	b.sees(".totals", "Checks 60")
}
