package tuplestore_test

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

var (
	largeTableUse = regexp.MustCompile(`(?:FROM|JOIN|UPDATE) (veto_(?:tuples|objects|log|decisions|schemas))\s*(?:@(\w+))?`)
	indexCreation = regexp.MustCompile(`INDEX IF NOT EXISTS (\w+)\s+ON (\w+)`)
)

// cockroachWithPinnedPlans fails the test if the store leaves the plan of a
// statement on a large table to CockroachDB, or names an index that the table lacks.
func cockroachWithPinnedPlans(t *testing.T) string {
	var tableOfIndex, unpinned sync.Map
	t.Cleanup(func() {
		for sql := range unpinned.Range {
			t.Errorf("this statement does not pin its plan: %s", sql)
		}
	})
	return testdb.Tamper(t, testdb.Postgres(t), func(sql string) string {
		if match := indexCreation.FindStringSubmatch(sql); match != nil {
			tableOfIndex.Store(match[1], match[2])
		}
		fromTheStore := strings.Contains(sql, "$1::") // and not from a test that looks at the tables
		for _, match := range largeTableUse.FindAllStringSubmatch(sql, -1) {
			table, index := match[1], match[2]
			indexed, _ := tableOfIndex.Load(index)
			if fromTheStore && (index != table+"_pkey" && indexed != table || strings.Contains(sql, "LATERAL")) {
				unpinned.Store(sql, true)
			}
		}
		return testdb.FromCockroach(sql)
	}).URL
}

func unchanged(sql string) string { return sql }

var faults = []testdb.Fault{
	{Code: "40001"}, {Code: "40003"}, {Code: "40003", Applied: true}, {Code: ""}, {Code: "", Applied: true},
}

// atEachStatement repeats work with the fault at its first statement, at its second, and so on to its last.
func atEachStatement(t *testing.T, p *testdb.Tamperer, f testdb.Fault, least int64, work func()) {
	t.Helper()
	for position := int64(1); ; position++ {
		p.Inject(f, position)
		work()
		if !p.Disarm() {
			if position <= least {
				t.Fatalf("the work had only %d statements", position-1)
			}
			return
		}
	}
}

func TestFaultAtEachStatementLosesAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	rewrites := map[string]func(string) string{"cockroachdb": testdb.FromCockroach, "postgres": unchanged}
	for kind, rewrite := range rewrites {
		for _, fault := range faults {
			t.Run(fmt.Sprint(kind, fault), func(t *testing.T) {
				t.Parallel()
				p := testdb.Tamper(t, testdb.Postgres(t), rewrite)
				f, ctx := open(t, p.URL), t.Context()
				equal(t, f.Kind(), kind)
				writes := 0
				atEachStatement(t, p, fault, 14, func() {
					writes++
					commit := must(f.increment())
					equal(t, commit.Revision, tuplestore.Revision(writes))
					equal(t, f.stored(), []string{counter(writes)})
					equal(t, must(f.At(f.tenant, commit.Revision).Log(ctx, commit.Revision-1)), []tuplestore.Entry{commit.Entry})
				})
				equal(t, len(f.audit(tuplestore.AuditQuery{})), 2*writes-1)
				if fault.Code == "" || kind == "postgres" {
					return // reconnecting is slow, and the rest takes the same way to the database
				}

				rounds := 0
				atEachStatement(t, p, fault, 25, func() {
					rounds++
					tenant := f.newTenant(fmt.Sprint("t", rounds))
					_, secret, err := f.CreateKey(ctx, tuplestore.Key{Tenant: tenant.tenant}, nobody)
					check(err)
					equal(t, must(f.Keys(ctx, tenant.tenant)), []tuplestore.Key{must(f.Authenticate(ctx, secret))})
					check(f.RecordDecisions(ctx, []tuplestore.Decision{{Tenant: f.tenant, Time: epoch}}))
				})
				equal(t, [2]int{len(must(f.Heads(ctx))), count(t, p.URL, "veto_decisions")}, [2]int{rounds + 1, rounds})

				atEachStatement(t, p, fault, 30, func() {
					f.write("doc:1#v@user:a" + inAnHour)
					f.advance(time.Hour)
					equal(t, must(f.Expire(ctx)), 1)
					f.advance(time.Hour)
					check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute}))
				})
				equal(t, count(t, p.URL, "veto_tuples"), 1)
			})
		}
	}
}

