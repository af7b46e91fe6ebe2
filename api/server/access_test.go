package server_test

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/engine"
)

var scopes = []string{"check", "read", "write", "admin", "server"}

type usualRequest struct{ scope, fields string }

// rpcs gives each RPC's scope, and for reads the fields of a valid request.
var rpcs = map[protoreflect.Name]usualRequest{
	"Check":             {"check", annViews[1 : len(annViews)-1]},
	"BatchCheck":        {"check", `"checks": [` + annViews + `]`},
	"LookupResources":   {"check", `"resourceType": "doc", "permission": "view", "subject": "user:ann"`},
	"LookupFilter":      {"check", `"resourceType": "doc", "permission": "view", "subject": "user:ann"`},
	"LookupSubjects":    {"check", `"resource": "doc:a", "permission": "view", "subjectType": "user"`},
	"LookupPermissions": {"check", `"subject": "user:ann"`},
	"WhoAmI":            {scope: "check"},

	"Explain":      {"read", annViews[1 : len(annViews)-1]},
	"ReadTuples":   {scope: "read"},
	"ExportTuples": {scope: "read"},
	"Watch":        {scope: "read"},
	"ReadSchema":   {scope: "read"},
	"GetObjects":   {"read", `"objects": ["doc:a"]`},
	"ListObjects":  {"read", `"type": "doc"`},
	"SyncTuples":   {"read", `"all": true, "dryRun": true`},

	"WriteTuples":   {scope: "write"},
	"DeleteTuples":  {scope: "write"},
	"ImportTuples":  {scope: "write"},
	"Grant":         {scope: "write"},
	"Revoke":        {scope: "write"},
	"ImportObjects": {scope: "write"},
	"PutObject":     {"write", `"object": "doc:a", "name": "A"`},
	"DeleteObject":  {"write", `"object": "doc:absent"`},

	"WriteSchema":    {"admin", fmt.Sprintf(`"schema": %q`, model)},
	"ListChanges":    {scope: "admin"},
	"ListDecisions":  {scope: "admin"},
	"CountDecisions": {"admin", `"groupBy": ["GROUP_BY_SUBJECT"]`},
	"ReviewAccess":   {scope: "admin"},
	"CreateKey":      {scope: "admin"},
	"ListKeys":       {scope: "admin"},
	"RevokeKey":      {scope: "admin"},

	"CreateTenant": {scope: "server"},
	"ListTenants":  {scope: "server"},
	"DeleteTenant": {scope: "server"},
}

const (
	spiceDoc  = `"resource": {"objectType": "doc", "objectId": "a"}, "permission": "view"`
	spiceAnn  = `"subject": {"object": {"objectType": "user", "objectId": "ann"}}`
	spiceDocs = `"relationshipFilter": {"resourceType": "doc"}`
)

// spiceRPCs is rpcs for the calls of SpiceDB's API that are served.
var spiceRPCs = map[protoreflect.Name]usualRequest{
	"CheckPermission":      {"check", spiceDoc + "," + spiceAnn},
	"CheckBulkPermissions": {"check", `"items": [{` + spiceDoc + "," + spiceAnn + `}]`},
	"LookupResources":      {"check", `"resourceObjectType": "doc", "permission": "view", ` + spiceAnn},
	"LookupSubjects":       {"check", spiceDoc + `, "subjectObjectType": "user"`},

	"ExpandPermissionTree":    {"read", spiceDoc},
	"ReadRelationships":       {"read", spiceDocs},
	"ExportBulkRelationships": {scope: "read"},
	"Watch":                   {"read", `"optionalUpdateKinds": ["WATCH_KIND_INCLUDE_CHECKPOINTS"]`},
	"ReadSchema":              {scope: "read"},
	"ReflectSchema":           {scope: "read"},
	"DiffSchema":              {"read", `"comparisonSchema": "definition user {}"`},

	"WriteRelationships":      {scope: "write"},
	"DeleteRelationships":     {"write", `"relationshipFilter": {"resourceType": "doc", "optionalResourceId": "none"}`},
	"ImportBulkRelationships": {scope: "write"},
	"WriteSchema":             {"admin", fmt.Sprintf(`"schema": %q`, model)},
}

