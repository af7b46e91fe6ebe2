package spicedb_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// The tests of this file are about what Veto has and SpiceDB lacks.

func TestLevelsRulesAndRenames(t *testing.T) {
	t.Parallel()
	runScript(t, "levels.txt", startVeto(t), func(s step) string { return s.want })
}

func TestAStartIsNeverDropped(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	veto.load(t, pagedSchema)
	s := &session{t: t, server: veto}
	s.expect("ReadSchema", "", "definition user")
	s.mark = s.token
	writeStartingAt := func(resource string, start time.Time) {
		grant := engine.Tuple{Resource: resource, Relation: "viewer", Subject: "user:ann", StartsAt: start}
		_, err := veto.tenant.Write(t.Context(), engine.Write{Writes: []engine.Tuple{grant}})
		must(t, err)
	}
	writeStartingAt("doc:begun", time.Now().Add(-time.Hour))
	s.expect("ExportBulkRelationships", "$full", "[doc:begun viewer user:ann]")

	writeStartingAt("doc:later", time.Now().Add(time.Hour))
	s.expect("ExportBulkRelationships", "$full", "FailedPrecondition")
	s.expect("ReadRelationships", `$full, "relationshipFilter": {"resourceType": "doc"}`, "FailedPrecondition")
	s.expect("Watch*2", `"optionalStartCursor": $mark`, "FailedPrecondition")
	s.expect("ReadRelationships", `$full, "relationshipFilter": {"optionalResourceId": "begun"}`, "doc:begun viewer")
	s.expect("CheckPermission", `$full, "resource": <doc:later>, "permission": "view", "subject": <~user:ann>`, "NO")
	s.expect("ExpandPermissionTree", `$full, "resource": <doc:later>, "permission": "viewer"`, "ok doc:later viewer")
	s.expect("WriteRelationships", `"updates": [{"operation": 1, "relationship": <doc:later#viewer@user:ann>}]`,
		"AlreadyExists")
}

func TestATokenOfSpiceDBIsFreshButNoSnapshot(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	veto.load(t, pagedSchema, "doc:a#viewer@user:ann")
	s := &session{t: t, server: veto}
	const check = `"resource": <doc:a>, "permission": "view", "subject": <~user:ann>`
	// SpiceDB v1.56.2 made the first. The second lacks the field that names the datastore.
	for _, s.mark = range []string{"Gh8KEzE3OTgxMjkyMjE4ODkxNDQxNjgSCGE1MjJlYWE4", "GhUKEzE3OTgxMjkyMjE4ODkxNDQxNjg="} {
		s.expect("CheckPermission", `"consistency": {"atLeastAsFresh": $mark}, `+check, "HAS")
		s.expect("CheckPermission", `"consistency": {"atExactSnapshot": $mark}, `+check, "InvalidArgument")
		s.expect("Watch*1", `"optionalStartCursor": $mark`, "InvalidArgument")
	}
}

func TestAnOpenFGAModelIsPointedToTheImport(t *testing.T) {
	t.Parallel()
	_, err := startVeto(t).WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: "model\n  schema 1.1\ntype user\n"})
	message := fmt.Sprint(err)
	if !strings.Contains(message, "veto import openfga") || strings.Contains(message, "unexpected") {
		t.Errorf("got %v", err)
	}
}

func TestAServerWithoutKeysTakesAnyToken(t *testing.T) {
	t.Parallel()
	main, plain := startBothPorts(t, server.Config{})
	main.load(t, pagedSchema)
	for _, address := range []string{main.address, plain.address} {
		for _, token := range []string{"somerandomkeyhere", "tc_zed_1234", "a.b.c"} {
			s := &session{t: t, server: dial(t, address, token)}
			s.expect("ReadSchema", "", "definition user")
		}
	}
}

func TestCallsReachTheAuditAndTheDecisionLog(t *testing.T) {
	t.Parallel()
	main, plain := startBothPorts(t, server.Config{AdminKey: key, DecisionLog: "all"})
	plain.load(t, pagedSchema)
	s := &session{t: t, server: plain.withKey(t, plain.tenant, "write")}
	s.expect("WriteRelationships", `"updates": [{"operation": 1, "relationship": <doc:a#viewer@user:ann>}],
		"optionalTransactionMetadata": {"ticket": "T-1"}`, "ok")
	s.expect("CheckPermission", `"resource": <doc:a>, "permission": "view", "subject": <~user:ann>, "withTracing": true`,
		"HAS")
	s.expect("CheckBulkPermissions", `"items": [{"resource": <doc:a>, "permission": "view", "subject": <~user:bob>}]`,
		"[NO]")

	own, err := client.New(main.address, client.Config{Key: key, Timeout: time.Minute})
	must(t, err)
	changes, err := own.Audit.ListChanges(t.Context(), connect.NewRequest(&vetov1.ListChangesRequest{Descending: true}))
	must(t, err)
	if last := changes.Msg.Changes[0]; last.Reason != `{"ticket":"T-1"}` || !strings.HasPrefix(last.Caller, "key:") {
		t.Errorf("the audit has %v", last)
	}
	var logged []string
	for deadline := time.Now().Add(time.Minute); len(logged) < 2 && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond) // The log is written in the background.
		decisions, err := own.Audit.ListDecisions(t.Context(), connect.NewRequest(new(vetov1.ListDecisionsRequest)))
		must(t, err)
		logged = nil
		for _, decision := range decisions.Msg.Decisions {
			logged = append(logged, decision.Subject)
		}
	}
	slices.Sort(logged)
	if !slices.Equal(logged, []string{"user:ann", "user:bob"}) {
		t.Errorf("the log has decisions about %v", logged)
	}
}

