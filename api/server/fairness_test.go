package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/engine"
)

// admit opens a call in the default tenant, as a request that never arrives would.
func (c client) admit(kind gate.RouteKind) (*gate.Call, *gate.Error) {
	route := gate.Route{Scope: gate.ScopeCheck, Kind: kind}
	call, refusal := c.server.Gate().Admit(c.t.Context(), route, gate.Peer{Header: c.header, Host: "localhost"})
	if refusal == nil {
		c.t.Cleanup(call.Finish)
	}
	return call, refusal
}

func TestATenantThatUsesUpEveryLimitDoesNotShutOutAnother(t *testing.T) {
	t.Parallel()
	home, rival := twoTenants(t, server.Config{MaxConcurrent: 8, RequestTimeout: time.Hour})
	greedy, _ := home.admit(gate.Unary)
	_, err := greedy.LookupPermissions(t.Context(), "doc:a", "user:ann", engine.Options{}, engine.Page{})
	must(t, err)
	must(t, greedy.ReserveDecoded(t.Context(), 1<<40))
	for range 2 {
		_, err := greedy.ReadMessage(t.Context(), strings.NewReader(""), gate.MaxMessageBytes)
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatal(err)
		}
	}
	home.call("PermissionService/Check", `%s`, annViews+strings.Repeat(" ", 1<<20)).
		fails("resource_exhausted", "OVERLOADED", "32 MiB")
	for _, kind := range []gate.RouteKind{gate.Unary, gate.ServerStream} {
		for _, refusal := home.admit(kind); refusal == nil; {
			_, refusal = home.admit(kind)
		}
	}
	home.check().fails("resource_exhausted", "OVERLOADED", "8 concurrent")

	rival.ok("PermissionService/Check", `%s`, annViews+strings.Repeat(" ", 1<<20))
	rival.ok("PermissionService/LookupPermissions", `{"subject": "user:eve"}`).has("permissions.0.resource", "doc:a")
	rival.ok("TupleService/WriteTuples", `{"deletes": [%s]}`, tuple("doc:a", "viewer", "user:eve"))
	watch := stream(rival.outgoing(t.Context()), t, rival.dial(), rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{})
	must(t, receive(watch, new(vetov1.WatchResponse)))
}

func TestLargeRequestsOfOneTenantHoldUpNeitherItsChecksNorAnotherTenant(t *testing.T) {
	t.Parallel()
	home, rival := twoTenants(t, server.Config{RequestTimeout: time.Hour})
	takeTurn := func() (*gate.Call, error) {
		call, _ := home.admit(gate.Unary)
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		return call, call.AwaitTurnToDecode(ctx, 1<<20)
	}
	first, err := takeTurn()
	must(t, err)
	for err == nil {
		_, err = takeTurn()
	}
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("a large request did not wait for a turn: %v", err)
	}
	large := annViews + strings.Repeat(" ", 1<<20)
	home.check().has("allowed", "true")
	rival.ok("PermissionService/Check", `%s`, large)
	first.EndHeavyTurn()
	home.ok("PermissionService/Check", `%s`, large)
}

