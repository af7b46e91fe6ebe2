package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"connectrpc.com/connect"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
)

var annViewsMessage = &vetov1.CheckRequest{Resource: "doc:a", Permission: "view", Subject: "user:ann"}

// stream opens any kind of RPC with grpc-go and sends its requests, leaving it open.
func stream(ctx context.Context, t testing.TB, conn *grpc.ClientConn, procedure string, requests ...any) grpc.ClientStream {
	t.Helper()
	s, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, procedure)
	must(t, err)
	for _, request := range requests {
		_ = s.SendMsg(request) // A refusal shows in RecvMsg.
	}
	return s
}

func receive(s grpc.ClientStream, response any) error {
	_ = s.CloseSend()
	return s.RecvMsg(response)
}

func reasonOf(err error) string {
	if details := status.Convert(err).Details(); len(details) > 0 {
		return details[0].(*vetov1.ErrorDetail).Reason
	}
	return ""
}

func TestStockGRPCClient(t *testing.T) {
	t.Parallel()
	main, plain := serveBothPorts(t, newEngine(t), server.Config{}, server.Tuning{})
	main.seed("user:ann")
	t.Run("main port", func(t *testing.T) { tryStockGRPCClient(t, main.dial()) })
	t.Run("plain gRPC port", func(t *testing.T) { tryStockGRPCClient(t, plain.dial()) })
}

func tryStockGRPCClient(t *testing.T, conn *grpc.ClientConn) {
	var answer vetov1.CheckResponse
	must(t, conn.Invoke(t.Context(), rpc.PermissionServiceCheckProcedure, annViewsMessage, &answer))
	if !answer.Allowed {
		t.Errorf("got %v", &answer)
	}

	// However long the input, the error must fit in trailers.
	refusal := status.Convert(conn.Invoke(t.Context(), rpc.SchemaServiceWriteSchemaProcedure,
		&vetov1.WriteSchemaRequest{Schema: strings.Repeat("definition doc { relation r: nobody }\n", 500)}, &answer))
	if details := refusal.Details(); len(details) != 1 || details[0].(*vetov1.ErrorDetail).Reason != "INVALID_SCHEMA" || len(refusal.Message()) > 2000 {
		t.Errorf("got %v", refusal)
	}
	for procedure, request := range map[string]any{
		rpc.TupleServiceWriteTuplesProcedure:  &vetov1.WriteTuplesRequest{Reason: strings.Repeat("x", 16<<20)},
		rpc.TupleServiceImportTuplesProcedure: &vetov1.ImportTuplesRequest{Reason: strings.Repeat("x", 16<<20)},
	} {
		err := receive(stream(t.Context(), t, conn, procedure, request), &answer)
		if status.Code(err) != codes.ResourceExhausted || reasonOf(err) != "LIMIT_EXCEEDED" || !strings.Contains(err.Error(), "16 MiB") {
			t.Errorf("an oversized %s gave %v", procedure, err)
		}
	}

	health, err := grpc_health_v1.NewHealthClient(conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	if health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Errorf("health is %v, %v", health, err)
	}
	for _, version := range []string{"v1", "v1alpha"} {
		var files grpc_reflection_v1.ServerReflectionResponse
		must(t, receive(stream(t.Context(), t, conn, "/grpc.reflection."+version+".ServerReflection/ServerReflectionInfo", &grpc_reflection_v1.ServerReflectionRequest{
			MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: rpc.PermissionServiceName},
		}), &files))
		if len(files.GetFileDescriptorResponse().GetFileDescriptorProto()) == 0 {
			t.Errorf("reflection %s gave %v", version, &files)
		}
	}
}

func TestGRPCWeb(t *testing.T) {
	t.Parallel()
	web := rpc.NewPermissionServiceClient(http.DefaultClient, "http://"+start(t, server.Config{}).address, connect.WithGRPCWeb())
	answer, err := web.Check(t.Context(), connect.NewRequest(annViewsMessage))
	if err != nil || !answer.Msg.Allowed {
		t.Errorf("got %v, %v", answer, err)
	}
}

func TestCurl(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("curl is not installed")
	}
	url := "http://" + start(t, server.Config{}).address + rpc.PermissionServiceCheckProcedure
	out, err := exec.Command("curl", "-sS", "--noproxy", "*", "-H", "Content-Type: application/json", "-d", annViews, url).Output()
	must(t, err)
	reply{t: t, body: string(out)}.has("allowed", "true")
}

