package server_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/engine"
)

// announcedAddress is a log that passes on the address of the port for plain gRPC.
type announcedAddress chan string

func (a announcedAddress) Write(line []byte) (int, error) {
	if match := regexp.MustCompile(`plain gRPC" address=(\S+)`).FindSubmatch(line); match != nil {
		a <- string(match[1])
	}
	return len(line), nil
}

// serveBothPorts returns a client of the main port, and one that can only dial the port for plain gRPC.
func serveBothPorts(t testing.TB, eng *engine.Engine, config server.Config, tuning server.Tuning) (main, plain client) {
	announced := make(announcedAddress, 1)
	config.GRPCListen, config.Logger = "127.0.0.1:0", slog.New(slog.NewTextHandler(announced, nil))
	main = serveTuned(t, eng, config, tuning)
	plain = main
	plain.address = <-announced
	return main, plain
}

func wantStatus(t *testing.T, err error, code codes.Code, reason string) {
	t.Helper()
	if status.Code(err) != code || reasonOf(err) != reason {
		t.Errorf("got %v (%s), want %v (%s)", err, reasonOf(err), code, reason)
	}
}

func TestPlainGRPCHasTheSameKeysTenantsAndAudit(t *testing.T) {
	t.Parallel()
	main, plain := serveBothPorts(t, newEngine(t), server.Config{AdminKey: adminKey}, server.Tuning{})
	main.seed("user:ann")
	conn, checker := plain.dial(), plain.as(main.newKey("check"))
	var answer vetov1.CheckResponse
	check := func(c client, options ...grpc.CallOption) error {
		return conn.Invoke(c.outgoing(t.Context()), rpc.PermissionServiceCheckProcedure, annViewsMessage, &answer, options...)
	}
	must(t, check(checker, grpc.UseCompressor("gzip")))
	if !answer.Allowed {
		t.Errorf("got %v", &answer)
	}
	for _, refused := range []client{plain.as(""), plain.as("wrong")} {
		if err := check(refused); status.Code(err) != codes.Unauthenticated {
			t.Errorf("got %v", err)
		}
	}
	wantStatus(t, check(checker.in("other")), codes.PermissionDenied, "OTHER_TENANT")

	ban := &vetov1.WriteTuplesRequest{Writes: []*vetov1.Tuple{{Resource: "doc:a", Relation: "banned", Subject: "user:ann"}}}
	var written vetov1.WriteTuplesResponse
	err := conn.Invoke(checker.outgoing(t.Context()), rpc.TupleServiceWriteTuplesProcedure, ban, &written)
	wantStatus(t, err, codes.PermissionDenied, "SCOPE_TOO_SMALL")
	must(t, conn.Invoke(plain.outgoing(t.Context()), rpc.TupleServiceWriteTuplesProcedure, ban, &written))
	main.check().has("allowed", "false")
	main.ok("AuditService/ListChanges", `{"descending": true}`).has("changes.0.relation", "banned", "changes.0.ip", "127.0.0.1")
}

func TestPlainGRPCWithoutAKeyStaysOnLoopback(t *testing.T) {
	t.Parallel()
	if _, err := server.Listen(server.Config{Listen: "127.0.0.1:0", GRPCListen: ":0"}); !strings.Contains(fmt.Sprint(err), "--grpc-listen: refusing") {
		t.Errorf("got %v", err)
	}
	_, plain := serveBothPorts(t, newEngine(t), server.Config{}, server.Tuning{})
	conn, err := grpc.NewClient(plain.address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithAuthority("rebound.example"))
	must(t, err)
	defer conn.Close()
	err = conn.Invoke(t.Context(), rpc.AdminServiceWhoAmIProcedure, &vetov1.WhoAmIRequest{}, new(vetov1.WhoAmIResponse))
	if status.Code(err) != codes.PermissionDenied {
		t.Errorf("got %v", err)
	}
}

func TestPlainGRPCDemandsTheSameCertificates(t *testing.T) {
	t.Parallel()
	own, ownFile := selfSigned(t)
	friend, friendFile := selfSigned(t)
	roots := x509.NewCertPool()
	roots.AddCert(own.Leaf)
	_, plain := serveBothPorts(t, newEngine(t), server.Config{TLSCert: ownFile, TLSKey: ownFile, TLSClientCA: friendFile}, server.Tuning{})
	for _, shown := range [][]tls.Certificate{nil, {friend}} {
		conn, err := grpc.NewClient(plain.address, grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots, Certificates: shown})))
		must(t, err)
		err = conn.Invoke(t.Context(), rpc.AdminServiceWhoAmIProcedure, &vetov1.WhoAmIRequest{}, new(vetov1.WhoAmIResponse))
		if (err == nil) != (shown != nil) {
			t.Errorf("with %d certificates: %v", len(shown), err)
		}
		conn.Close()
	}
}