func methodsOf(pkg protoreflect.FullName) (methods []protoreflect.MethodDescriptor) {
	protoregistry.GlobalFiles.RangeFilesByPackage(pkg, func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			all := file.Services().Get(i).Methods()
			for j := range all.Len() {
				methods = append(methods, all.Get(j))
			}
		}
		return true
	})
	return methods
}

// everyRPC walks the descriptors, so that a new RPC fails the tests until rpcs lists it.
// TestTheRestOfSpiceDBsAPIIsUnimplemented does the same for spiceRPCs.
func everyRPC(t *testing.T) []protoreflect.MethodDescriptor {
	methods := methodsOf("veto.v1")
	for _, method := range methods {
		if rpcOf(method).scope == "" {
			t.Fatalf("rpcs lacks %s", method.Name())
		}
	}
	for _, method := range methodsOf("authzed.api.v1") {
		if rpcOf(method).scope != "" {
			methods = append(methods, method)
		}
	}
	if want := len(rpcs) + len(spiceRPCs); len(methods) != want {
		t.Fatalf("found %d RPCs, want %d", len(methods), want)
	}
	return methods
}

func isSpiceDBs(method protoreflect.MethodDescriptor) bool {
	return method.ParentFile().Package() == "authzed.api.v1"
}

func rpcOf(method protoreflect.MethodDescriptor) usualRequest {
	if isSpiceDBs(method) {
		return spiceRPCs[method.Name()]
	}
	return rpcs[method.Name()]
}

func TestTheRestOfSpiceDBsAPIIsUnimplemented(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{AdminKey: adminKey})
	for _, method := range methodsOf("authzed.api.v1") {
		if rpcOf(method).scope != "" {
			continue
		}
		if _, got := c.invoke(method, ""); got.Code() != codes.Unimplemented || !strings.Contains(got.Message(), pathOf(method)[1:]) {
			t.Errorf("%s gave %v", method.FullName(), got)
		}
		if _, got := c.as("").invoke(method, ""); got.Code() != codes.Unauthenticated {
			t.Errorf("%s without a key gave %v", method.FullName(), got)
		}
	}
}

func rpcNamed(t *testing.T, name protoreflect.FullName) protoreflect.MethodDescriptor {
	method, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
	must(t, err)
	return method.(protoreflect.MethodDescriptor)
}

func pathOf(method protoreflect.MethodDescriptor) string {
	return fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())
}

func (c client) outgoing(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", c.header.Get("Authorization"), "veto-tenant", c.header.Get("Veto-Tenant"))
}

// invoke calls a method over gRPC with its usual fields and some more, and returns the first reply.
func (c client) invoke(method protoreflect.MethodDescriptor, more string) (reply, *status.Status) {
	c.t.Helper()
	request, response := dynamicpb.NewMessage(method.Input()), dynamicpb.NewMessage(method.Output())
	must(c.t, protojson.Unmarshal([]byte("{"+strings.Trim(rpcOf(method).fields+","+more, ",")+"}"), request))
	conn := c.dial()
	defer conn.Close()
	err := receive(stream(c.outgoing(c.t.Context()), c.t, conn, pathOf(method), request), response)
	return reply{t: c.t, body: protojson.Format(response)}, status.Convert(err)
}

// twoTenants returns the admin key in "default", where ann views doc:a, and in "rival", where eve does.
func twoTenants(t *testing.T, config server.Config) (home, rival client) {
	config.AdminKey = adminKey
	home = start(t, config)
	home.ok("AdminService/CreateTenant", `{"name": "rival"}`)
	rival = home.in("rival")
	rival.seed("user:eve")
	return home, rival
}

