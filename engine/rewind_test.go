package engine_test

import (
	"database/sql"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/tuplestore"
)

func openSQLite(t *testing.T, file string) *sql.DB {
	db := must(sql.Open("sqlite", file+"?_pragma=busy_timeout(30000)"))
	t.Cleanup(func() { noError(t, db.Close()) })
	return db
}

// backUp copies a SQLite store that is in use.
func backUp(t *testing.T, live string) (backup string) {
	backup = newFile(t)
	must(openSQLite(t, live).Exec("VACUUM INTO ?", backup))
	return backup
}

// restore puts a backup in place under running engines, as a failover does.
func restore(t *testing.T, live, backup string) {
	var script strings.Builder
	script.WriteString("ATTACH ? AS backup; BEGIN IMMEDIATE;")
	for _, table := range []string{"veto_store", "veto_tenants", "veto_heads", "veto_tuples", "veto_log", "veto_schemas"} {
		fmt.Fprintf(&script, "DELETE FROM main.%[1]s; INSERT INTO main.%[1]s SELECT * FROM backup.%[1]s;", table)
	}
	must(openSQLite(t, live).Exec(script.String()+"COMMIT", backup))
}

// writeAside writes to a store that no other engine has open.
func writeAside(t *testing.T, file string, writes int) {
	e, tenant := open(t, file, engine.Config{})
	for range writes {
		write(t, tenant, "doc:a#viewer@user:bob")
	}
	noError(t, e.Close())
}

func epochOf(t *testing.T, zookie string) int64 {
	z, ok := token.ParseZookie(zookie)
	if !ok {
		t.Fatalf("%q is not a zookie", zookie)
	}
	return z.Epoch
}

// The restored store is behind the lost revocation, level with it, or past it.
func TestALostRevocationsZookieGetsNoAnswer(t *testing.T) {
	for _, writesSince := range []int{0, 1, 2} {
		onBothSources(t, func(t *testing.T, config engine.Config) {
			live := newFile(t)
			e, tenant := open(t, live, config)
			seed(t, tenant, "doc:a#viewer@user:ann")
			backup := backUp(t, live)
			writeAside(t, backup, writesSince)
			revoked := write(t, tenant, "-doc:a#viewer@user:ann", "doc:a#viewer@user:cid")
			wantAllowed(t, tenant, "doc:a view user:cid", latest, true)

			restore(t, live, backup)
			lost := engine.Consistency{AtLeastAsFresh: revoked}
			if answer, _ := check(t, tenant, "doc:a view user:ann", lost); answer.Allowed {
				t.Error("allowed before the rewind was noticed")
			}
			wantAllowed(t, tenant, "doc:a view user:cid", latest, false)
			wantAllowed(t, tenant, "doc:a view user:bob", engine.Consistency{}, writesSince > 0)
			write(t, tenant, "doc:b#viewer@user:bob")
			write(t, tenant, "doc:c#viewer@user:bob")

			_, newcomer := open(t, live, config)
			for _, server := range []*engine.Tenant{tenant, newcomer} {
				for _, c := range []engine.Consistency{lost, {AtExactSnapshot: revoked}} {
					wantError(t, failure(check(t, server, "doc:a view user:ann", c)), engine.ReasonZookieOtherStore)
				}
			}
			if got := e.Stats().Rewinds; got != 1 {
				t.Errorf("counted %d rewinds; want 1", got)
			}
		})
	}
}

func TestARewindEndsWatchesAndCursorsOfEveryTenant(t *testing.T) {
	live := newFile(t)
	e, tenant := open(t, live, engine.Config{})
	seed(t, tenant)
	untouched := seed(t, must(e.CreateTenant(t.Context(), "untouched", engine.Origin{})), numbered("doc:%d#viewer@user:ann", 2)...)
	firstPage := must(untouched.ReadTuples(t.Context(), engine.Filter{}, latest, engine.Page{Size: 1}))
	backup := backUp(t, live)
	writeAside(t, backup, 3)
	write(t, tenant, "doc:a#banned@user:ann")

	var started, ended sync.WaitGroup
	for _, watched := range []*engine.Tenant{tenant, untouched} {
		started.Add(1)
		start := sync.OnceFunc(started.Done)
		ended.Go(func() {
			defer start()
			err := watched.Watch(t.Context(), "", func(event engine.Event) error {
				start()
				if !event.Heartbeat {
					t.Errorf("got %+v from the other history", event)
				}
				return nil
			})
			wantError(t, err, engine.ReasonZookieOtherStore)
		})
	}
	started.Wait()
	restore(t, live, backup)
	ended.Wait()
	_, err := untouched.ReadTuples(t.Context(), engine.Filter{}, latest, engine.Page{Cursor: firstPage.NextCursor})
	wantError(t, err, engine.ReasonCursorMismatch)
}

