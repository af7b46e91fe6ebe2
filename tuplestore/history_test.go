package tuplestore_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

const inAnHour = "[expiration:2030-01-01T01:00:00Z]"

func TestAudit(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		f.write(
			"doc:1#c.read@user:a",
			"doc:1#c.none@user:b",
			"doc:10#v@team:a#member",
			"doc:2#v@user:a"+inAnHour,
			"doc:3#v@user:b"+inAnHour,
		)
		f.write("doc:1#c.read@user:a", "-doc:9#v@user:a")
		f.advance(time.Hour)
		origin := tuplestore.Origin{
			Actor:     "user:boss",
			Caller:    "key",
			Reason:    "it's\n\"due\" ?",
			IP:        "::1",
			UserAgent: "curl\xff",
		}
		commit := must(f.Write(ctx, f.tenant, origin, func(*tuplestore.Tx) (tuplestore.Mutation, error) {
			return mutation("-doc:1#c.read@user:a", "doc:1#c.write@user:a", "-doc:1#c.none@user:b", "doc:1#c.read@user:b"), nil
		}))
		f.advance(time.Hour)
		f.write("doc:10#v@team:a#member[c]", "doc:2#v@user:a", "-doc:3#v@user:b")
		want := []string{
			"grant doc:1#c.read@user:a",
			"grant doc:1#c.none@user:b",
			"grant doc:10#v@team:a#member",
			"grant doc:2#v@user:a" + inAnHour,
			"grant doc:3#v@user:b" + inAnHour,
			"modify doc:1#c.read@user:a doc:1#c.write@user:a",
			"revoke doc:1#c.none@user:b",
			"grant doc:1#c.read@user:b",
			"expire doc:3#v@user:b" + inAnHour,
			"modify doc:10#v@team:a#member doc:10#v@team:a#member[c]",
			"expire doc:2#v@user:a" + inAnHour,
			"grant doc:2#v@user:a",
		}
		for q, lines := range map[tuplestore.AuditQuery][]int{
			{}:                                      {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11},
			{Resource: "doc:1"}:                     {0, 1, 5, 6, 7},
			{Before: 4, Subject: "user:a"}:          {0, 3, 5},
			{Resource: "user:a"}:                    nil,
			{Subject: "team:a#member"}:              {2, 9},
			{Subject: "user:b", Actor: "user:boss"}: {6, 7},
			{Since: epoch.Add(time.Hour), Until: epoch.Add(2 * time.Hour)}: {5, 6, 7},
			{Since: epoch.Add(3 * time.Hour)}:                              nil,
		} {
			var matching []string
			for _, line := range lines {
				matching = append(matching, want[line])
			}
			for _, q.Limit = range []int{0, 1, 3} {
				for _, q.Descending = range []bool{false, true} {
					equal(t, f.audit(q), matching)
					slices.Reverse(matching)
				}
			}
		}
		records, _, err := f.Audit(ctx, f.tenant, tuplestore.AuditQuery{Actor: "user:boss"})
		check(err)
		origin.UserAgent = "curl\uFFFD"
		equal(
			t,
			records[0],
			tuplestore.AuditRecord{Change: commit.Changes[0], Origin: origin, Revision: 3, Time: epoch.Add(time.Hour)},
		)
		before, after := records[0].Levels()
		equal(t, before+" "+after, "read write")
		for _, bad := range []tuplestore.AuditQuery{{Cursor: "1 2"}, {Cursor: "x"}, {Resource: "doc"}, {Actor: "\x00"}} {
			_, _, err = f.Audit(ctx, f.tenant, bad)
			failsWith(t, err, tuplestore.ErrInvalid)
		}
	})
}

// nearDeadline always looks as if it were about to end.
type nearDeadline struct{ context.Context }

func (nearDeadline) Deadline() (time.Time, bool) { return time.Now(), true }

func TestLongLogIsReadInPages(t *testing.T) {
	t.Parallel()
	f := open(t, tuplestore.Memory)
	var writers sync.WaitGroup
	for _, text := range numbered("doc:%d#v@user:a", 1100) {
		writers.Go(func() { f.write(text) })
	}
	writers.Wait()
	equal(t, len(f.log()), 1100)
	for _, descending := range []bool{false, true} {
		q := tuplestore.AuditQuery{Limit: 2000, Descending: descending}
		short, next, err := f.Audit(nearDeadline{t.Context()}, f.tenant, q)
		check(err)
		whole := f.audit(q)
		q.Cursor = next
		equal(t, [2]int{len(short), len(whole)}, [2]int{1000, 1100})
		equal(t, f.audit(q), whole[1000:])
	}
}