func TestEveryRPCAndRouteWithEveryKindOfKey(t *testing.T) {
	t.Parallel()
	home, rival := twoTenants(t, server.Config{Pprof: true})
	type holder struct {
		client
		name string
		// rank indexes scopes. It is -1 for another tenant's key and -2 for no valid key.
		rank int
	}
	holders := []holder{
		{home.as(""), "no key", -2}, {home.as(adminKey + "x"), "a wrong key", -2}, {home.as(home.newKey("admin") + "x"), "a wrong API key", -2},
		{home.with("Authorization", "Basic "+adminKey), "another scheme", -2},
		{home.as(rival.newKey("admin")).in("default"), "another tenant's key", -1},
		{home.as(rival.newKey("admin")).in("absent"), "a key that names no tenant", -1},
		{home, "the admin key", 4},
	}
	for rank, scope := range scopes[:4] {
		holders = append(holders, holder{home.as(home.newKey(scope)), scope, rank})
	}
	for _, h := range holders {
		verify := func(what, scope string, unauthenticated, denied bool) {
			guarded := scope != ""
			if unauthenticated != (guarded && h.rank == -2) || denied != (guarded && h.rank > -2 && h.rank < slices.Index(scopes, scope)) {
				t.Errorf("%s with %s: unauthenticated %t, denied %t", what, h.name, unauthenticated, denied)
			}
		}
		for _, method := range everyRPC(t) {
			_, got := h.invoke(method, "")
			verify(string(method.Name()), rpcOf(method).scope, got.Code() == codes.Unauthenticated, got.Code() == codes.PermissionDenied)
			if slices.Contains([]codes.Code{codes.Unimplemented, codes.Internal, codes.Unknown, codes.Unavailable}, got.Code()) {
				t.Errorf("%s with %s: %v", method.Name(), h.name, got)
			}
		}
		for route, scope := range map[string]string{
			"GET /": "", "GET /healthz": "", "GET /readyz": "", "POST /grpc.health.v1.Health/Check": "",
			"GET /metrics": "server", "GET /debug/pprof/": "server", "GET /.well-known/authzen-configuration": "check",
			"POST /access/v1/evaluation": "check", "POST /access/v1/evaluations": "check",
			"POST /access/v1/search/subject": "check", "POST /access/v1/search/resource": "check", "POST /access/v1/search/action": "check",
		} {
			method, path, _ := strings.Cut(route, " ")
			got := h.send(method, path, `{"subject": {"type": "user", "id": "ann"}, "action": {"name": "view"}, "resource": {"type": "doc", "id": "a"}}`)
			verify(route, scope, got.status == 401, got.status == 403)
			if !slices.Contains([]int{200, 401, 403}, got.status) || got.status == 401 && got.header.Get("WWW-Authenticate") == "" {
				t.Errorf("%s with %s: %d %s", route, h.name, got.status, got.body)
			}
		}
	}
}

