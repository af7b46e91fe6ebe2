package server

import (
	"context"
	"math"
	"net/http"
	"net/http/pprof"
	"slices"
	"strings"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"

	"github.com/veto/veto/api/internal/authzen"
	"github.com/veto/veto/api/internal/console"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
)

// A route is what a path leads to, and who may follow it.
type route struct {
	// name labels the route's metrics. Only RPCs and AuthZEN have one.
	name    string
	scope   scope
	kind    kind
	handler http.Handler
}

// kind says which limits apply to a route, and how it is refused.
type kind uint8

const (
	plain     kind = iota // not an RPC
	probe                 // plain, and answered even under overload
	reading               // has a default deadline
	searching             // a read that may be costly, and waits its turn
	writing               // refuses unknown binary fields
	streaming
)

var services = []string{
	rpc.PermissionServiceName, rpc.TupleServiceName, rpc.SchemaServiceName, rpc.AuditServiceName, rpc.AdminServiceName,
}

// mount fills the table of routes. A path that ends in "/" stands for all beneath it.
func (s *Server) mount() {
	s.routes = map[string]*route{}
	s.options = []connect.HandlerOption{
		connect.WithCodec(binaryCodec), connect.WithCodec(jsonCodec("json")), connect.WithCodec(jsonCodec("json; charset=utf-8")),
		connect.WithReadMaxBytes(maxRequestBytes),
		// Compressing a reply takes longer than finding it.
		connect.WithCompressMinBytes(math.MaxInt32),
		connect.WithInterceptors(s.tracing.Interceptors()...),
	}

	backend := permissionBackend{
		check:             unary(s, rpc.PermissionServiceCheckProcedure, scopeCheck, reading, check),
		batchCheck:        unary(s, rpc.PermissionServiceBatchCheckProcedure, scopeCheck, reading, batchCheck),
		lookupResources:   unary(s, rpc.PermissionServiceLookupResourcesProcedure, scopeCheck, searching, lookupResources),
		lookupSubjects:    unary(s, rpc.PermissionServiceLookupSubjectsProcedure, scopeCheck, searching, lookupSubjects),
		lookupPermissions: unary(s, rpc.PermissionServiceLookupPermissionsProcedure, scopeCheck, searching, lookupPermissions),
	}
	unary(s, rpc.PermissionServiceExplainProcedure, scopeRead, searching, explain)

	unary(s, rpc.TupleServiceReadTuplesProcedure, scopeRead, reading, readTuples)
	download(s, rpc.TupleServiceExportTuplesProcedure, scopeRead, exportTuples)
	download(s, rpc.TupleServiceWatchProcedure, scopeRead, s.watch)
	unary(s, rpc.TupleServiceWriteTuplesProcedure, scopeWrite, writing, writeTuples)
	unary(s, rpc.TupleServiceDeleteTuplesProcedure, scopeWrite, writing, deleteTuples)
	upload(s, rpc.TupleServiceImportTuplesProcedure, scopeWrite, importTuples)
	unary(s, rpc.TupleServiceGrantProcedure, scopeWrite, writing, grant)
	unary(s, rpc.TupleServiceRevokeProcedure, scopeWrite, writing, revoke)

	unary(s, rpc.SchemaServiceReadSchemaProcedure, scopeRead, reading, readSchema)
	unary(s, rpc.SchemaServiceWriteSchemaProcedure, scopeAdmin, writing, writeSchema)

	unary(s, rpc.AuditServiceListChangesProcedure, scopeAdmin, reading, listChanges)
	unary(s, rpc.AuditServiceListDecisionsProcedure, scopeAdmin, reading, s.listDecisions)
	unary(s, rpc.AuditServiceReviewAccessProcedure, scopeAdmin, searching, s.reviewAccess)

	unary(s, rpc.AdminServiceWhoAmIProcedure, scopeCheck, reading, s.whoAmI)
	unary(s, rpc.AdminServiceCreateKeyProcedure, scopeAdmin, writing, s.createKey)
	unary(s, rpc.AdminServiceListKeysProcedure, scopeAdmin, reading, s.listKeys)
	unary(s, rpc.AdminServiceRevokeKeyProcedure, scopeAdmin, writing, s.revokeKey)
	unary(s, rpc.AdminServiceCreateTenantProcedure, scopeServer, writing, s.createTenant)
	unary(s, rpc.AdminServiceListTenantsProcedure, scopeServer, reading, s.listTenants)
	unary(s, rpc.AdminServiceDeleteTenantProcedure, scopeServer, writing, s.deleteTenant)

	access := authzen.Handler(backend, schemaOf)
	s.routes["/access/"] = &route{name: "authzen", scope: scopeCheck, handler: access}

	handle := func(path string, needs scope, k kind, handler http.Handler) {
		s.routes[path] = &route{scope: needs, kind: k, handler: handler}
	}
	handle("/.well-known/", scopeCheck, plain, access)
	handle("/healthz", scopeNone, probe, statusPage(func() error { return nil }))
	handle("/readyz", scopeNone, probe, statusPage(s.ready))
	handle("/metrics", scopeServer, probe, s.metrics.Handler())
	small := connect.WithReadMaxBytes(4 << 10)
	path, handler := grpchealth.NewHandler(healthChecker{s}, small)
	handle(path, scopeNone, probe, handler)
	handle(path+"Watch", scopeNone, probe, s.untilShutdown(handler))
	reflector := grpcreflect.NewStaticReflector(append(slices.Clone(services), grpchealth.HealthV1ServiceName)...)
	path, handler = grpcreflect.NewHandlerV1(reflector, small)
	handle(path, scopeNone, probe, s.untilShutdown(handler))
	path, handler = grpcreflect.NewHandlerV1Alpha(reflector, small)
	handle(path, scopeNone, probe, s.untilShutdown(handler))
	if s.config.Pprof {
		handle("/debug/", scopeServer, probe, profiler())
	}
}

var (
	consoleRoute = &route{scope: scopeNone, kind: probe, handler: console.Handler()}
	missingRoute = &route{scope: scopeCheck, handler: http.NotFoundHandler()}
)

func (s *Server) find(path string) *route {
	if found := s.routes[path]; found != nil {
		return found
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if found := s.routes["/"+first+"/"]; found != nil {
		return found
	}
	if console.Serves(path) {
		return consoleRoute
	}
	return missingRoute
}

// untilShutdown ends a stream at shutdown, which it would otherwise hold up.
func (s *Server) untilShutdown(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(s.stopping, func() { cancel(); r.Body.Close() })()
		handler.ServeHTTP(w, r.WithContext(ctx))
	})
}

// profiler leaves out pprof.Cmdline, since the command line may hold secrets.
func profiler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return mux
}
