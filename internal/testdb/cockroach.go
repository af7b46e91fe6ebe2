package testdb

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

	"github.com/jackc/pgx/v5/pgproto3"
)

// The types of the messages that a Tamperer looks into.
const (
	queryMessage         = 'Q'
	parseMessage         = 'P'
	bindMessage          = 'B'
	parseCompleteMessage = '1'
)

// Tamperer stands before a database, rewrites the SQL that clients send, and
// has the server itself fail a chosen statement.
type Tamperer struct {
	// URL reaches the database through the Tamperer.
	URL string

	rewrite   func(sql string) string
	fault     atomic.Pointer[Fault]
	countdown atomic.Int64
}

// Fault is how a statement fails.
type Fault struct {
	// Code is an SQLSTATE, or empty to cut the connection.
	Code string
	// Applied lets the statement take effect first.
	Applied bool
}

// Tamper passes each statement for the database through rewrite.
func Tamper(t testing.TB, database string, rewrite func(sql string) string) *Tamperer {
	t.Helper()
	p := &Tamperer{rewrite: rewrite}
	p.URL = Intercept(t, database, p.serve)
	return p
}

// Cockroach returns a fresh database on PostgreSQL that passes for CockroachDB.
func Cockroach(t testing.TB) *Tamperer {
	t.Helper()
	return Tamper(t, Postgres(t), FromCockroach)
}

var (
	indexHint           = regexp.MustCompile(`@veto_\w+`)
	addConstraint       = regexp.MustCompile(`ADD CONSTRAINT IF NOT EXISTS (\w+)`)
	cockroachToPostgres = strings.NewReplacer(
		"SELECT version()", "SELECT 'CockroachDB, impersonated'",
		"; SET default_transaction_use_follower_reads = off", "",
		"STORING (", "INCLUDE (",
		" LOOKUP JOIN ", " JOIN ",
		"RELEASE SAVEPOINT cockroach_restart", "COMMIT",
		"ROLLBACK TO SAVEPOINT cockroach_restart", "ROLLBACK; BEGIN; SAVEPOINT cockroach_restart",
	)
)

// FromCockroach turns SQL for CockroachDB into SQL that does the same on PostgreSQL.
func FromCockroach(sql string) string {
	sql = addConstraint.ReplaceAllString(sql, "DROP CONSTRAINT IF EXISTS $1, ADD CONSTRAINT $1")
	return indexHint.ReplaceAllString(cockroachToPostgres.Replace(sql), "")
}

// Inject makes the statement at a position fail, where the next one is at 1.
func (p *Tamperer) Inject(fault Fault, position int64) {
	p.fault.Store(&fault)
	p.countdown.Store(position)
}

// Disarm takes back the fault, and reports whether it had already struck.
func (p *Tamperer) Disarm() (struck bool) { return p.countdown.Swap(0) <= 0 }

// tamperedLink is the state of one client's connection.
type tamperedLink struct {
	client, server net.Conn
	// muted makes the next reply close the connection in place of arriving.
	muted atomic.Bool
	// ownParse is set while the server owes a reply to a Parse that the client did not send.
	ownParse atomic.Bool
}

func (p *Tamperer) serve(client, server net.Conn) {
	defer server.Close()
	link := &tamperedLink{client: client, server: server}
	go link.relayReplies()

	from := bufio.NewReader(client)
	startup, err := readMessage(from, 0)
	if err != nil {
		return
	}
	_, err = server.Write(startup)
	for err == nil {
		err = p.relayRequest(link, from)
	}
}

func (p *Tamperer) relayRequest(link *tamperedLink, from *bufio.Reader) error {
	message, err := readMessage(from, 1)
	if err != nil {
		return err
	}
	var due *Fault
	if (message[0] == queryMessage || message[0] == bindMessage) && p.countdown.Add(-1) == 0 {
		due = p.fault.Load()
	}
	if due != nil && due.Code == "" {
		if !due.Applied || message[0] == bindMessage {
			return net.ErrClosed
		}
		link.muted.Store(true)
		due = nil
	}
	if due != nil && message[0] == bindMessage {
		link.ownParse.Store(true)
	}
	message, err = p.tamper(message, due)
	if err != nil {
		return err
	}
	_, err = link.server.Write(message)
	return err
}

func (link *tamperedLink) relayReplies() {
	defer link.client.Close()
	from, to := bufio.NewReader(link.server), bufio.NewWriter(link.client)
	for {
		reply, err := readMessage(from, 1)
		if err != nil || link.muted.Load() {
			return
		}
		if reply[0] != parseCompleteMessage || !link.ownParse.Swap(false) {
			_, _ = to.Write(reply) // Flush repeats the error
		}
		if from.Buffered() == 0 && to.Flush() != nil {
			return
		}
	}
}

// readMessage reads a message whose length follows a type of that many bytes.
func readMessage(from *bufio.Reader, typeBytes int) ([]byte, error) {
	header, err := from.Peek(typeBytes + 4)
	if err != nil {
		return nil, err
	}
	message := make([]byte, typeBytes+int(binary.BigEndian.Uint32(header[typeBytes:])))
	_, err = io.ReadFull(from, message)
	return message, err
}

func (p *Tamperer) tamper(message []byte, due *Fault) ([]byte, error) {
	raise := ""
	if due != nil {
		raise = fmt.Sprintf("DO $$ BEGIN RAISE 'injected' USING ERRCODE = '%s'; END $$", due.Code)
	}
	body := message[5:]
	switch {
	case message[0] == parseMessage:
		var parse pgproto3.Parse
		if err := parse.Decode(body); err != nil {
			return nil, err
		}
		parse.Query = p.rewrite(parse.Query)
		return parse.Encode(nil)
	case message[0] == queryMessage:
		sql := p.rewrite(string(body[:len(body)-1]))
		if due != nil && !due.Applied {
			sql = ""
		}
		return (&pgproto3.Query{String: sql + ";" + raise}).Encode(nil)
	case due == nil:
		return message, nil
	}
	// After this fails, the server skips the rest of the batch.
	var failing []byte
	for _, m := range []pgproto3.FrontendMessage{&pgproto3.Parse{Query: raise}, &pgproto3.Bind{}, &pgproto3.Execute{}} {
		var err error
		failing, err = m.Encode(failing)
		if err != nil {
			return nil, err
		}
	}
	return append(failing, message...), nil
}
