package spicedb_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const key = "the-key-of-this-test"

func TestMain(m *testing.M) { testdb.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A target is a running Veto or SpiceDB, with SpiceDB's own Go client.
type target struct {
	*authzed.Client
	address string
	// engine and tenant are nil for SpiceDB.
	engine *engine.Engine
	tenant *engine.Tenant
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

func dial(t *testing.T, address, token string) target {
	plain := grpc.WithTransportCredentials(insecure.NewCredentials())
	client, err := authzed.NewClient(address, plain, grpc.WithPerRPCCredentials(bearer(token)))
	must(t, err)
	t.Cleanup(func() { client.Close() })
	return target{Client: client, address: address}
}

// announcedAddress is a log that passes on the address of the port for plain gRPC.
type announcedAddress chan string

func (a announcedAddress) Write(line []byte) (int, error) {
	if match := regexp.MustCompile(`plain gRPC" address=(\S+)`).FindSubmatch(line); match != nil {
		a <- string(match[1])
	}
	return len(line), nil
}

// startVeto returns a client of the port for plain gRPC.
func startVeto(t *testing.T) target {
	_, plain := startBothPorts(t, server.Config{AdminKey: key})
	return plain
}

func startBothPorts(t *testing.T, config server.Config) (main, plain target) {
	return startOn(t, filepath.Join(t.TempDir(), "veto.db"), engine.Config{}, config)
}

func startOn(t *testing.T, datastore string, engineConfig engine.Config, config server.Config) (main, plain target) {
	engineConfig.MaxStaleness = time.Minute
	eng, err := engine.Open(t.Context(), datastore, engineConfig)
	must(t, err)
	announced := make(announcedAddress, 1)
	config.Logger = slog.New(slog.NewTextHandler(announced, nil))
	config.Listen = "127.0.0.1:0"
	config.GRPCListen = "127.0.0.1:0"
	config.RequestTimeout = time.Minute
	listener, err := server.Listen(config)
	must(t, err)
	s, err := server.New(eng, config)
	must(t, err)
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- s.Serve(ctx, listener) }()
	t.Cleanup(func() {
		stop()
		must(t, errors.Join(<-served, eng.Close()))
	})
	tenant, err := eng.Tenant(t.Context(), "")
	must(t, err)
	main = dial(t, listener.Addr().String(), key)
	plain = dial(t, <-announced, key)
	main.tenant, plain.tenant = tenant, tenant
	main.engine, plain.engine = eng, eng
	return main, plain
}

// withKey returns a client with a new key of a tenant.
func (s target) withKey(t *testing.T, tenant *engine.Tenant, scope string) target {
	template := tuplestore.Key{Tenant: tuplestore.TenantID(tenant.ID()), Scope: scope}
	_, secret, err := s.engine.Store().CreateKey(t.Context(), template, tuplestore.Origin{})
	must(t, err)
	return dial(t, s.address, secret)
}

// onBothPorts runs a test twice, each time on a new server.
func onBothPorts(t *testing.T, test func(t *testing.T, veto target)) {
	t.Parallel()
	t.Run("main port", func(t *testing.T) {
		t.Parallel()
		main, _ := startBothPorts(t, server.Config{AdminKey: key})
		test(t, main)
	})
	t.Run("plain gRPC", func(t *testing.T) {
		t.Parallel()
		test(t, startVeto(t))
	})
}

func requireProgram(t *testing.T, name string) {
	if _, err := exec.LookPath(name); err != nil {
		testdb.Missing(t, "VETO_REQUIRE_SPICEDB", name+" is not on PATH")
	}
}

// startSpiceDB runs SpiceDB in memory, with all that would call another host turned off.
func startSpiceDB(t *testing.T) target {
	requireProgram(t, "spicedb")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := free.Addr().String()
	must(t, free.Close())
	process := exec.CommandContext(t.Context(), "spicedb", "serve", "--grpc-addr", address, "--grpc-preshared-key", key,
		"--datastore-engine", "memory", "--metrics-enabled=false", "--telemetry-endpoint=", "--skip-release-check")
	must(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() }) // The end of the test's context kills it.

	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer conn.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	_, err = grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{}, grpc.WaitForReady(true))
	must(t, err)
	return dial(t, address, key)
}

var fullyConsistent = &v1.Consistency{Requirement: &v1.Consistency_FullyConsistent{FullyConsistent: true}}

func object(text string) *v1.ObjectReference {
	objectType, id, _ := strings.Cut(text, ":")
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}
}

func subject(text string) *v1.SubjectReference {
	name, relation, _ := strings.Cut(tuple.CanonicalSubject(text), "#")
	return &v1.SubjectReference{Object: object(name), OptionalRelation: relation}
}

func relationship(t *testing.T, text string) *v1.Relationship {
	t.Helper()
	parsed, err := tuple.Parse(text)
	must(t, err)
	message := &v1.Relationship{
		Resource:          object(parsed.Resource),
		Relation:          parsed.Relation,
		Subject:           subject(parsed.Subject),
		OptionalExpiresAt: wire.EncodeTime(parsed.ExpiresAt),
	}
	if parsed.Caveat != "" {
		context, err := exactjson.EncodeContext(parsed.Context)
		must(t, err)
		message.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: parsed.Caveat, Context: context}
	}
	return message
}

// load writes a schema and imports relationships in text form.
func (s target) load(t *testing.T, schema string, relationships ...string) {
	t.Helper()
	_, err := s.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: schema})
	must(t, err)
	stream, err := s.ImportBulkRelationships(t.Context())
	must(t, err)
	request := new(v1.ImportBulkRelationshipsRequest)
	for _, text := range relationships {
		request.Relationships = append(request.Relationships, relationship(t, text))
	}
	must(t, stream.Send(request))
	_, err = stream.CloseAndRecv()
	must(t, err)
}

func (s target) touch(t *testing.T, relationships ...string) {
	t.Helper()
	request := new(v1.WriteRelationshipsRequest)
	for _, text := range relationships {
		request.Updates = append(request.Updates, &v1.RelationshipUpdate{
			Operation:    v1.RelationshipUpdate_OPERATION_TOUCH,
			Relationship: relationship(t, text),
		})
	}
	_, err := s.WriteRelationships(t.Context(), request)
	must(t, err)
}

// all reads a stream to its end.
func all[Reply any](stream grpc.ServerStreamingClient[Reply], err error) ([]*Reply, error) {
	var replies []*Reply
	for err == nil {
		var reply *Reply
		reply, err = stream.Recv()
		if err == nil {
			replies = append(replies, reply)
		}
	}
	if errors.Is(err, io.EOF) {
		return replies, nil
	}
	return replies, err
}