func TestAWrongContentTypeIsExplained(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	for _, sent := range []string{"application/x-www-form-urlencoded", "application/x-www-form-urlencoded; charset=UTF-8", "text/plain;charset=UTF-8", " "} {
		if r := c.with("Content-Type", sent).check(); r.status != http.StatusUnsupportedMediaType || !strings.Contains(r.body, "application/json") {
			t.Errorf("%q gave %d %q", sent, r.status, r.body)
		}
	}
	for _, sent := range []string{"text/plain", "application/json", "application/json; charset=utf-8"} {
		if r := c.with("Content-Type", sent).call("TupleService/Watch", `{}`); !strings.Contains(r.body, "stream") {
			t.Errorf("for a stream, %q gave %d %q", sent, r.status, r.body)
		}
	}
	c.with("Content-Type", "Application/JSON;charset=UTF-8").check().has("allowed", "true")
}

func TestUnknownBinaryFieldsAreRefusedInWrites(t *testing.T) {
	t.Parallel()
	conn := start(t, server.Config{}).dial()
	future := &vetov1.Tuple{Resource: "doc:a", Relation: "viewer", Subject: "user:bob"}
	future.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
	tuples := []*vetov1.Tuple{future}
	for procedure, request := range map[string]any{
		rpc.TupleServiceWriteTuplesProcedure:  &vetov1.WriteTuplesRequest{Writes: tuples},
		rpc.TupleServiceImportTuplesProcedure: &vetov1.ImportTuplesRequest{Tuples: tuples},
	} {
		err := receive(stream(t.Context(), t, conn, procedure, request), new(vetov1.WriteTuplesResponse))
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "unknown field 99") {
			t.Errorf("%s gave %v", procedure, err)
		}
	}
}

func TestImportExportWatch(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	conn, before := c.dial(), c.check().at("zookie")
	batch := func(resource string) *vetov1.ImportTuplesRequest {
		return &vetov1.ImportTuplesRequest{Reason: "moving in", Tuples: []*vetov1.Tuple{{Resource: resource, Relation: "viewer", Subject: "user:bob"}}}
	}
	var imported vetov1.ImportTuplesResponse
	if err := receive(stream(t.Context(), t, conn, rpc.TupleServiceImportTuplesProcedure, batch("doc:z"), batch("dog:c")), &imported); status.Code(err) != codes.InvalidArgument {
		t.Errorf("a bad import gave %v", err)
	}
	must(t, receive(stream(t.Context(), t, conn, rpc.TupleServiceImportTuplesProcedure, batch("doc:b"), batch("doc:c")), &imported))
	c.ok("AuditService/ListChanges", `{"subject": "user:bob"}`).has("changes.#", "2", "changes.1.reason", "moving in")

	var exported vetov1.ExportTuplesResponse
	must(t, receive(stream(t.Context(), t, conn, rpc.TupleServiceExportTuplesProcedure, &vetov1.ExportTuplesRequest{}), &exported))
	if imported.Imported != 2 || len(exported.Tuples) != 3 || exported.Zookie != imported.Zookie {
		t.Errorf("imported %v, exported %v", &imported, &exported)
	}

	watch := stream(t.Context(), t, conn, rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{After: &before})
	event := vetov1.WatchResponse{Heartbeat: true}
	for event.Heartbeat {
		must(t, receive(watch, &event))
	}
	if len(event.Writes) != 2 || event.Zookie != imported.Zookie {
		t.Errorf("watched %v", &event)
	}
}

func TestShutdownFinishesCallsAndEndsWatches(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	conn := c.dial()
	running := stream(t.Context(), t, conn, rpc.PermissionServiceCheckProcedure)
	watch := stream(t.Context(), t, conn, rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{})
	err := receive(watch, new(vetov1.WatchResponse))
	must(t, err)

	health, err := grpc_health_v1.NewHealthClient(conn).Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	must(t, err)
	_, err = health.Recv()
	must(t, err)

	stopped := make(chan error)
	go func() { stopped <- c.stop() }()
	for err == nil {
		err = watch.RecvMsg(new(vetov1.WatchResponse))
	}
	if status.Code(err) != codes.Unavailable {
		t.Errorf("the watch ended with %v", err)
	}
	for err = nil; err == nil; {
		_, err = health.Recv()
	}
	var answer vetov1.CheckResponse
	must(t, running.SendMsg(annViewsMessage))
	if err := receive(running, &answer); !answer.Allowed {
		t.Errorf("the running call ended with %v", err)
	}
	must(t, <-stopped)
}