func TestServersThatRaceStartOneEpochAndLoseNoLaterWrite(t *testing.T) {
	live := newFile(t)
	var servers []*engine.Tenant
	for range 4 {
		_, tenant := open(t, live, engine.Config{})
		servers = append(servers, tenant)
	}
	seed(t, servers[0], "doc:a#viewer@user:ann")
	backup := backUp(t, live)
	revoked := write(t, servers[0], "-doc:a#viewer@user:ann")
	for _, server := range servers {
		wantAllowed(t, server, "doc:a view user:ann", latest, false)
	}

	restore(t, live, backup)
	zookies := make([]string, len(servers))
	var writers sync.WaitGroup
	for i, server := range servers {
		writers.Go(func() {
			var err error
			zookies[i], err = server.Write(t.Context(), changes(fmt.Sprint("doc:b#viewer@user:", i)))
			if err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	for i, zookie := range zookies {
		if epochOf(t, zookie) == epochOf(t, revoked) || epochOf(t, zookie) != epochOf(t, zookies[0]) {
			t.Errorf("write %d is not in the one new epoch", i)
		}
		for _, server := range servers {
			wantAllowed(t, server, fmt.Sprint("doc:b view user:", i), engine.Consistency{AtLeastAsFresh: zookie}, true)
		}
	}
}

func TestARewindIsNoticedInATenantThatIsNotInUse(t *testing.T) {
	for _, writesSince := range []int{0, 2} {
		live := newFile(t)
		writer, tenant := open(t, live, engine.Config{})
		seed(t, tenant, "doc:a#viewer@user:ann")
		backup := backUp(t, live)
		writeAside(t, backup, writesSince)
		revoked := write(t, tenant, "-doc:a#viewer@user:ann")
		noError(t, writer.Close())

		bystander := must(engine.Open(t.Context(), live, engine.Config{}))
		t.Cleanup(func() { noError(t, bystander.Close()) })
		bystander.WaitForPoll()
		restore(t, live, backup)
		eventually(t, "the rewind is noticed", func() bool { return bystander.Stats().Rewinds == 1 })
		tenant = must(bystander.Tenant(t.Context(), ""))
		_, err := check(t, tenant, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: revoked})
		wantError(t, err, engine.ReasonZookieOtherStore)
	}
}

func TestASecondRewindDoesNotReviveAnEpoch(t *testing.T) {
	live := newFile(t)
	_, tenant := open(t, live, engine.Config{})
	seed(t, tenant, "doc:a#viewer@user:ann")
	backup := backUp(t, live)
	writeAside(t, backup, 2)
	revoked := write(t, tenant, "-doc:a#viewer@user:ann")
	for range 2 {
		restore(t, live, backup)
		wantAllowed(t, tenant, "doc:a view user:ann", latest, true)
		_, err := check(t, tenant, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: revoked})
		wantError(t, err, engine.ReasonZookieOtherStore)
	}
}

func TestNothingIsAnsweredUntilTheEpochCanBeEnded(t *testing.T) {
	live := newFile(t)
	e, tenant := open(t, live, engine.Config{})
	seed(t, tenant, "doc:a#viewer@user:ann")
	other := seed(t, must(e.CreateTenant(t.Context(), "other", engine.Origin{})), "doc:a#viewer@user:ann")
	backup := backUp(t, live)
	write(t, tenant, "-doc:a#viewer@user:ann")

	db := openSQLite(t, live)
	must(db.Exec(`CREATE TRIGGER read_only BEFORE UPDATE ON veto_store BEGIN SELECT RAISE(ABORT, 'read-only'); END`))
	restore(t, live, backup)
	wantError(t, failure(check(t, tenant, "doc:a view user:ann", latest)), engine.ReasonDatastore)
	wantError(t, failure(check(t, other, "doc:a view user:ann", engine.Consistency{})), engine.ReasonDatastore)
	must(db.Exec(`DROP TRIGGER read_only`))
	wantAllowed(t, other, "doc:a view user:ann", engine.Consistency{}, true)
}

func TestBusyServersAndATrimmedLogAreNoRewind(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		first, a := open(t, datastore, engine.Config{})
		second, b := open(t, datastore, sources["read-through"])
		earliest := write(t, seed(t, a), "doc:a#viewer@user:ann")
		trimAll := tuplestore.Retention{Snapshots: 1, Audit: 1}
		for i := range 10 {
			write(t, a, fmt.Sprint("doc:a#viewer@user:", i))
			noError(t, first.Store().Collect(t.Context(), trimAll))
			write(t, b, fmt.Sprint("doc:b#viewer@user:", i))
			noError(t, first.Store().Collect(t.Context(), trimAll))
		}
		first.WaitForPoll()
		second.WaitForPoll()
		last := write(t, a)
		if first.Stats().Rewinds+second.Stats().Rewinds > 0 || epochOf(t, last) != epochOf(t, earliest) {
			t.Error("a new epoch was started")
		}
	})
}
