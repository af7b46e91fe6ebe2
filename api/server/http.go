package server

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
)

// ServeHTTP admits or refuses a request before any of its body is read.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reserveStack(0)
	route := s.findRoute(r.URL.Path)
	peer := gate.Peer{Header: r.Header, Address: r.RemoteAddr, Host: r.Host}
	call, refusal := s.gate.Admit(r.Context(), route.Route, peer)
	if refusal != nil {
		s.refuse(w, r, route, refusal)
		return
	}
	defer call.Finish()
	route.serve(w, r, call)
}

func (s *Server) refuse(w http.ResponseWriter, r *http.Request, route *route, refusal *gate.Error) {
	if refusal.Code == connect.CodeUnauthenticated {
		w.Header().Set("WWW-Authenticate", `Bearer realm="veto"`)
	}
	if refusal.Code == connect.CodeResourceExhausted {
		w.Header().Set("Retry-After", "1")
	}
	api := route.api
	if api == nil {
		api = s.apis[0]
		echoRequestID(w, r)
	}
	_ = s.errorWriter.Write(w, r, connectError(api, r, refusal)) // It fails only if the client has gone.
}

// echoRequestID does what AuthZEN asks of every reply.
func echoRequestID(w http.ResponseWriter, r *http.Request) {
	if id := r.Header.Get("X-Request-Id"); id != "" {
		w.Header().Set("X-Request-Id", id)
	}
}

func connectError(api *rpc.API, r *http.Request, failure *gate.Error) error {
	maxBytes := gate.LongErrorBytes
	if strings.HasPrefix(mediaType(r), "application/grpc") {
		maxBytes = gate.ShortErrorBytes
	}
	status := api.EncodeError(failure, maxBytes)
	wireError := connect.NewError(status.Code, errors.New(status.Message))
	if detail, err := connect.NewErrorDetail(status.Detail); err == nil {
		wireError.AddDetail(detail)
	}
	return wireError
}

// mediaType returns a request's Content-Type in lower case and without parameters.
func mediaType(r *http.Request) string {
	name, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	return strings.ToLower(strings.TrimSpace(name))
}

// Setting a deadline fails only for a ResponseWriter that has no deadlines, or whose client has gone.

func setReadDeadline(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetReadDeadline(deadline)
}

func setWriteDeadline(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetWriteDeadline(deadline)
}
