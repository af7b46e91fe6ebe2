package main

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
)

const (
	// The bulk change renews the first of these, deletes the second, and adds enough to be staged.
	beforeBulk = "doc:a#guest@user:ann\ndoc:b#guest@user:bob\n"
	renewed    = "doc:a#guest@user:ann[expiration:2999-01-01T00:00:00Z]\n"
)

var afterBulk = func() string {
	text := []byte(renewed)
	for i := range engine.MaxChanges {
		text = fmt.Appendf(text, "doc:c%05d#viewer@user:somebody-else\n", i)
	}
	return string(text)
}()

// bulkVictims is a datastore with a tenant for each interrupted sync, and a server that outlives them all.
type bulkVictims struct {
	t                     *testing.T
	tables                *sql.DB
	survivor              process
	schema, before, after string // files
	tenants               []string
}

func newBulkVictims(t *testing.T, datastore string) *bulkVictims {
	return &bulkVictims{
		t:        t,
		survivor: serveWith(t, vetoCommand, datastore),
		tables:   openTables(t, datastore),
		schema:   fileWith(t, "schema.veto", faultSchema),
		before:   fileWith(t, "before.txt", beforeBulk),
		after:    fileWith(t, "after.txt", afterBulk),
	}
}

// syncArguments prepares a new tenant, and returns the command that changes it.
func (v *bulkVictims) syncArguments() []string {
	tenant := fmt.Sprint("t", len(v.tenants))
	v.tenants = append(v.tenants, tenant)
	v.survivor.run("tenant", "create", tenant)
	v.survivor.run("schema", "write", v.schema, "--tenant", tenant)
	v.survivor.run("tuple", "import", v.before, "--tenant", tenant)
	return []string{"tuple", "sync", v.after, "--all", "--tenant", tenant}
}

// holdsAll reports whether the tenant has the whole change. It fails the test unless it has that or none of it.
func (v *bulkVictims) holdsAll(tenant string) bool {
	v.t.Helper()
	stored := v.survivor.with("--tenant", tenant).export()
	if stored != beforeBulk && stored != afterBulk {
		v.t.Fatalf("tenant %s has a part of the change: %d tuples", tenant, strings.Count(stored, "\n"))
	}
	return stored == afterBulk
}

// awaitCleanUp returns how many tenants have the whole change, once no row of the others' is left.
func (v *bulkVictims) awaitCleanUp() (complete int) {
	v.t.Helper()
	awaitCondition(v.t, "the leftovers are cleaned up", func() bool {
		time.Sleep(100 * time.Millisecond)
		return countRows(v.t, v.tables, "veto_bulk_changes") == 0
	})
	for _, tenant := range v.tenants {
		if v.holdsAll(tenant) {
			complete++
		}
	}
	const pastTheHead = " AS r JOIN veto_heads h ON h.tenant = r.tenant WHERE h.revision < "
	for rows, want := range map[string]int{
		"veto_tuples": 2*len(v.tenants) + complete*strings.Count(afterBulk, "\n"),
		"veto_tuples" + pastTheHead + "r.deleted": 0,
		"veto_log" + pastTheHead + "r.revision":   0,
		"veto_heads WHERE reserved <> 0":          0,
	} {
		if got := countRows(v.t, v.tables, rows); got != want {
			v.t.Errorf("%d rows of %s, want %d", got, rows, want)
		}
	}
	return complete
}

// commitTrap kills a process when the database is sent a chosen COMMIT, which then takes effect.
type commitTrap struct {
	url       string
	countdown atomic.Int64
	victim    atomic.Pointer[os.Process]
}

func newCommitTrap(t *testing.T, datastore string) *commitTrap {
	trap := &commitTrap{}
	trap.url = testdb.Tamper(t, datastore, func(sql string) string {
		if sql != "COMMIT" || trap.countdown.Add(-1) != 0 {
			return sql
		}
		for trap.victim.Load() == nil { // it has started, and the test is about to say so
			time.Sleep(time.Millisecond)
		}
		_ = trap.victim.Load().Kill() // it may have ended by itself
		return sql
	}).URL
	return trap
}

