package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/engine"
)

// A call is an admitted request, and its context.
type call struct {
	context.Context
	server  *Server
	request *http.Request
	caller  *caller
	// tenant is nil on the routes that concern the whole server.
	tenant *engine.Tenant
	// code is the outcome for the metrics.
	code connect.Code
	body meteredBody
}

type callKey struct{}

func (c *call) Value(key any) any {
	if key == (callKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

// ServeHTTP admits or refuses a request before any of its body is read.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reserveStack(0)
	to := s.find(r.URL.Path)
	c := &call{Context: r.Context(), server: s, request: r}
	if to.name != "" {
		defer func(start time.Time) { s.metrics.Call(to.name, c.code, time.Since(start)) }(time.Now())
	}
	var running int64
	if to.kind != probe {
		count := &s.calls
		if to.kind == streaming {
			count = &s.streams
			_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // An import may take hours.
		}
		running = count.Add(1)
		defer count.Add(-1)
	}
	if err := c.admit(to, running); err != nil {
		c.refuse(w, to, err)
		return
	}
	c.code = connect.CodeInvalidArgument // It stands if the request is turned away before it reaches a handler.
	if hint := contentTypeHint(r, to.kind); hint != "" {
		http.Error(w, hint, http.StatusUnsupportedMediaType)
		return
	}
	r = r.WithContext(c)
	if to.kind != probe && to.kind != streaming {
		c.body = meteredBody{ReadCloser: r.Body, call: c}
		r.Body = &c.body
		defer c.body.release()
	}
	to.handler.ServeHTTP(w, r)
}

// contentTypeHint says what to send in place of what curl and the like do by
// default. Connect's own refusal has no body.
func contentTypeHint(r *http.Request, k kind) string {
	sent, _, _ := strings.Cut(strings.ToLower(r.Header.Get("Content-Type")), ";")
	foreign := sent == "application/x-www-form-urlencoded" || !strings.HasPrefix(sent, "application/")
	switch {
	case k <= probe || r.Method != http.MethodPost:
	case k == streaming && (foreign || sent == "application/json"):
		return "this call is a stream: use gRPC, gRPC-Web, application/connect+json or the veto command"
	case foreign:
		return `send the header "Content-Type: application/json"`
	}
	return ""
}

func (c *call) admit(to *route, running int64) (err error) {
	s, r := c.server, c.request
	switch {
	case s.config.AdminKey == "" && !fromLoopback(r):
		return failure(connect.CodePermissionDenied, "FOREIGN_ORIGIN", "a server without --admin-key refuses a foreign Host or Origin")
	case to.scope == scopeNone:
		return nil
	case running > int64(s.config.MaxConcurrent):
		return failure(connect.CodeResourceExhausted, "OVERLOADED", "the server is at its limit of %d concurrent calls (--max-concurrent)", s.config.MaxConcurrent)
	}
	if c.caller, err = s.auth.identify(c, r.Header.Get("Authorization")); err != nil {
		return err
	}
	if c.caller.scope < to.scope {
		return failure(connect.CodePermissionDenied, "SCOPE_TOO_SMALL", "this call needs %v, and the caller has %v", to.scope, c.caller.scope)
	}
	if limit := s.config.RateLimit; limit > 0 && to.kind != probe && !s.limiters.allow(c.caller, limit) {
		return failure(connect.CodeResourceExhausted, "RATE_LIMITED", "over the rate limit of %g calls a second for each key (--rate-limit)", limit)
	}
	if to.scope != scopeServer {
		if c.tenant, err = c.findTenant(); err != nil {
			return err
		}
	}
	if to.kind > probe && to.kind != streaming && r.ContentLength > c.maxBytes() {
		drain(r.Body)
		return errTooLarge
	}
	return nil
}

func (c *call) findTenant() (*engine.Tenant, error) {
	header, own := c.request.Header, c.caller.tenant
	name := cmp.Or(header.Get("Veto-Tenant"), own)
	if len(header["Veto-Tenant"]) > 1 {
		return nil, invalid("the Veto-Tenant header is given more than once")
	}
	if c.caller.scope != scopeServer && name != own {
		return nil, failure(connect.CodePermissionDenied, "OTHER_TENANT", "the caller belongs to tenant %q", own)
	}
	tenant, err := c.server.engine.Tenant(c, name)
	if c.caller.tenantID != 0 && (isNotFound(err) || err == nil && tenant.ID() != c.caller.tenantID) {
		return nil, errBadKey // The key's tenant is deleted, and its name may be another's by now.
	}
	return tenant, err
}

// recheck fails once the key of a long call no longer holds.
func (c *call) recheck() error {
	_, err := c.server.auth.identify(c, c.request.Header.Get("Authorization"))
	return err
}

func (c *call) refuse(w http.ResponseWriter, to *route, cause error) {
	err := c.finish(cause)
	switch c.code {
	case connect.CodeUnauthenticated:
		w.Header().Set("WWW-Authenticate", `Bearer realm="veto"`)
	case connect.CodeResourceExhausted:
		if !errors.Is(cause, errTooLarge) {
			w.Header().Set("Retry-After", "1")
		}
	}
	if id := c.request.Header.Get("X-Request-Id"); id != "" && to.kind == plain {
		w.Header().Set("X-Request-Id", id) // AuthZEN wants it on every reply.
	}
	_ = c.server.refuser.Write(w, c.request, err) // It fails only if the client has gone.
}