func TestOverloadIsRefusedAndPasses(t *testing.T) {
	t.Parallel()
	const limit = 4
	c := start(t, server.Config{MaxConcurrent: limit})
	conn := c.dial()
	for range limit {
		must(t, receive(stream(t.Context(), t, conn, rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{}), new(vetov1.WatchResponse)))
	}
	c.check().has("allowed", "true") // Streams have their own count.

	// Calls hold their places until their requests arrive, so all but the limit are refused.
	const excess = 9 * limit
	release, results := make(chan struct{}), make(chan error)
	for range limit + excess {
		call := stream(t.Context(), t, conn, rpc.PermissionServiceCheckProcedure)
		go func() {
			<-release
			_ = call.SendMsg(annViewsMessage)
			_ = call.CloseSend()
		}()
		go func() { results <- call.RecvMsg(new(vetov1.CheckResponse)) }()
	}
	for range excess {
		if err := <-results; status.Code(err) != codes.ResourceExhausted {
			t.Fatalf("a call beyond the limit gave %v", err)
		}
	}
	c.check().fails("resource_exhausted", "OVERLOADED", "4")
	if r := c.send("GET", "/readyz", ""); r.status != http.StatusOK {
		t.Errorf("/readyz gave %d under load", r.status)
	}
	close(release)
	for range limit {
		must(t, <-results)
	}
	eventually(t, "the server recovers", func() bool { return c.check().at("allowed") == "true" })
}

func TestLargeRequestsShareABudget(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	serve(t, eng, server.Config{}).seed("user:ann")
	s, err := server.New(eng, server.Config{MaxConcurrent: 8}) // The budget is 32 MiB.
	must(t, err)
	defer s.Close()
	post := func(path string, parts ...io.Reader) reply {
		request, recorder := httptest.NewRequest("POST", "http://localhost"+path, io.MultiReader(parts...)), httptest.NewRecorder()
		request.Header.Set("Content-Type", "application/json")
		s.ServeHTTP(recorder, request)
		return reply{t: t, status: recorder.Code, body: recorder.Body.String()}
	}
	const check = rpc.PermissionServiceCheckProcedure
	padded := func(size int) io.Reader { return strings.NewReader(annViews + strings.Repeat(" ", size-len(annViews))) }

	stalled, sender := io.Pipe()
	var running sync.WaitGroup
	for range 2 {
		first, opener := io.Pipe()
		running.Go(func() { post(check, padded(12<<20), first, stalled).has("allowed", "true") })
		_, err := io.WriteString(opener, " ") // It is read once the padding has been.
		must(t, errors.Join(err, opener.Close()))
	}
	post(check, padded(12<<20)).fails("resource_exhausted", "OVERLOADED", "32 MiB")
	post(check, padded(100)).has("allowed", "true")
	must(t, sender.Close())
	running.Wait()

	post(check, padded(16<<20)).has("allowed", "true")
	post(check, padded(16<<20+1)).fails("resource_exhausted", "LIMIT_EXCEEDED", "16 MiB")
	if r := post("/access/v1/evaluation", padded(17<<20)); r.status != http.StatusBadRequest || !strings.Contains(r.body, "16 MiB") {
		t.Errorf("an oversized evaluation gave %d %s", r.status, r.body)
	}
}

func TestRateLimitIsPerKey(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	admin := serve(t, eng, server.Config{AdminKey: adminKey})
	admin.seed("user:ann")
	c := serve(t, eng, server.Config{AdminKey: adminKey, RateLimit: 0.001})
	for range 2 {
		key := c.as(admin.newKey("check"))
		key.check().has("allowed", "true")
		key.check().fails("resource_exhausted", "RATE_LIMITED", "0.001")
	}
}

func TestMetricsCountCallsAndRefusals(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{AdminKey: adminKey})
	c.check()
	c.as("").check()
	for _, code := range []string{"ok", "unauthenticated"} {
		eventually(t, "the metrics count "+code, func() bool {
			for line := range strings.Lines(c.send("GET", "/metrics", "").body) {
				if strings.Contains(line, "Check") && strings.Contains(line, fmt.Sprintf("%q", code)) {
					return strings.HasSuffix(line, " 1\n")
				}
			}
			return false
		})
	}
}

func TestReadinessFollowsTheEngine(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	c := serve(t, eng, server.Config{})
	watch, err := grpc_health_v1.NewHealthClient(c.dial()).Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	must(t, err)
	if health, err := watch.Recv(); health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Fatalf("health is %v, %v", health, err)
	}
	must(t, eng.Close())
	if health, err := watch.Recv(); health.GetStatus() != grpc_health_v1.HealthCheckResponse_NOT_SERVING {
		t.Errorf("with a closed engine, health is %v, %v", health, err)
	}
	if ready, alive := c.send("GET", "/readyz", ""), c.send("GET", "/healthz", ""); ready.status != 503 || alive.status != 200 {
		t.Errorf("/readyz gave %d and /healthz %d", ready.status, alive.status)
	}
}
