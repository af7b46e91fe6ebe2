package tuplestore_test

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// impersonator makes PostgreSQL pass for CockroachDB by rewriting what a client
// sends, and has the server itself fail a chosen statement.
type impersonator struct {
	url       string
	fault     atomic.Pointer[fault]
	countdown atomic.Int64
}

type fault struct {
	code    string // an SQLSTATE, or "" to cut the connection
	applied bool   // the statement takes effect first
}

var cockroachToPostgres = strings.NewReplacer(
	"SELECT version()", "SELECT 'CockroachDB, impersonated'",
	"; SET default_transaction_use_follower_reads = off", "",
	"STORING (", "INCLUDE (",
	" LOOKUP JOIN ", " JOIN ",
	"RELEASE SAVEPOINT cockroach_restart", "COMMIT",
	"ROLLBACK TO SAVEPOINT cockroach_restart", "ROLLBACK; BEGIN; SAVEPOINT cockroach_restart",
)

var indexHint = regexp.MustCompile(`@veto_\w+`)

func impersonateCockroach(t testing.TB) *impersonator { return intercept(t, cockroachToPostgres) }

func intercept(t testing.TB, rewrite *strings.Replacer) *impersonator {
	p := &impersonator{}
	p.url = testdb.Intercept(t, testdb.Postgres(t), func(client, server net.Conn) {
		defer server.Close()
		var mute, injected atomic.Bool
		go func() {
			defer client.Close()
			from, to := bufio.NewReader(server), bufio.NewWriter(client)
			for reply, err := readMessage(from, 1); err == nil && !mute.Load(); reply, err = readMessage(from, 1) {
				if reply[0] != '1' || !injected.Swap(false) { // the client expects no reply to a Parse of ours
					_, _ = to.Write(reply) // Flush repeats the error
				}
				if from.Buffered() == 0 && to.Flush() != nil {
					return
				}
			}
		}()
		from := bufio.NewReader(client)
		for message, err := readMessage(from, 0); err == nil; message, err = readMessage(from, 1) {
			var due *fault
			if (message[0] == 'Q' || message[0] == 'B') && p.countdown.Add(-1) == 0 {
				due = p.fault.Load()
			}
			if due != nil && due.code == "" {
				if !due.applied || message[0] == 'B' {
					return
				}
				mute.Store(true) // the reply closes the connection in place of arriving
				due = nil
			}
			if due != nil && message[0] == 'B' {
				injected.Store(true)
			}
			if errorOf(server.Write(tamper(message, rewrite, due))) != nil {
				return
			}
		}
	})
	return p
}

// readMessage reads a message whose length follows a type of that many bytes.
func readMessage(from *bufio.Reader, typeBytes int) ([]byte, error) {
	header, err := from.Peek(typeBytes + 4)
	if err != nil {
		return nil, err
	}
	message := make([]byte, typeBytes+int(binary.BigEndian.Uint32(header[typeBytes:])))
	return message, errorOf(io.ReadFull(from, message))
}

func tamper(message []byte, rewrite *strings.Replacer, due *fault) []byte {
	translate := func(sql string) string { return indexHint.ReplaceAllString(rewrite.Replace(sql), "") }
	if message[0] == 'P' {
		var parse pgproto3.Parse
		check(parse.Decode(message[5:]))
		parse.Query = translate(parse.Query)
		return must(parse.Encode(nil))
	}
	raise := ""
	if due != nil {
		raise = fmt.Sprintf("DO $$ BEGIN RAISE 'injected' USING ERRCODE = '%s'; END $$", due.code)
	}
	if message[0] == 'Q' {
		sql := translate(string(message[5 : len(message)-1]))
		if due != nil && !due.applied {
			sql = ""
		}
		return must((&pgproto3.Query{String: sql + ";" + raise}).Encode(nil))
	}
	var before []byte
	if due != nil { // after this fails, the server skips the rest of the batch
		for _, m := range []pgproto3.FrontendMessage{&pgproto3.Parse{Query: raise}, &pgproto3.Bind{}, &pgproto3.Execute{}} {
			before = must(m.Encode(before))
		}
	}
	return append(before, message...)
}

var faults = []fault{{"40001", false}, {"40003", false}, {"40003", true}, {"", false}, {"", true}}

// atEachStatement repeats work with the fault at its first statement, at its second, and so on to its last.
func (p *impersonator) atEachStatement(t *testing.T, f fault, least int64, work func()) {
	t.Helper()
	p.fault.Store(&f)
	for position := int64(1); ; position++ {
		p.countdown.Store(position)
		work()
		if p.countdown.Swap(0) > 0 {
			if position <= least {
				t.Fatalf("the work had only %d statements", position-1)
			}
			return
		}
	}
}

func TestFaultAtEachStatementLosesAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	for kind, rewrite := range map[string]*strings.Replacer{"cockroachdb": cockroachToPostgres, "postgres": strings.NewReplacer()} {
		for _, fault := range faults {
			t.Run(fmt.Sprint(kind, fault), func(t *testing.T) {
				t.Parallel()
				p := intercept(t, rewrite)
				f, ctx := open(t, p.url), t.Context()
				equal(t, f.Kind(), kind)
				writes := 0
				p.atEachStatement(t, fault, 14, func() {
					writes++
					commit := must(f.increment())
					equal(t, commit.Revision, tuplestore.Revision(writes))
					equal(t, f.stored(), []string{counter(writes)})
					equal(t, must(f.At(f.tenant, commit.Revision).Log(ctx, commit.Revision-1)), []tuplestore.Entry{commit.Entry})
				})
				equal(t, len(f.audit(tuplestore.AuditQuery{})), 2*writes-1)
				if fault.code == "" || kind == "postgres" {
					return // reconnecting is slow, and the rest takes the same way to the database
				}

				rounds := 0
				p.atEachStatement(t, fault, 25, func() {
					rounds++
					tenant := f.newTenant(fmt.Sprint("t", rounds))
					_, secret, err := f.CreateKey(ctx, tuplestore.Key{Tenant: tenant.tenant}, nobody)
					check(err)
					equal(t, must(f.Keys(ctx, tenant.tenant)), []tuplestore.Key{must(f.Authenticate(ctx, secret))})
					check(f.RecordDecisions(ctx, []tuplestore.Decision{{Tenant: f.tenant, Time: epoch}}))
				})
				equal(t, [2]int{len(must(f.Heads(ctx))), count(t, p.url, "veto_decisions")}, [2]int{rounds + 1, rounds})

				p.atEachStatement(t, fault, 30, func() {
					f.write("doc:1#v@user:a" + inAnHour)
					f.advance(time.Hour)
					equal(t, must(f.Expire(ctx)), 1)
					f.advance(time.Hour)
					check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute}))
				})
				equal(t, count(t, p.url, "veto_tuples"), 1)
			})
		}
	}
}

func TestFaultInAMigration(t *testing.T) {
	t.Parallel()
	for _, position := range []int64{6, 14, 20, 26} { // among the tables, the indexes and the first rows
		p := impersonateCockroach(t)
		p.fault.Store(&fault{"40003", true})
		p.countdown.Store(position)
		store := must(tuplestore.Open(t.Context(), p.url, tuplestore.Options{}))
		equal(t, p.countdown.Load() <= 0, true)
		equal(t, len(must(store.Heads(t.Context()))), 1)
		check(store.Close())
	}
}