func TestNothingCrossesTenants(t *testing.T) {
	t.Parallel()
	home, rival := twoTenants(t, server.Config{DecisionLog: "all"})
	// Two of everything, so that every list has a cursor.
	home.ok("TupleService/WriteTuples", `{"writes": [%s, %s]}`, tuple("doc:b", "viewer", "user:ann"), tuple("doc:a", "viewer", "user:bob"))
	for _, resource := range []string{"doc:b", "doc:c"} {
		home.ok("TupleService/Grant", `{"resource": %q, "permission": "data.read", "subject": "user:bob", "expiresAt": %q}`, resource, time.Now().Add(time.Hour).Format(time.RFC3339))
	}
	key := home.ok("AdminService/CreateKey", `{"scope": "SCOPE_ADMIN"}`)
	home.newKey("check")
	home, rival = home.as(key.at("secret")), home.as(rival.newKey("admin"))
	zookie := home.check().has("allowed", "true").at("zookie")
	home.ok("PermissionService/Check", `{"resource": "doc:a", "permission": "view", "subject": "user:bob"}`)
	eventually(t, "decisions are listed", func() bool { return home.ok("AuditService/ListDecisions", `{}`).at("decisions.#") == "2" })

	for _, method := range everyRPC(t) {
		refused := func(fields, why string) {
			if _, got := rival.invoke(method, fields); got.Code() != codes.InvalidArgument || !strings.Contains(got.Message(), why) {
				t.Errorf("%s with another tenant's %s: %v", method.Name(), fields, got)
			}
		}
		has := func(field protoreflect.Name) bool { return method.Input().Fields().ByName(field) != nil }
		mine, _ := home.invoke(method, "")
		theirs, _ := rival.invoke(method, "")
		if strings.Contains(theirs.body, "bob") || strings.Contains(theirs.body, "doc:b") || strings.Contains(theirs.body, "key:"+key.at("key.id")) ||
			theirs.at("allowed")+theirs.at("results.0.allowed")+theirs.at("resourceIds")+theirs.at("filter.idIn")+theirs.at("permissions") != "" {
			t.Errorf("%s shows a rival %s\nof %s", method.Name(), theirs.body, mine.body)
		}
		token := strconv.Quote(zookie)
		if isSpiceDBs(method) {
			token = `{"token": ` + token + `}`
		}
		if has("consistency") {
			refused(`"consistency": {"atLeastAsFresh": `+token+`}`, "tenant")
			refused(`"consistency": {"atExactSnapshot": `+token+`}`, "tenant")
		}
		if has("optional_start_cursor") {
			refused(`"optionalStartCursor": `+token, "tenant")
		}
		if has("optional_cursor") && has("optional_limit") && method.IsStreamingServer() {
			page, _ := home.invoke(method, `"optionalLimit": 1`)
			refused(fmt.Sprintf(`"optionalCursor": {"token": %q}`, page.at("afterResultCursor.token")), "")
		}
		if strings.Contains(theirs.body, "HAS_PERMISSION") && !strings.Contains(theirs.body, "eve") {
			t.Errorf("%s answers a rival %s", method.FullName(), theirs.body)
		}
		for _, field := range []protoreflect.Name{"after", "expected_zookie", "plan_zookie"} {
			if has(field) {
				refused(fmt.Sprintf(`%q: %q`, field, zookie), "tenant")
			}
		}
		if has("cursor") && rpcOf(method).scope != "server" {
			page, _ := home.invoke(method, `"pageSize": 1`)
			refused(fmt.Sprintf(`"pageSize": 1, "cursor": %q`, page.at("nextCursor")), "cursor")
		}
	}
	rival.call("AdminService/RevokeKey", `{"id": %q}`, key.at("key.id")).fails("not_found", "NOT_FOUND")
	if changes := home.ok("AuditService/ListChanges", `{}`); strings.Contains(changes.body, "rival") {
		t.Errorf("a tenant's admin learns of another tenant: %s", changes.body)
	}
}

func TestNewTenantInheritsNothingFromItsName(t *testing.T) {
	t.Parallel()
	home, rival := twoTenants(t, server.Config{})
	old := home.as(rival.newKey("admin"))
	old.ok("AdminService/WhoAmI", `{}`).has("tenant", "rival", "scope", "SCOPE_ADMIN", "allTenants", "")
	home.ok("AdminService/DeleteTenant", `{"name": "rival"}`)
	rival.check().fails("not_found", "UNKNOWN_TENANT")
	home.ok("AdminService/CreateTenant", `{"name": "rival"}`)
	old.check().fails("unauthenticated", "BAD_KEY")
	rival.ok("TupleService/ReadTuples", `{}`).has("tuples.#", "0")
}

