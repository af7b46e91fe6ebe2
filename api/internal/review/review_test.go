package review_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/api/internal/review"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
	"github.com/veto/veto/tuplestore"
)

const day = 24 * time.Hour

var now = time.Date(2030, 3, 1, 0, 0, 0, 0, time.UTC)

const schema = `
levels read < write
definition user {}
definition team { relation member: user }
definition folder { capability files: user | team#member }
definition doc {
  relation folder: folder
  relation banned: user
  permission open = text.read - banned
  capability text: user | user:* | team#member inherits folder->files
}`

const tuples = `
doc:1#folder@folder:a
team:ml#member@user:ann
team:ml#member@user:idle
folder:a#files.write@team:ml#member
doc:1#text.read@user:ann
folder:a#files.none@user:eve
doc:1#text.write@user:eve
doc:2#text.write@user:bob[expiration:2030-03-03T00:00:00Z]
doc:3#text.write@user:bob[expiration:2030-04-01T00:00:00Z]
doc:3#text.none@user:banned[expiration:2030-03-02T00:00:00Z]
doc:3#text.read@user:starter[start:2030-05-01T00:00:00Z]
doc:4#text.read@user:*
doc:5#banned@user:outlaw`

type fixture struct {
	t      *testing.T
	store  *tuplestore.Store
	tenant *engine.Tenant
}

func open(t *testing.T) fixture {
	// The tuples are stored long before the review.
	var hasOpened atomic.Bool
	clock := func() time.Time {
		if hasOpened.Load() {
			return now
		}
		return now.Add(-100 * day)
	}
	opened, tenant := enginetest.Open(t, engine.Config{Now: clock, MaxStaleness: 200 * day}, schema, tuples)
	hasOpened.Store(true)
	return fixture{t, opened.Store(), tenant}
}

// decided logs count decisions, the first of them some time ago and each a step after the last.
func (f fixture) decided(subject string, allowed bool, ago time.Duration, count int, step time.Duration) {
	var decisions []tuplestore.Decision
	for i := range count {
		decisions = append(decisions, tuplestore.Decision{Tenant: tuplestore.TenantID(f.tenant.ID()),
			Time: now.Add(step*time.Duration(i) - ago), Resource: "doc:1", Permission: "text.read", Subject: subject, Allowed: allowed})
	}
	if err := f.store.RecordDecisions(f.t.Context(), decisions); err != nil {
		f.t.Fatal(err)
	}
}

func (f fixture) expect(mode string, options review.Options, notes []string, findings ...string) review.Report {
	f.t.Helper()
	options.Now = now
	report, err := review.Run(f.t.Context(), f.store, f.tenant, mode, options)
	if err != nil {
		f.t.Fatal(err)
	}
	var got []string
	for _, finding := range report.Findings {
		kind := [...]string{"", "redundant", "beaten", "expiring", "unused", "burst"}[finding.Kind]
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(kind, finding.Resource, finding.Subject, finding.Count)), " "))
	}
	if !slices.Equal(got, findings) {
		f.t.Errorf("findings:\n%q\nwant:\n%q", got, findings)
	}
	if !slices.EqualFunc(report.Notes, notes, strings.Contains) {
		f.t.Errorf("notes %q, want %q", report.Notes, notes)
	}
	return report
}

var ofTuples = []string{"redundant doc:1 user:ann 0", "beaten doc:1 user:eve 0", "expiring doc:3 user:banned 0", "expiring doc:2 user:bob 0"}

func TestEveryKindOfFinding(t *testing.T) {
	f := open(t)
	f.decided("user:ann", true, day, 1, 0)
	f.decided("user:bob", true, 40*day, 1, 0)
	f.decided("user:eve", false, time.Hour, 12, time.Second)
	f.decided("user:eve", false, 2*time.Hour, 10, time.Second)
	f.decided("user:slow", false, time.Hour, 30, 10*time.Second)
	f.decided("user:earlier", false, 2*day, 30, time.Second)
	report := f.expect("all", review.Options{}, nil, append(slices.Clone(ofTuples), "unused user:eve 0", "unused user:idle 0", "unused user:bob 0", "burst user:eve 12")...)
	if detail := report.Findings[1].Detail; !strings.Contains(detail, "folder:a#files.none@user:eve") || report.Truncated {
		t.Errorf("the beaten grant's detail is %q; truncated is %v", detail, report.Truncated)
	}
	if detail := report.Findings[len(report.Findings)-1].Detail; detail != "12 denials within 60 seconds" {
		t.Errorf("the burst's detail is %q", detail)
	}

	f.expect("all", review.Options{ExpiringWithin: day, UnusedFor: 40 * day, BurstWindow: 5 * time.Minute, BurstSize: 20}, nil,
		append(slices.Clone(ofTuples[:3]), "unused user:eve 0", "unused user:idle 0", "burst user:slow 30")...)

	report = f.expect("all", review.Options{Limit: 1}, nil, append(slices.Clone(ofTuples[:3]), "unused user:eve 0", "burst user:eve 12")...)
	if !report.Truncated {
		t.Error("the limit left findings out silently")
	}
}

func TestWhatTheLogCannotTellIsSaid(t *testing.T) {
	f := open(t)
	f.expect("off", review.Options{}, []string{"Bursts of denials were not", "needs --decision-log all"}, ofTuples...)
	f.expect("denied", review.Options{}, []string{"needs --decision-log all"}, ofTuples...)
	f.expect("all", review.Options{}, []string{"no decision has been logged"}, ofTuples...)
	for _, subject := range []string{"user:ann", "user:bob", "user:eve"} {
		f.decided(subject, true, day, 1, 0)
	}
	f.expect("all", review.Options{}, []string{"only goes back to 2030-02-28"}, append(slices.Clone(ofTuples), "unused user:idle 0")...)
}

func TestNewcomersAndTheBannedAreNotUnused(t *testing.T) {
	f := open(t)
	for _, subject := range []string{"user:ann", "user:bob", "user:eve"} {
		f.decided(subject, true, day, 2, -40*day)
	}
	_, err := f.tenant.Write(t.Context(), engine.Write{Writes: []engine.Tuple{
		{Resource: "team:ml", Relation: "member", Subject: "user:newcomer"},
		{Resource: "doc:9", Relation: "banned", Subject: "user:ann", ExpiresAt: now.Add(5 * day)},
	}})
	if err != nil {
		t.Fatal(err)
	}
	want := append(slices.Clone(ofTuples), "expiring doc:9 user:ann 0", "unused user:idle 0")
	report := f.expect("all", review.Options{}, nil, want...)
	if detail := report.Findings[len(ofTuples)].Detail; !strings.HasPrefix(detail, "the deny is") {
		t.Errorf("the expiring ban's detail is %q", detail)
	}
}

// dueNow has no time left, but has not yet been cancelled.
type dueNow struct{ context.Context }

func (dueNow) Deadline() (time.Time, bool) { return time.Now(), true }

func TestRunningOutOfTimeIsSaid(t *testing.T) {
	f := open(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := review.Run(ctx, f.store, f.tenant, "all", review.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled review: %v", err)
	}
	report, err := review.Run(dueNow{t.Context()}, f.store, f.tenant, "all", review.Options{})
	if err != nil || !report.Truncated || !strings.Contains(strings.Join(report.Notes, ""), "ran out of time") {
		t.Errorf("a review with no time: %+v, %v", report, err)
	}
}