func TestFaultInAMigration(t *testing.T) {
	t.Parallel()
	for _, position := range []int64{10, 18, 24, 30} { // among the tables, the indexes and the first rows
		p := testdb.Cockroach(t)
		p.Inject(testdb.Fault{Code: "40003", Applied: true}, position)
		store := must(tuplestore.Open(t.Context(), p.URL, tuplestore.Options{}))
		equal(t, p.Disarm(), true)
		equal(t, len(must(store.Heads(t.Context()))), 1)
		check(store.Close())
	}
}

func TestALostNodeIsAnOutage(t *testing.T) {
	t.Parallel()
	p := testdb.Cockroach(t)
	f := open(t, p.URL)
	writes := 0
	for _, code := range []string{"58C00", "58C01"} {
		atEachStatement(t, p, testdb.Fault{Code: code, Applied: true}, 8, func() {
			writes++
			equal(t, must(f.increment()).Revision, tuplestore.Revision(writes))
			equal(t, f.stored(), []string{counter(writes)})
		})
	}
}

func TestARefusedLookupJoinIsSentApart(t *testing.T) {
	t.Parallel()
	var refusals atomic.Int64
	p := testdb.Tamper(t, testdb.Postgres(t), func(sql string) string {
		if !strings.Contains(sql, "LOOKUP JOIN") {
			return testdb.FromCockroach(sql)
		}
		refusals.Add(1)
		return `SELECT 'could not produce a query plan conforming to the LOOKUP JOIN hint'::BIGINT`
	})
	f := open(t, p.URL)
	commit := f.write("doc:1#v@user:a", "doc:2#v@user:b")
	found := must(f.At(f.tenant, commit.Revision).Probe(t.Context(), []tuplestore.Probe{
		{ResourceType: "doc", ResourceID: "1", Relation: "v", SubjectType: "user"},
		{ResourceType: "doc", Relation: "v", SubjectType: "user", SubjectID: "b"},
	}))
	equal(t, texts(found), []string{"doc:1#v@user:a", "doc:2#v@user:b"})
	equal(t, refusals.Load() > 0, true)
}

func TestFaultInABulkChangeLeavesAllOfItOnce(t *testing.T) {
	t.Parallel()
	for _, fault := range faults[:3] {
		t.Run(fmt.Sprint(fault), func(t *testing.T) {
			t.Parallel()
			p := testdb.Cockroach(t)
			f, ctx := open(t, p.URL), t.Context()
			f.write("doc:kept#v@user:0")
			round := 0
			atEachStatement(t, p, fault, 40, func() {
				round++
				previous, next := fmt.Sprint("doc:kept#v@user:", round-1), fmt.Sprint("doc:kept#v@user:", round)
				b := f.beginBulk(next, "-"+previous, "doc:raced#v@user:a")
				defer b.Close()
				f.write("-doc:raced#v@user:a")
				must(f.commitBulk(b, b.Base().Revision))
				equal(t, f.stored(), []string{next})
			})
			equal(t, f.replayed(), f.stored())
			equal(t, len(f.audit(tuplestore.AuditQuery{})), 1+2*round)

			before := f.stored()
			rows := count(t, p.URL, "veto_tuples") + count(t, p.URL, "veto_log")
			atEachStatement(t, p, fault, 40, func() {
				f.beginBulk("doc:never#v@user:a", "-"+before[0]).Close()
				check(f.CleanUpBulkChanges(ctx))
			})
			equal(t, f.stored(), before)
			equal(t, count(t, p.URL, "veto_tuples")+count(t, p.URL, "veto_log"), rows)
			equal(t, count(t, p.URL, "veto_tuples WHERE deleted IS NULL"), 1)
			equal(t, count(t, p.URL, "veto_bulk_changes")+count(t, p.URL, "veto_heads WHERE reserved <> 0"), 0)
		})
	}
}
