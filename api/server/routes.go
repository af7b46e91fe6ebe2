package server

import (
	"context"
	"net/http"
	"net/http/pprof"
	"strings"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"

	"github.com/veto/veto/api/internal/authzen"
	"github.com/veto/veto/api/internal/console"
	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/api/internal/spicedb"
	"github.com/veto/veto/api/internal/vetoapi"
)

// maxKeylessRequestBytes bounds a request of health or reflection, which anybody may send.
const maxKeylessRequestBytes = 4 << 10

// protobufAPIs lists the APIs that are served over Connect, gRPC and gRPC-Web.
func protobufAPIs() []*rpc.API {
	return []*rpc.API{vetoapi.API(), spicedb.API()}
}

// A route is what a path leads to, and who may follow it.
type route struct {
	gate.Route
	// api is set for an RPC. It gives the route's refusals their form.
	api *rpc.API
	// serve answers a call that the gate has admitted.
	serve func(http.ResponseWriter, *http.Request, *gate.Call)
}

// allRoutes returns the routes by path. A path that ends in "/" stands for all beneath it.
func (s *Server) allRoutes() map[string]*route {
	routes := map[string]*route{
		"/access/":      {Route: gate.Route{Name: "authzen", Scope: gate.ScopeCheck}, serve: s.serveAuthZEN},
		"/.well-known/": {Route: gate.Route{Scope: gate.ScopeCheck}, serve: s.serveAuthZEN},
		"/healthz":      probe(gate.ScopeNone, statusPage(func() error { return nil })),
		"/readyz":       probe(gate.ScopeNone, statusPage(s.gate.Ready)),
		"/metrics":      probe(gate.ScopeServer, s.gate.MetricsHandler()),
	}
	if s.config.Pprof {
		routes["/debug/"] = probe(gate.ScopeServer, profiler())
	}
	var services []string
	for _, api := range s.apis {
		services = append(services, api.Services()...)
		for _, method := range api.Methods {
			routes[method.Route.Name] = s.rpcRoute(method)
		}
	}

	smallRequests := connect.WithReadMaxBytes(maxKeylessRequestBytes)
	path, health := grpchealth.NewHandler(healthChecker{s.gate.Ready, services}, smallRequests)
	routes[path] = probe(gate.ScopeNone, health)
	routes[path+"Watch"] = probe(gate.ScopeNone, s.keylessStream(health))

	reflector := grpcreflect.NewStaticReflector(append(services, grpchealth.HealthV1ServiceName)...)
	path, reflection := grpcreflect.NewHandlerV1(reflector, smallRequests)
	routes[path] = probe(gate.ScopeNone, s.keylessStream(reflection))
	path, reflection = grpcreflect.NewHandlerV1Alpha(reflector, smallRequests)
	routes[path] = probe(gate.ScopeNone, s.keylessStream(reflection))
	return routes
}

var (
	consoleRoute = probe(gate.ScopeNone, console.Handler())
	missingRoute = &route{
		Route: gate.Route{Scope: gate.ScopeCheck},
		serve: func(w http.ResponseWriter, r *http.Request, _ *gate.Call) { http.NotFound(w, r) },
	}
)

func (s *Server) findRoute(path string) *route {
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

// probe makes a route that answers even under overload, and does not reach the engine.
func probe(scope gate.Scope, handler http.Handler) *route {
	return &route{
		Route: gate.Route{Scope: scope, Kind: gate.Probe},
		serve: func(w http.ResponseWriter, r *http.Request, _ *gate.Call) { handler.ServeHTTP(w, r) },
	}
}

func (s *Server) serveAuthZEN(w http.ResponseWriter, r *http.Request, call *gate.Call) {
	echoRequestID(w, r)
	body := requestBody{source: r.Body, request: r, call: call}
	authzen.Serve(w, r, call, body.next)
}

// keylessStream caps the streams that anybody may open, and ends them at shutdown, which they would hold up.
func (s *Server) keylessStream(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		end, refusal := s.beginKeylessStream()
		defer end()
		if refusal != nil {
			s.refuse(w, r, missingRoute, refusal)
			return
		}
		setWriteDeadline(w, time.Time{})
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		unregister := s.gate.OnShutdown(func() {
			cancel()
			r.Body.Close()
		})
		defer unregister()
		handler.ServeHTTP(w, r.WithContext(ctx))
	})
}

// beginKeylessStream counts a stream until end is called, even one that it refuses.
func (s *Server) beginKeylessStream() (end func(), refusal *gate.Error) {
	end = func() { s.keylessStreams.Add(-1) }
	if s.keylessStreams.Add(1) <= int64(s.config.MaxConcurrent) {
		return end, nil
	}
	return end, gate.Errorf(connect.CodeResourceExhausted, "OVERLOADED",
		"the server is at its limit of %d streams of health and reflection (--max-concurrent)", s.config.MaxConcurrent)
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
