package tuplestore_test

import (
	"context"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// withHosts returns the first URL with the hosts of all of them.
func withHosts(locations ...string) string {
	var hosts []string
	for _, location := range locations {
		hosts = append(hosts, must(url.Parse(location)).Host)
	}
	return strings.Replace(locations[0], hosts[0], strings.Join(hosts, ","), 1)
}

func TestAMigrationStepMayOutlastTheTimeout(t *testing.T) {
	t.Parallel()
	var slowed atomic.Bool
	p := testdb.Tamper(t, testdb.Postgres(t), func(sql string) string {
		if strings.HasPrefix(sql, "CREATE INDEX") && !slowed.Swap(true) {
			// Longer than twice the timeout, and then proof that the step was neither cut off nor repeated.
			return "SELECT pg_sleep(2.5); CREATE TABLE step_finished (); " + sql
		}
		return sql
	})
	eventually(t, func() error {
		store, err := tuplestore.Open(t.Context(), p.URL, tuplestore.Options{Timeout: time.Second})
		if err != nil {
			return err
		}
		return store.Close()
	})
	equal(t, count(t, p.URL, "step_finished"), 0)
}

func TestReadOnlyPrimaryServesReadsButAStandbyDoesNot(t *testing.T) {
	t.Parallel()
	primary := testdb.NewCluster(t)
	f := open(t, primary.URL)
	f.write("doc:1#v@user:a")
	standby := primary.NewStandby(t)
	standby.CatchUp(t, primary)
	refused(t, standby.URL, tuplestore.Options{Timeout: 2 * time.Second}, "unavailable")

	execute(primary.URL, "ALTER SYSTEM SET default_transaction_read_only = on")
	check(primary.Stop()) // so that every connection is a new one
	check(primary.Start())
	running := f.impatient(t, withHosts(standby.URL, primary.URL))
	eventually(t, func() error { return errorOf(running.Heads(t.Context())) })
	equal(t, f.stored(), []string{"doc:1#v@user:a"})
	equal(t, must(f.Tenant(t.Context(), tuplestore.DefaultTenant)).ID, f.tenant)
	failsWith(t, errorOf(running.try(mutation("doc:2#v@user:a"))), tuplestore.ErrUnavailable)

	// After a failover, the old primary must not answer while another host takes writes.
	standby.Promote(t)
	afterFailover := open(t, withHosts(primary.URL, standby.URL))
	afterFailover.write("-doc:1#v@user:a")
	equal(t, len(afterFailover.stored()), 0)
	equal(t, afterFailover.head().Revision, tuplestore.Revision(2))
}

func TestSearchPathNeverLeadsToAnotherStore(t *testing.T) {
	t.Parallel()
	location := testdb.Postgres(t)
	at := func(path string) string {
		u := must(url.Parse(location))
		options := u.Query()
		options.Set("search_path", path)
		u.RawQuery = options.Encode()
		return u.String()
	}
	production := open(t, location)
	production.write("doc:1#v@user:a")
	refused(t, at("staging,public"), tuplestore.Options{}, `"staging", which does not exist`)
	execute(location, "CREATE SCHEMA staging")
	refused(t, at("staging,public"), tuplestore.Options{}, `leads on to the tables in "public"`)

	open(t, at("staging")).write("doc:2#v@user:b")
	equal(t, open(t, at(`"staging",public`)).stored(), []string{"doc:2#v@user:b"})
	equal(t, open(t, at("$user,public")).stored(), []string{"doc:1#v@user:a"})
	equal(t, production.stored(), []string{"doc:1#v@user:a"})
}

func TestPgBouncerInSessionMode(t *testing.T) {
	t.Parallel()
	database := testdb.Postgres(t)
	pooled := testdb.PgBouncer(t, database, "pool_mode = session")
	execute(database, "CREATE SCHEMA authz")
	f := open(t, pooled+"&search_path=authz")
	f.write("doc:1#v@user:a")
	equal(t, f.stored(), []string{"doc:1#v@user:a"})
	equal(t, count(t, database, "authz.veto_tuples"), 1)
	check(f.Close())
	assertNothingLeaked(t, pooled)
}

func TestPgBouncerThatSharesSessionsIsRefused(t *testing.T) {
	t.Parallel()
	database := testdb.Postgres(t)
	execute(database, "CREATE SCHEMA authz")
	for _, settings := range [][]string{
		{"pool_mode = transaction"},
		{"pool_mode = transaction", "server_round_robin = 1"},
		{"pool_mode = statement"},
	} {
		pooled := testdb.PgBouncer(t, database, settings...)
		if len(settings) > 1 {
			openSessions(t.Context(), pooled, 4) // for it to rotate through
		}
		refused(t, pooled+"&search_path=authz", tuplestore.Options{}, "PgBouncer in transaction mode")
		assertNothingLeaked(t, pooled)
	}
	equal(t, count(t, database, "pg_tables WHERE tablename LIKE 'veto%'"), 0)
}

func openSessions(ctx context.Context, pooled string, sessions int) {
	db := direct(pooled)
	defer db.Close()
	for range sessions {
		tx := must(db.BeginTx(ctx, nil))
		defer func() { check(tx.Rollback()) }()
	}
}

func assertNothingLeaked(t *testing.T, pooled string) {
	t.Helper()
	other := pooled + "&default_query_exec_mode=simple_protocol"
	for range 5 { // through each session that the pooler has
		equal(t, count(t, other, "pg_prepared_statements"), 0)
		equal(t, count(t, other, `pg_settings WHERE source = 'session'
			AND name NOT IN ('application_name', 'client_encoding')`), 0)
	}
}