func TestGzipIsInflatedWhateverSizeItsEndGives(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	inflate := func(data []byte) (string, error) {
		call, _ := c.admit(gate.Unary)
		defer call.ReleaseMemory()
		defer call.EndHeavyTurn()
		message, err := call.Inflate(t.Context(), data)
		return string(message), err
	}
	first, second := gzipped(t, []byte("two streams, ")), gzipped(t, []byte("joined"))
	if got, err := inflate(slices.Concat(first, second)); got != "two streams, joined" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	huge := gzipped(t, make([]byte, gate.MaxMessageBytes))
	if _, err := inflate(slices.Concat(huge, second)); !errors.Is(err, gate.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
	for length := range first {
		if got, err := inflate(first[:length]); err == nil {
			t.Errorf("the first %d bytes give %q", length, got)
		}
	}
}

func TestAnImportThatStallsIsDroppedAndTheNextGoesAhead(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	patient := serve(t, eng, server.Config{})
	patient.seed("user:ann")
	strict := serveTuned(t, eng, server.Config{}, server.Tuning{SenderTimeout: 200 * time.Millisecond})
	batch := func(resource string) *vetov1.ImportTuplesRequest {
		return &vetov1.ImportTuplesRequest{Tuples: []*vetov1.Tuple{{Resource: resource, Relation: "viewer", Subject: "user:bob"}}}
	}
	var reply vetov1.ImportTuplesResponse
	stalled := stream(t.Context(), t, strict.dial(), rpc.TupleServiceImportTuplesProcedure, batch("doc:stalled"))
	if err := stalled.RecvMsg(&reply); status.Code(err) != codes.DeadlineExceeded || reasonOf(err) != "BROKEN_STREAM" {
		t.Errorf("the stalled import ended with %v", err)
	}
	must(t, receive(stream(t.Context(), t, patient.dial(), rpc.TupleServiceImportTuplesProcedure, batch("doc:next")), &reply))
	patient.ok("TupleService/ReadTuples", `{"filter": {"subject": "user:bob"}}`).has("tuples.#", "1", "tuples.0.resource", "doc:next")
}

func TestAWatchWhoseReaderStopsIsDropped(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	writer := serve(t, eng, server.Config{})
	writer.seed("user:ann")
	strict := serveTuned(t, eng, server.Config{MaxConcurrent: 1}, server.Tuning{ReaderTimeout: 200 * time.Millisecond})
	before := writer.check().at("zookie")

	// HTTP/2 with a small window lets the server send little that is not read.
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	transport := &http.Transport{Protocols: protocols, HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10}}
	defer transport.CloseIdleConnections()
	tuples := rpc.NewTupleServiceClient(&http.Client{Transport: transport}, "http://"+strict.address)
	watch, err := tuples.Watch(t.Context(), connect.NewRequest(&vetov1.WatchRequest{After: &before}))
	must(t, err)
	defer watch.Close()

	var writes []string
	for i := range 500 {
		writes = append(writes, tuple(fmt.Sprintf("doc:%0500d", i), "viewer", "user:bob"))
	}
	writer.ok("TupleService/WriteTuples", `{"writes": [%s]}`, strings.Join(writes, ","))
	eventually(t, "the only place for a stream is free again", func() bool {
		_, refusal := strict.admit(gate.ServerStream)
		return refusal == nil
	})
}

func TestIdleConnectionsMakeRoomForNewOnes(t *testing.T) {
	t.Parallel()
	const limit = 4
	c := serveTuned(t, newEngine(t), server.Config{}, server.Tuning{MaxConnections: limit})
	c.seed("user:ann")
	watch := stream(t.Context(), t, c.dial(), rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{})
	var event vetov1.WatchResponse
	must(t, receive(watch, &event))

	// Each has had a request answered, so no timeout closes it for ten minutes.
	var idle []net.Conn
	for range 2 * limit {
		conn, err := net.Dial("tcp", c.address)
		must(t, err)
		defer conn.Close()
		_, err = io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
		must(t, err)
		_, err = conn.Read(make([]byte, 1))
		must(t, err)
		idle = append(idle, conn)
	}
	must(t, idle[0].SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := io.ReadAll(idle[0]); err != nil {
		t.Errorf("the oldest idle connection was not closed: %v", err)
	}
	c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:b", "viewer", "user:bob"))
	for len(event.Writes) == 0 {
		must(t, watch.RecvMsg(&event))
	}
}

func TestTokensThatWaitForTheIssuerTakeNoPlaceFromKnownKeys(t *testing.T) {
	t.Parallel()
	c, issuer := trustingAnIssuer(t)
	key := issuer.publish("1")
	known := c.as(c.newKey("check"))
	known.check().has("allowed", "true")

	const waiting = 1024 // the default cap on calls
	issuer.stall.Lock()
	refusals := make(chan *gate.Error)
	for range waiting + 1 {
		stranger := c.as(issuer.sign(key, claims{"aud": "another"}))
		go func() {
			_, refusal := stranger.admit(gate.Unary)
			refusals <- refusal
		}()
	}
	if refusal := <-refusals; refusal.Reason != "OVERLOADED" {
		t.Errorf("the token past the cap got %v", refusal)
	}
	known.check().has("allowed", "true")
	issuer.stall.Unlock()
	for range waiting {
		if refusal := <-refusals; refusal == nil {
			t.Error("a token for another audience was admitted")
		}
	}
}