func TestPlainGRPCRefusesLargeAndInflatingRequests(t *testing.T) {
	t.Parallel()
	_, plain := serveBothPorts(t, newEngine(t), server.Config{}, server.Tuning{})
	conn := plain.dial()
	bomb := &vetov1.WriteTuplesRequest{Reason: strings.Repeat("x", gate.MaxMessageBytes)}
	err := conn.Invoke(t.Context(), rpc.TupleServiceWriteTuplesProcedure, bomb, new(vetov1.WriteTuplesResponse), grpc.UseCompressor("gzip"))
	wantStatus(t, err, codes.ResourceExhausted, "LIMIT_EXCEEDED")
	long := &grpc_health_v1.HealthCheckRequest{Service: strings.Repeat("x", 5000)}
	for compressor, want := range map[string]codes.Code{"identity": codes.ResourceExhausted, "gzip": codes.InvalidArgument} {
		if _, err := grpc_health_v1.NewHealthClient(conn).Check(t.Context(), long, grpc.UseCompressor(compressor)); status.Code(err) != want {
			t.Errorf("%s: got %v", compressor, err)
		}
	}
}

func TestPlainGRPCDropsASenderOrReaderThatStalls(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	writer := serve(t, eng, server.Config{})
	writer.seed("user:ann")
	_, impatient := serveBothPorts(t, eng, server.Config{}, server.Tuning{SenderTimeout: 200 * time.Millisecond})
	stalled := stream(t.Context(), t, impatient.dial(), rpc.TupleServiceImportTuplesProcedure, &vetov1.ImportTuplesRequest{
		Tuples: []*vetov1.Tuple{{Resource: "doc:stalled", Relation: "viewer", Subject: "user:bob"}},
	})
	wantStatus(t, stalled.RecvMsg(new(vetov1.ImportTuplesResponse)), codes.DeadlineExceeded, "BROKEN_STREAM")
	writer.ok("TupleService/ReadTuples", `{"filter": {}}`).has("tuples.#", "1")

	_, strict := serveBothPorts(t, eng, server.Config{MaxConcurrent: 1}, server.Tuning{ReaderTimeout: 200 * time.Millisecond})
	conn, err := grpc.NewClient(strict.address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10))
	must(t, err)
	defer conn.Close()
	must(t, receive(stream(t.Context(), t, conn, rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{}), new(vetov1.WatchResponse)))
	var writes []string
	for i := range 500 {
		writes = append(writes, tuple(fmt.Sprintf("doc:%0500d", i), "viewer", "user:bob"))
	}
	writer.ok("TupleService/WriteTuples", `{"writes": [%s]}`, strings.Join(writes, ","))
	eventually(t, "the only place for a stream is free again", func() bool {
		_, refusal := strict.admit(gate.ServerStream)
		return refusal == nil
	})

	// A reader that does read gets the same large reply whole.
	_, patient := serveBothPorts(t, eng, server.Config{}, server.Tuning{})
	var page vetov1.ReadTuplesResponse
	must(t, patient.dial().Invoke(t.Context(), rpc.TupleServiceReadTuplesProcedure, &vetov1.ReadTuplesRequest{}, &page))
	if len(page.Tuples) != 501 {
		t.Errorf("got %d tuples", len(page.Tuples))
	}
}

func TestPlainGRPCClosesIdleConnectionsAndEndsStreamsAtShutdown(t *testing.T) {
	t.Parallel()
	main, plain := serveBothPorts(t, newEngine(t), server.Config{}, server.Tuning{MaxConnections: 2})
	main.seed("user:ann")
	conn := plain.dial()
	watch := stream(t.Context(), t, conn, rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{})
	must(t, receive(watch, new(vetov1.WatchResponse)))
	health, err := grpc_health_v1.NewHealthClient(conn).Watch(context.Background(), &grpc_health_v1.HealthCheckRequest{})
	must(t, err)
	if first, err := health.Recv(); first.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Errorf("health is %v, %v", first, err)
	}
	var idle []net.Conn
	for range 2 {
		next, err := net.Dial("tcp", plain.address)
		must(t, err)
		idle = append(idle, next)
	}
	_, _ = io.ReadAll(idle[0]) // returns once the server has closed it
	must(t, conn.Invoke(t.Context(), rpc.PermissionServiceCheckProcedure, annViewsMessage, new(vetov1.CheckResponse)))
	idle[0].Close()
	idle[1].Close()

	must(t, main.stop())
	for err = nil; err == nil; {
		err = watch.RecvMsg(new(vetov1.WatchResponse))
	}
	if status.Code(err) != codes.Unavailable || reasonOf(err) == "" {
		t.Errorf("the watch ended with %v", err)
	}
}
