// Package review finds the grants and subjects of a tenant that deserve a look.
package review

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// Kind is what a Finding is about. The values are those of the API's FindingKind.
type Kind int32

// The kinds, in the order in which they are reported.
const (
	Redundant Kind = iota + 1
	Beaten
	Expiring
	Unused
	DenialBurst
)

const day = 24 * time.Hour

// Options tunes a review. A zero field takes the default beside it, and none may be negative.
type Options struct {
	ExpiringWithin time.Duration // 7 days
	UnusedFor      time.Duration // 30 days
	BurstWindow    time.Duration // a minute
	BurstSize      int           // 10
	Limit          int           // 1,000 of each kind
	Now            time.Time     // the present
	Consistency    engine.Consistency
}

// Finding is about a tuple, or about a subject if Resource is empty.
type Finding struct {
	Kind                                Kind
	Resource, Relation, Subject, Detail string
	// Time is the expiry, the last use, or the start of the burst, if there is one.
	Time time.Time
	// Count is the size of the burst.
	Count int
}

// Report is the outcome of a review.
type Report struct {
	Findings []Finding
	// Notes say what could not be reviewed, and why.
	Notes []string
	// Truncated is set when the limit or the deadline left findings out.
	Truncated bool
}

type review struct {
	Options
	store   *tuplestore.Store
	tenant  *engine.Tenant
	logMode string

	mu       sync.Mutex
	findings [DenialBurst + 1][]Finding
	report   Report
}

// Run reviews a tenant, given the decision log's mode. Shortly before ctx's
// deadline it stops, and reports what it has found with a note that says so.
func Run(
	ctx context.Context, store *tuplestore.Store, tenant *engine.Tenant, logMode string, options Options,
) (Report, error) {
	r := &review{Options: options.withDefaults(), store: store, tenant: tenant, logMode: logMode}
	budget := ctx
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		budget, cancel = context.WithDeadline(ctx, deadline.Add(-max(time.Until(deadline)/5, time.Millisecond)))
		defer cancel()
	}
	parts, partsCtx := errgroup.WithContext(budget)
	for name, find := range map[string]func(context.Context) error{
		"redundant and beaten grants": r.findIneffective,
		"expiring grants":             r.findExpiring,
		"unused subjects":             r.findUnused,
		"bursts of denials":           r.findBursts,
	} {
		parts.Go(func() error {
			err := find(partsCtx)
			if err == nil || budget.Err() == nil {
				return err
			}
			r.note(true, "The search for %s ran out of time, so there may be more.", name)
			return ctx.Err()
		})
	}
	if err := parts.Wait(); err != nil {
		return Report{}, err
	}
	for kind := range r.findings {
		r.trim(Kind(kind))
		r.report.Findings = append(r.report.Findings, r.findings[kind]...)
	}
	slices.Sort(r.report.Notes)
	return r.report, nil
}

func (o Options) withDefaults() Options {
	return Options{
		ExpiringWithin: cmp.Or(o.ExpiringWithin, 7*day),
		UnusedFor:      cmp.Or(o.UnusedFor, 30*day),
		BurstWindow:    cmp.Or(o.BurstWindow, time.Minute),
		BurstSize:      cmp.Or(o.BurstSize, 10),
		Limit:          cmp.Or(o.Limit, engine.DefaultPageSize),
		Now:            cmp.Or(o.Now, time.Now()),
		Consistency:    o.Consistency,
	}
}

func (r *review) add(f Finding) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.findings[f.Kind] = append(r.findings[f.Kind], f)
	if len(r.findings[f.Kind]) > 2*r.Limit {
		r.trim(f.Kind)
	}
}

// Compare is the order of a report: by kind, and then the largest bursts and the earliest times first.
func Compare(a, b Finding) int {
	return cmp.Or(
		cmp.Compare(a.Kind, b.Kind),
		cmp.Compare(b.Count, a.Count),
		a.Time.Compare(b.Time),
		strings.Compare(a.Resource, b.Resource),
		strings.Compare(a.Relation, b.Relation),
		strings.Compare(a.Subject, b.Subject),
	)
}

// trim keeps the most pressing findings of a kind.
func (r *review) trim(kind Kind) {
	slices.SortFunc(r.findings[kind], Compare)
	if len(r.findings[kind]) > r.Limit {
		r.findings[kind] = r.findings[kind][:r.Limit]
		r.report.Truncated = true
	}
}

func (r *review) note(truncates bool, format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.Notes = append(r.report.Notes, fmt.Sprintf(format, args...))
	r.report.Truncated = r.report.Truncated || truncates
}
