package main

import (
	"bufio"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const upgradeSchema = `use expiration
levels read < write < admin
caveat office(network string) { network == "office" }
definition user {}
definition team { relation member: user }
definition doc {
  relation viewer: user | user with office | user with expiration | team#member
  relation blocked: user
  capability data: user | team#member
  permission view = viewer - blocked
}
`

const upgradeTuples = `doc:a#viewer@user:ann
doc:a#viewer@user:bob
doc:a#blocked@user:bob
doc:a#viewer@user:zoë[office:{"network":"office"}]
doc:a#viewer@user:tim[expiration:2999-01-01T00:00:00Z]
doc:a#data.write@team:ml#member
team:ml#member@user:ann
`

func TestUpgradeOpensAReleasedStoreWhole(t *testing.T) {
	onSQLiteAndPostgres(t, func(t *testing.T, datastore string) {
		const adminKey = "an-admin-key-for-this-test-only-0123456789"
		arguments := []string{
			"--admin-key", adminKey,
			"--schema", fileWith(t, "schema.veto", upgradeSchema), "--tuples", fileWith(t, "tuples.txt", upgradeTuples),
		}
		old := serveWith(t, releasedVeto, datastore, append(arguments, "--decision-log", "all")...)
		old = old.with("--key", adminKey)
		first := old.zookieOf("grant", "doc:a", "data.read", "user:eve", "--reason", "a review")
		old.run("grant", "doc:a", "data.admin", "user:eve")
		old.run("tuple", "delete", "doc:a#viewer@user:ann") // which --tuples must not bring back
		old.run("tenant", "create", "acme")
		key := strings.TrimSpace(old.run("key", "create", "--scope", "read", "--name", "gateway"))
		old.run("check", "doc:a", "data.write", "user:ann")
		old.stop() // which flushes the decision log

		questions := [][]string{
			{"audit", "decisions", "--json"},
			{"audit", "changes", "--json"},
			{"schema", "read"},
			{"tuple", "export"},
			{"tuple", "export", "--at-exact-snapshot", first},
			{"tenant", "list", "--json"},
			{"key", "list", "--json"},
			{"lookup", "subjects", "doc:a", "view", "user", "--json"},
			{"check", "doc:a", "data.write", "user:ann", "--json"},
		}
		old = serveWith(t, releasedVeto, datastore, arguments...).with("--key", adminKey)
		var answers []string
		for _, question := range questions {
			answers = append(answers, old.run(question...))
		}
		old.stop()

		upgraded := serveWith(t, vetoCommand, datastore, arguments...).with("--key", adminKey)
		upgraded.program = releasedVeto // so that only the server differs
		for i, question := range questions {
			if answer := upgraded.run(question...); answer != answers[i] {
				t.Errorf("veto %v gave\n%s\nand now gives\n%s", question, answers[i], answer)
			}
		}
		upgraded.with("--key", key).run("check", "doc:a", "data.admin", "user:eve", "--at-least-as-fresh", first)
		upgraded.run("tuple", "write", "doc:b#viewer@user:ann")

		_, _, err := awaitListening(releasedVeto(t, "serve", "--listen", "127.0.0.1:0", "--datastore", datastore))
		if err == nil || !strings.Contains(err.Error(), "upgrade veto") {
			t.Errorf("the release started on the new format: %v", err)
		}
	})
}

// mixedFleet is a released server that keeps running while a new one migrates their store.
type mixedFleet struct {
	t             *testing.T
	datastore     string
	old, upgraded process
}

func startMixedFleet(t *testing.T, datastore string) mixedFleet {
	old := serveWith(t, releasedVeto, datastore,
		"--schema", fileWith(t, "schema.veto", upgradeSchema), "--tuples", fileWith(t, "tuples.txt", upgradeTuples))
	old.run("check", "doc:a", "view", "user:ann")
	return mixedFleet{t: t, datastore: datastore, old: old, upgraded: serveWith(t, vetoCommand, datastore)}
}

// assertAnswer asks a server at least as fresh as a zookie. Only the exit status 1 is a "no".
func assertAnswer(t *testing.T, server process, question, zookie string, allowed bool) {
	t.Helper()
	_, err := server.try(append([]string{"check", "--at-least-as-fresh", zookie}, strings.Fields(question)...)...)
	if allowed && err != nil || !allowed && (err == nil || !strings.Contains(err.Error(), "exit status 1")) {
		t.Errorf("%s: got %v, want allowed = %t", question, err, allowed)
	}
}

// assertInStep shows that each server follows the other's writes, and takes its zookies.
func (f mixedFleet) assertInStep() {
	f.t.Helper()
	const grant, question = "doc:probe#viewer@user:ann", "doc:probe view user:ann"
	assertAnswer(f.t, f.upgraded, question, f.old.zookieOf("tuple", "write", grant), true)
	assertAnswer(f.t, f.old, question, f.upgraded.zookieOf("tuple", "delete", grant), false)
	if old, upgraded := f.old.export(), f.upgraded.export(); old != upgraded {
		f.t.Errorf("the servers hold different tuples:\n%.500s\nand\n%.500s", old, upgraded)
	}
}

func (f mixedFleet) assertOldWritesFail() {
	f.t.Helper()
	before := f.upgraded.export()
	for _, args := range [][]string{
		{"tuple", "write", "doc:old#viewer@user:ann"},
		{"tuple", "delete", "--resource", "team:ml"},
		{"grant", "doc:a", "data.read", "user:eve"},
		{"schema", "write", fileWith(f.t, "schema.veto", upgradeSchema+"definition extra {}")},
	} {
		if _, err := f.old.try(args...); err == nil {
			f.t.Errorf("the released server made the write %v", args)
		}
	}
	if f.upgraded.export() != before {
		f.t.Error("a refused write of the released server changed the tuples")
	}
}

func TestUpgradeBesideABulkChange(t *testing.T) {
	onSQLiteAndPostgres(t, func(t *testing.T, datastore string) {
		f, ctx := startMixedFleet(t, datastore), t.Context()
		f.assertInStep()

		// The change is made here, so that it stays in flight for as long as the test likes.
		store, err := tuplestore.Open(ctx, datastore, tuplestore.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		tenant, err := store.Tenant(ctx, tuplestore.DefaultTenant)
		if err != nil {
			t.Fatal(err)
		}
		bulk, err := store.BeginBulk(ctx, tenant.ID, engine.Origin{Labels: "job=nightly"})
		if err != nil {
			t.Fatal(err)
		}
		defer bulk.Close()
		changes := []tuplestore.Change{
			{Before: &engine.Tuple{Resource: "doc:a", Relation: "blocked", Subject: "user:bob"}},
			{Before: &engine.Tuple{Resource: "doc:a", Relation: "viewer", Subject: "user:ann"}},
		}
		for i := range engine.MaxChanges {
			added := engine.Tuple{Resource: fmt.Sprint("doc:", i), Relation: "viewer", Subject: "user:eve"}
			changes = append(changes, tuplestore.Change{After: &added})
		}
		if err := bulk.Stage(ctx, changes); err != nil {
			t.Fatal(err)
		}

		assertChanged := func(zookie string, changed bool) {
			assertAnswer(t, f.old, "doc:7 view user:eve", zookie, changed)
			assertAnswer(t, f.old, "doc:a view user:bob", zookie, changed)
			assertAnswer(t, f.old, "doc:a view user:ann", zookie, !changed)
		}
		f.assertOldWritesFail()
		assertChanged(f.upgraded.zookieOf("tuple", "write", "doc:raced#viewer@user:ann"), false)
		if strings.Contains(f.old.export()+f.old.run("audit", "changes"), "user:eve") {
			t.Error("the released server shows what is only staged")
		}

		nothingMore := func(*tuplestore.Tx) (a tuplestore.Amendment, m tuplestore.Mutation, _ error) { return a, m, nil }
		if _, err := bulk.Commit(ctx, nothingMore); err != nil {
			t.Fatal(err)
		}
		assertChanged(f.upgraded.zookieOf("tuple", "delete", "doc:raced#viewer@user:ann"), true)
		f.assertInStep()
	})
}

func TestUpgradeBesideANewerAudit(t *testing.T) {
	onSQLiteAndPostgres(t, func(t *testing.T, datastore string) {
		f := startMixedFleet(t, datastore)
		start := f.old.zookieOf("tuple", "write", "doc:first#viewer@user:ann")
		f.upgraded.run("tuple", "write", "doc:labelled#viewer@user:ann", "--audit-labels", "ticket=7")
		if _, err := f.upgraded.try("grant", "doc:refused", "data.read", "user:ann", "--as", "user:eve"); err == nil {
			t.Fatal("an actor without rights made a write")
		}
		if refusals := f.upgraded.run("audit", "changes", "--action", "refused"); !strings.Contains(refusals, "user:eve") {
			t.Fatalf("the refusal is not in the audit: %s", refusals)
		}
		f.assertInStep()

		audit := f.old.run("audit", "changes")
		if !strings.Contains(audit, "doc:labelled") || strings.Contains(audit, "doc:refused") {
			t.Errorf("the released server's audit is\n%s", audit)
		}
		f.assertOldWatchReaches(start, "- doc:probe#viewer@user:ann")
	})
}

func TestUpgradeBesideRecords(t *testing.T) {
	onSQLiteAndPostgres(t, func(t *testing.T, datastore string) {
		f := startMixedFleet(t, datastore)
		start := f.old.zookieOf("tuple", "write", "doc:first#viewer@user:ann")
		f.upgraded.run("object", "put", "team:ml", "--name", "Machine learning")
		named := f.upgraded.zookieOf("object", "put", "doc:named", "doc:named#viewer@user:ann", "--name", "Named")
		assertAnswer(t, f.old, "doc:named view user:ann", named, true)

		// This many are staged, which takes another way into the log.
		var records strings.Builder
		for i := range engine.MaxChanges + 1 {
			fmt.Fprintf(&records, "{\"object\": \"user:%d\"}\n", i)
		}
		f.upgraded.run("object", "import", fileWith(t, "objects.jsonl", records.String()))
		f.assertInStep()
		assertAnswer(t, f.old, "doc:a data.write user:ann", f.upgraded.zookieOf("object", "delete", "team:ml"), false)

		if audit := f.old.run("audit", "changes"); !strings.Contains(audit, "doc:named") || strings.Contains(audit, "record") {
			t.Errorf("the released server's audit is\n%.2000s", audit)
		}
		f.assertOldWatchReaches(start, "- team:ml#member@user:ann")
		f.old.run("tuple", "delete", "--object", "doc:named")
		if record := f.upgraded.run("object", "get", "doc:named", "--fully-consistent"); !strings.Contains(record, "Named") {
			t.Errorf("after the released server deleted its tuples, the object is\n%s", record)
		}
	})
}

func (f mixedFleet) assertOldWatchReaches(after, line string) {
	f.t.Helper()
	watch := f.old.command("tuple", "watch", "--after", after)
	printed, err := watch.StdoutPipe()
	if err != nil {
		f.t.Fatal(err)
	}
	if err := watch.Start(); err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { _ = watch.Wait() }) // the test's end has killed it
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		if lines.Text() == line {
			return
		}
	}
	f.t.Errorf("the released server's Watch ended before %q", line)
}