// A trace shows tuples and the schema.
func TestAKeyThatMayOnlyCheckGetsNoTrace(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	veto.load(t, pagedSchema)
	s := &session{t: t, server: veto.withKey(t, veto.tenant, "check")}
	const check = `"resource": <doc:a>, "permission": "view", "subject": <~user:ann>`
	s.expect("CheckPermission", check, "NO")
	s.expect("CheckPermission", check+`, "withTracing": true`, "PermissionDenied")
	s.expect("CheckBulkPermissions", `"items": [{`+check+`}], "withTracing": true`, "PermissionDenied")
}

func TestEachStepOfATraceHasItsOwnAnswer(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	veto.load(t, `caveat on_net(net string) { net == "office" }
		definition user {}
		definition doc {
			relation parent: doc
			relation viewer: user | user with on_net
			relation banned: user
			permission view = (viewer + parent->view) - banned
		}`, "doc:b#parent@doc:a", "doc:a#viewer@user:bob", "doc:b#banned@user:bob", "doc:a#viewer@user:cy[on_net]")
	var describe func(step *v1.CheckDebugTrace) string
	describe = func(step *v1.CheckDebugTrace) string {
		words := []string{step.Resource.ObjectId + "#" + step.Permission, lastWords(step.Result.String())}
		if info := step.CaveatEvaluationInfo; info != nil {
			words = append(words, info.CaveatName)
		}
		for _, below := range step.GetSubProblems().GetTraces() {
			words = append(words, "("+describe(below)+")")
		}
		return strings.Join(words, " ")
	}
	for user, want := range map[string]string{
		"user:bob": "b#view NO (b#banned HAS) (a#view HAS (a#viewer HAS))",
		"user:cy":  "b#view CONDITIONAL on_net (a#view CONDITIONAL on_net (a#viewer CONDITIONAL on_net))",
	} {
		reply, err := veto.CheckPermission(t.Context(), &v1.CheckPermissionRequest{
			Resource: object("doc:b"), Permission: "view", Subject: subject(user), WithTracing: true,
		})
		must(t, err)
		if got := describe(reply.DebugTrace.Check); got != want {
			t.Errorf("%s:\n got %s\nwant %s", user, got, want)
		}
	}
}

// A client such as grpcurl needs every file that a service's own file imports.
func TestReflectionDescribesEachServiceInFull(t *testing.T) {
	onBothPorts(t, func(t *testing.T, veto target) {
		conn, err := grpc.NewClient(veto.address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		must(t, err)
		defer conn.Close()
		stream, err := reflection.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
		must(t, err)
		ask := func(request *reflection.ServerReflectionRequest) *reflection.ServerReflectionResponse {
			must(t, stream.Send(request))
			reply, err := stream.Recv()
			must(t, err)
			return reply
		}
		var served []string
		files := map[string]*descriptorpb.FileDescriptorProto{}
		list := ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}})
		for _, service := range list.GetListServicesResponse().GetService() {
			name, isSpiceDBs := strings.CutPrefix(service.Name, "authzed.api.v1.")
			if !isSpiceDBs {
				continue
			}
			served = append(served, name)
			symbol := &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service.Name}
			reply := ask(&reflection.ServerReflectionRequest{MessageRequest: symbol})
			for _, encoded := range reply.GetFileDescriptorResponse().GetFileDescriptorProto() {
				file := new(descriptorpb.FileDescriptorProto)
				must(t, proto.Unmarshal(encoded, file))
				files[file.GetName()] = file
			}
		}
		slices.Sort(served)
		if !slices.Equal(served, []string{"PermissionsService", "SchemaService", "WatchService"}) {
			t.Errorf("reflection lists %v", served)
		}
		linked, err := protodesc.NewFiles(&descriptorpb.FileDescriptorSet{File: slices.Collect(maps.Values(files))})
		must(t, err)
		_, err = linked.FindDescriptorByName("authzed.api.v1.WatchService.Watch")
		must(t, err)
	})
}