func TestRevocationReachesEveryServerAndOpenStream(t *testing.T) {
	t.Parallel()
	const staleness = 2 * time.Second
	path, config := filepath.Join(t.TempDir(), "veto.db"), server.Config{AdminKey: adminKey}
	near := serve(t, openEngine(t, engine.Config{MaxStaleness: time.Minute}, path), config)
	near.seed("user:ann")
	far := serve(t, openEngine(t, engine.Config{MaxStaleness: staleness}, path), config)
	key := near.ok("AdminService/CreateKey", `{"scope": "SCOPE_READ"}`)
	holder := near.as(key.at("secret"))
	watch := stream(holder.outgoing(t.Context()), t, near.dial(), rpc.TupleServiceWatchProcedure, &vetov1.WatchRequest{})
	must(t, receive(watch, new(vetov1.WatchResponse)))
	eventually(t, "the other server knows the key", func() bool { return far.as(key.at("secret")).check().status == http.StatusOK })

	near.ok("AdminService/RevokeKey", `{"id": %q}`, key.at("key.id"))
	holder.check().fails("unauthenticated", "BAD_KEY")
	near.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:secret", "viewer", "user:bob"))
	var event vetov1.WatchResponse
	var err error
	for err == nil && len(event.Writes) == 0 {
		err = watch.RecvMsg(&event)
	}
	if status.Code(err) != codes.Unauthenticated {
		t.Errorf("the watch went on to %v, %v", &event, err)
	}
	time.Sleep(staleness)
	if r := far.as(key.at("secret")).check(); r.status == http.StatusOK {
		t.Errorf("the other server still answers: %s", r.body)
	}
}

func TestKeyExpiresThoughItIsRemembered(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{AdminKey: adminKey})
	// The key must be used once before it expires. A slow machine gets a longer life.
	for life := 200 * time.Millisecond; life < time.Minute; life *= 2 {
		expiry := time.Now().Add(life)
		key := c.call("AdminService/CreateKey", `{"scope": "SCOPE_CHECK", "expiresAt": %q}`, expiry.Format(time.RFC3339Nano))
		if holder := c.as(key.at("secret")); holder.check().at("allowed") == "true" {
			time.Sleep(time.Until(expiry))
			holder.check().fails("unauthenticated", "BAD_KEY")
			return
		}
	}
	t.Error("a key with an expiry never worked")
}

func TestServerWithoutKeyRefusesForeignPages(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	_, port, _ := strings.Cut(c.address, ":")
	for _, host := range []string{"localhost:" + port, "[::1]:" + port, c.address} {
		c.with("Host", host).with("Origin", "http://"+host).check().has("allowed", "true")
	}
	for _, host := range []string{"veto.example", "localhost.example:" + port, "127.0.0.1.example:" + port} {
		c.with("Host", host).check().fails("permission_denied", "FOREIGN_ORIGIN")
	}
	for _, origin := range []string{"null", "http://veto.example:" + port, "http://localhost:1"} {
		c.with("Origin", origin).check().fails("permission_denied", "FOREIGN_ORIGIN")
	}
	c.as(c.newKey("check")).call("TupleService/ReadTuples", `{}`).fails("permission_denied", "SCOPE_TOO_SMALL")
	if r := c.send("GET", "/debug/pprof/", ""); r.status != http.StatusNotFound {
		t.Errorf("pprof gave %d without its flag", r.status)
	}
}

func TestListenRefusesBadSettings(t *testing.T) {
	t.Parallel()
	taken := serve(t, newEngine(t), server.Config{}).address
	for word, config := range map[string]server.Config{
		"without --admin-key": {Listen: ":0"},
		"cannot listen on":    {Listen: taken},
		"--oidc-audience":     {Listen: taken, AdminKey: adminKey, OIDCIssuer: "http://" + taken},
		"needs --admin-key":   {Listen: taken, OIDCIssuer: "http://" + taken, OIDCAudience: "veto"},
		"--tls-cert":          {Listen: taken, TLSClientCA: "ca.pem"},
		"--trusted-proxies":   {Listen: taken, TrustedProxies: []string{"proxy"}},
		"--decision-log":      {Listen: taken, DecisionLog: "some"},
		"negative":            {Listen: taken, DecisionRetention: -time.Hour},
		"white space":         {Listen: taken, AdminKey: "key\n"},
	} {
		if _, err := server.Listen(config); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want an error with %q", err, word)
		}
	}
}