var serverFailure = regexp.MustCompile(`status 2: (internal|unavailable)`)

func TestUpgradeBesideANewerSchema(t *testing.T) {
	renamed := strings.ReplaceAll(upgradeSchema, "blocked", "banned") + "rename doc#blocked to banned\n"
	withRule := strings.Replace(upgradeSchema, "  permission", "  require at most 5 viewer\n  permission", 1)
	withManager := strings.Replace(upgradeSchema, "blocked: user", "blocked: user managed by view", 1)
	withClock := strings.Replace(upgradeSchema, "(network string)", "(network string, now timestamp = now())", 1)
	onSQLiteAndPostgres(t, func(t *testing.T, datastore string) {
		f := startMixedFleet(t, datastore)
		for _, source := range []string{withRule, withManager, withClock, renamed} {
			f.upgraded.run("schema", "write", fileWith(t, "schema.veto", source))
			f.assertOldWritesFail()
			// It cannot read the schema, and must not go on from the last state that it understood.
			revoked := f.upgraded.zookieOf("tuple", "delete", "doc:a#viewer@user:ann")
			for _, subject := range []string{"user:ann", "user:bob"} {
				_, err := f.old.try("check", "doc:a", "view", subject, "--at-least-as-fresh", revoked)
				if err == nil || !serverFailure.MatchString(err.Error()) {
					t.Errorf("the released server on %s: got %v, want its failure", subject, err)
				}
			}
		}

		// It could read this schema, but must not put it over tuples that still have the old name.
		plain := fileWith(t, "schema.veto", strings.ReplaceAll(upgradeSchema, "blocked", "banned"))
		readable := f.upgraded.zookieOf("schema", "write", plain)
		assertAnswer(t, f.upgraded, "doc:a banned user:bob", readable, true)
		if _, err := f.old.try("check", "doc:a", "view", "user:bob", "--at-least-as-fresh", readable); err == nil {
			t.Error("after the rename, the released server allows a banned user")
		}
	})
}