func TestEachExpiryIsRecordedOnce(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		other := f.newTenant("other")
		f.write(
			append(numbered("doc:%d#v@user:a"+inAnHour, 1001), "doc:later#v@user:a[expiration:2030-01-01T01:00:00.000001Z]")...)
		other.write("doc:1#v@user:a"+inAnHour, "doc:2#v@user:a"+inAnHour)
		other.write("doc:2#v@user:a")
		equal(t, must(f.Expire(ctx)), 0)
		f.advance(time.Hour)
		counts := make(chan int)
		for _, server := range []fixture{f, f.reopen(time.Minute)} {
			go func() { counts <- must(server.Expire(ctx)) }()
		}
		equal(t, <-counts+<-counts, 1002)
		equal(t, len(f.stored()), 1)
		equal(t, f.head().Revision, 4)
		equal(t, other.stored(), []string{"doc:2#v@user:a"})
		equal(t, other.audit(tuplestore.AuditQuery{Since: f.now()}), []string{"expire doc:1#v@user:a" + inAnHour})
	})
}

func TestCollect(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		for _, texts := range [][]string{
			{"doc:1#v@user:a", "doc:2#v@user:a", "doc:3#v@user:a"},
			{"doc:1#v@user:a[c]", "-doc:2#v@user:a"},
			{"-doc:3#v@user:a", "-doc:1#v@user:a"},
		} {
			f.write(texts...)
			f.advance(time.Hour)
		}
		audit := f.audit(tuplestore.AuditQuery{})
		check(f.Collect(ctx, tuplestore.Retention{}))
		equal(t, count(t, location, "veto_tuples"), 4)
		equal(t, must(f.RevisionAt(ctx, f.tenant, epoch.Add(time.Hour-1))), 1)

		check(f.Collect(ctx, tuplestore.Retention{Snapshots: 90 * time.Minute}))
		equal(t, f.head().Horizon, 2)
		equal(t, must(f.RevisionAt(ctx, f.tenant, epoch)), 2)
		equal(t, count(t, location, "veto_tuples"), 2)
		equal(t, texts(f.tuplesAt(2)), []string{"doc:1#v@user:a[c]", "doc:3#v@user:a"})
		failsWith(t, errorOf(f.At(f.tenant, 1).Read(ctx, tuplestore.Query{})), tuplestore.ErrTooOld)
		failsWith(t, errorOf(f.At(f.tenant, 1).Probe(ctx, nil)), tuplestore.ErrTooOld)
		equal(t, f.audit(tuplestore.AuditQuery{}), audit)

		check(f.Collect(ctx, tuplestore.Retention{Snapshots: 90 * time.Minute, Audit: time.Minute}))
		equal(t, f.audit(tuplestore.AuditQuery{}), audit[5:])
		failsWith(t, errorOf(f.At(f.tenant, 3).Log(ctx, 1)), tuplestore.ErrTooOld)
		equal(t, len(must(f.At(f.tenant, 3).Log(ctx, 2))), 1)

		check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute, Audit: time.Minute}))
		equal(t, count(t, location, "veto_tuples")+count(t, location, "veto_log"), 0)
		equal(t, f.write("doc:1#v@user:a").Revision, 4)
		equal(t, f.stored(), []string{"doc:1#v@user:a"})
	})
}

func TestDecisions(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		other := f.newTenant("other")
		var made []tuplestore.Decision
		for minute := range 12 {
			d := tuplestore.Decision{Tenant: f.tenant, Time: f.now(), Resource: "doc:1", Permission: "view", Subject: "user:a",
				Allowed: minute < 8, Level: "read", Reason: "granted", Caller: "key", IP: "::1"}
			batch := []tuplestore.Decision{d, d, d}
			batch[1].Resource, batch[1].Subject, batch[1].Allowed = "doc:2", "user:b", false
			batch[2].Tenant, batch[2].Caller = other.tenant, "\x00\xff"
			check(f.RecordDecisions(ctx, batch))
			check(f.RecordDecisions(ctx, batch))
			made = append(made, batch[:2]...)
			f.advance(time.Minute)
		}
		list := func(q tuplestore.DecisionQuery) (found []tuplestore.Decision) {
			for q.Limit = 5; ; {
				page, next, err := f.Decisions(ctx, f.tenant, q)
				check(err)
				found = append(found, page...)
				q.Cursor = next
				if next == "" {
					return found
				}
			}
		}
		for q, keep := range map[tuplestore.DecisionQuery]func(int) bool{
			{}:                                    func(int) bool { return true },
			{Resource: "doc:2"}:                   func(i int) bool { return i%2 == 1 },
			{Subject: "user:a", DeniedOnly: true}: func(i int) bool { return i%2 == 0 && i >= 16 },
			{Since: made[2].Time, Until: made[20].Time}: func(i int) bool { return i >= 2 && i < 20 },
		} {
			var want []tuplestore.Decision
			for i, d := range made {
				if keep(i) {
					want = append(want, d)
				}
			}
			equal(t, list(q), want)
			slices.Reverse(want)
			q.Descending = true
			equal(t, list(q), want)
		}
		equal(t, must(f.LastAllowed(ctx, f.tenant, epoch)), map[string]time.Time{"user:a": epoch.Add(7 * time.Minute)})
		check(f.Collect(ctx, tuplestore.Retention{Decisions: 2 * time.Minute}))
		equal(t, list(tuplestore.DecisionQuery{}), made[20:])
		equal(t, count(t, location, "veto_decisions"), 6)
	})
}
