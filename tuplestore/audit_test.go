package tuplestore_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

func (f fixture) writeAs(origin tuplestore.Origin, texts ...string) tuplestore.Commit {
	decide := func(*tuplestore.Tx) (tuplestore.Mutation, error) { return mutation(texts...), nil }
	return must(f.Write(f.t.Context(), f.tenant, origin, decide))
}

func TestAuditByActionAndResourceType(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		f.write("doc:1#v@team:a", "team:a#v@doc:1", "docs:1#v@user:a")
		f.write("-doc:1#v@team:a", "team:a#v@doc:1[c]")
		equal(t, f.audit(tuplestore.AuditQuery{ResourceType: "doc"}),
			[]string{"grant doc:1#v@team:a", "revoke doc:1#v@team:a"})
		edits := tuplestore.ActionsOf(tuplestore.ActionRevoke, tuplestore.ActionModify)
		equal(t, f.audit(tuplestore.AuditQuery{Actions: edits, Limit: 1}),
			[]string{"revoke doc:1#v@team:a", "modify team:a#v@doc:1 team:a#v@doc:1[c]"})
		equal(t, len(f.audit(tuplestore.AuditQuery{Actions: edits, ResourceType: "docs"})), 0)
	})
}

func TestLongReasonsShortenPages(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		origin := tuplestore.Origin{Reason: strings.Repeat("r", 64<<10)}
		commit := f.writeAs(origin, numbered("doc:%03d#v@user:a", 150)...)

		records, next, err := f.Audit(t.Context(), f.tenant, tuplestore.AuditQuery{})
		check(err)
		equal(t, len(records)*len(origin.Reason) < mostPageBytes && next != "", true)
		equal(t, f.audit(tuplestore.AuditQuery{}), numbered("grant doc:%03d#v@user:a", 150))

		origins := must(f.At(f.tenant, commit.Revision).Origins(t.Context(), f.tuplesAt(commit.Revision)))
		equal(t, len(origins) > 0 && len(origins)*len(origin.Reason) < mostPageBytes, true)
	})
}

func TestLabelsAndOrigins(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		f.write("doc:1#v@user:a", "doc:2#v@user:a")
		f.advance(time.Hour)
		labelled := tuplestore.Origin{Actor: "user:ann", Caller: "key:k", Reason: "why", Labels: "ip=192.0.2.1, note='; --"}
		f.writeAs(labelled, "doc:1#v@user:a", "doc:2#v@user:a[c]") // the first is there already
		bulk := must(f.BeginBulk(ctx, f.tenant, labelled))
		defer bulk.Close()
		bulk.HoldAtMost(0)
		check(bulk.Stage(ctx, f.changesAt(2, "doc:3#v@user:a")))
		f.advance(time.Hour)
		head := must(f.commitBulk(bulk, 2)).Revision

		records, _, err := f.Audit(ctx, f.tenant, tuplestore.AuditQuery{})
		check(err)
		var audited []tuplestore.Origin
		for _, record := range records {
			audited = append(audited, record.Origin)
		}
		equal(t, audited, []tuplestore.Origin{{}, {}, labelled, labelled})

		want := []tuplestore.TupleOrigin{
			{Time: epoch},
			{Time: epoch.Add(time.Hour), Actor: "user:ann", Caller: "key:k", Reason: "why"},
			{Time: epoch.Add(2 * time.Hour), Actor: "user:ann", Caller: "key:k", Reason: "why"},
		}
		equal(t, must(f.At(f.tenant, head).Origins(ctx, f.tuplesAt(head))), want)
		check(f.Collect(ctx, tuplestore.Retention{Snapshots: 90 * time.Minute, Audit: 90 * time.Minute}))
		want[0] = tuplestore.TupleOrigin{}
		equal(t, must(f.At(f.tenant, head).Origins(ctx, f.tuplesAt(head))), want)

		check(f.RecordDecisions(ctx, []tuplestore.Decision{{Tenant: f.tenant, Time: epoch, Labels: labelled.Labels}}))
		decisions, _, err := f.Decisions(ctx, f.tenant, tuplestore.DecisionQuery{})
		check(err)
		equal(t, decisions[0].Labels, labelled.Labels)
		_, err = f.BeginBulk(ctx, f.tenant, tuplestore.Origin{Labels: "a=b\nbulk\t7"})
		failsWith(t, err, tuplestore.ErrInvalid)
	})
}

func TestCountsAgreeWithTheDecisions(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, random := open(t, location), rand.New(rand.NewPCG(1, 2))
		other := f.newTenant("other")
		var counted []tuplestore.Decision
		since := epoch.Add(12 * time.Hour)
		for range 8 { // batches land in different buckets
			batch := make([]tuplestore.Decision, 10)
			for i := range batch {
				batch[i] = tuplestore.Decision{
					Tenant:     []tuplestore.TenantID{f.tenant, f.tenant, other.tenant}[random.IntN(3)],
					Time:       epoch.Add(time.Duration(random.IntN(48)) * time.Hour),
					Resource:   fmt.Sprint("doc:", random.IntN(2)),
					Permission: []string{"a_b", "a.b"}[random.IntN(2)],
					Subject:    fmt.Sprint("user:", random.IntN(2)),
					Allowed:    random.IntN(2) == 0,
				}
				if batch[i].Tenant == f.tenant && !batch[i].Time.Before(since) {
					counted = append(counted, batch[i])
				}
			}
			check(f.RecordDecisions(t.Context(), batch))
		}
		for _, q := range []tuplestore.UsageQuery{
			{}, {ByDay: true}, {ByPermission: true, BySubject: true},
			{ByDay: true, ByResource: true, ByPermission: true, BySubject: true},
		} {
			q.Since = since
			q.Limit = 3
			var got []tuplestore.Usage
			for more := true; more; q.After = &got[len(got)-1] {
				var page []tuplestore.Usage
				var err error
				page, more, err = f.CountDecisions(t.Context(), f.tenant, q)
				check(err)
				got = append(got, page...)
			}
			equal(t, got, countNaively(counted, q))
		}
		none, _, err := f.CountDecisions(t.Context(), f.tenant, tuplestore.UsageQuery{Permission: "other"})
		check(err)
		equal(t, len(none), 0)
	})
}

func countNaively(decisions []tuplestore.Decision, q tuplestore.UsageQuery) []tuplestore.Usage {
	sums := map[tuplestore.Usage][2]int64{}
	for _, d := range decisions {
		var group tuplestore.Usage
		if q.ByDay {
			group.Day = d.Time.Truncate(24 * time.Hour)
		}
		if q.ByResource {
			group.Resource = d.Resource
		}
		if q.ByPermission {
			group.Permission = d.Permission
		}
		if q.BySubject {
			group.Subject = d.Subject
		}
		sum := sums[group]
		if d.Allowed {
			sum[0]++
		} else {
			sum[1]++
		}
		sums[group] = sum
	}
	var groups []tuplestore.Usage
	for group, sum := range sums {
		group.Allowed, group.Denied = sum[0], sum[1]
		groups = append(groups, group)
	}
	slices.SortFunc(groups, func(a, b tuplestore.Usage) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	return groups
}