// A transaction that is not committed leaves nothing, so the steps of a bulk change are its commits.
func TestFaultServerKilledAtEachStepOfABulkChange(t *testing.T) {
	t.Parallel()
	datastore := testdb.Postgres(t)
	v := newBulkVictims(t, datastore)
	trap := newCommitTrap(t, datastore)
	leftRows := false
	for step := int64(1); ; step++ {
		sync := v.syncArguments()
		victim := serveWith(t, vetoCommand, trap.url)
		trap.victim.Store(victim.cmd.Process)
		trap.countdown.Store(step)
		_, err := victim.try(sync...)
		killed := trap.countdown.Swap(0) <= 0
		if v.holdsAll(v.tenants[step-1]) {
			break
		}
		if err == nil || !killed {
			t.Fatalf("at step %d the change is missing, with the error %v and killed = %t", step, err, killed)
		}
		leftRows = leftRows || countRows(t, v.tables, "veto_bulk_changes WHERE steps > 0") > 0
	}
	if !leftRows {
		t.Error("no kill left staged rows, so there was nothing to clean up")
	}
	v.awaitCleanUp()
}

func TestFaultClientKilledAtEachStepOfABulkChange(t *testing.T) {
	t.Parallel()
	datastore := testdb.Postgres(t)
	v := newBulkVictims(t, datastore)
	trap := newCommitTrap(t, datastore)
	server := serveWith(t, vetoCommand, trap.url)
	for step := int64(1); step == 1 || v.awaitCleanUp() == 0; step++ {
		client := server.command(v.syncArguments()...)
		trap.victim.Store(nil)
		trap.countdown.Store(step)
		if err := client.Start(); err != nil {
			t.Fatal(err)
		}
		trap.victim.Store(client.Process)
		succeeded := client.Wait() == nil
		killed := trap.countdown.Swap(0) <= 0
		if !v.holdsAll(v.tenants[step-1]) && (succeeded || !killed) {
			t.Fatalf("at step %d the change is missing, with success = %t and killed = %t", step, succeeded, killed)
		}
	}
}

func TestFaultServerKilledWhileItStagesInSQLite(t *testing.T) {
	t.Parallel()
	datastore := filepath.Join(t.TempDir(), "veto.db")
	v := newBulkVictims(t, datastore)
	sync := v.syncArguments()
	// Moving the head to a reserved revision takes hours, so the change cannot finish before the kill.
	const block = `CREATE TRIGGER block BEFORE UPDATE ON veto_heads WHEN OLD.reserved <> 0 AND NEW.revision = OLD.reserved
		BEGIN SELECT COUNT(*) FROM veto_tuples a, veto_tuples b, veto_tuples c; END`
	if _, err := v.tables.Exec(block); err != nil {
		t.Fatal(err)
	}
	victim := serveWith(t, vetoCommand, datastore)
	client := victim.command(sync...)
	if err := client.Start(); err != nil {
		t.Fatal(err)
	}
	awaitCondition(t, "rows are staged", func() bool {
		return countRows(t, v.tables, "veto_bulk_changes WHERE steps > 0") > 0
	})
	if err := victim.cmd.Process.Kill(); err != nil || client.Wait() == nil {
		t.Fatalf("the sync outlived its server: %v", err)
	}
	if v.holdsAll(v.tenants[0]) || v.awaitCleanUp() != 0 {
		t.Fatal("the killed sync took effect")
	}

	if _, err := v.tables.Exec(`DROP TRIGGER block`); err != nil {
		t.Fatal(err)
	}
	v.survivor.run(sync...)
	if v.awaitCleanUp() != 1 {
		t.Error("the same sync did not succeed afterwards")
	}
}
