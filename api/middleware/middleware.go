// Package middleware guards net/http handlers and Connect services with a
// permission. A request passes only on a sure allow. Otherwise it is answered
// with 401 (no subject), 403 (not allowed) or 503 (the check failed).
package middleware

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"connectrpc.com/connect"
)

// Checker is a *client.Client, an embedded *engine.Tenant, or a wrapper of your own.
type Checker interface {
	Allowed(ctx context.Context, resource, permission, subject string, caveatContext map[string]any) (bool, error)
}

// Guard holds what all the guarded routes of a service share.
type Guard struct {
	Checker Checker
	// Subject returns the authenticated caller, such as "user:alice". With no id
	// ("" or "user:") the answer is 401. A userset or a wildcard is never allowed.
	Subject func(*http.Request) string
	// Context, if set, returns the request's caveat parameters.
	Context func(*http.Request) map[string]any
	// Logger gets the cause of each 503, which the caller does not see. Nil means slog's default.
	Logger *slog.Logger
}

// Require lets a request through to next if its subject holds permission on
// resource. Each {name} in resource, as in "workspace:{id}", is filled from the
// wildcard of that name in the http.ServeMux pattern.
func (g Guard) Require(permission, resource string, next http.Handler) http.Handler {
	resource = strings.ReplaceAll(resource, "...}", "}") // The wildcard {path...} is named path.
	return g.RequireFunc(permission, func(r *http.Request) string { return fill(resource, r.PathValue) }, next)
}

// RequireFunc is Require for a resource that is found another way.
func (g Guard) RequireFunc(permission string, resource func(*http.Request) string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		refusal := g.check(r, permission, resource(r))
		switch {
		case refusal == nil:
			next.ServeHTTP(w, r)
		case refusal.Code() == connect.CodeUnauthenticated:
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, refusal.Message(), http.StatusUnauthorized)
		case refusal.Code() == connect.CodePermissionDenied:
			http.Error(w, refusal.Message(), http.StatusForbidden)
		default:
			http.Error(w, refusal.Message(), http.StatusServiceUnavailable)
		}
	})
}

func (g Guard) check(r *http.Request, permission, resource string) *connect.Error {
	subject := g.Subject(r)
	if subject == "" || strings.Index(subject, ":") == len(subject)-1 {
		return connect.NewError(connect.CodeUnauthenticated, errors.New("authentication required"))
	}
	// A malformed id is the caller's fault. Checking it would fail, and look like an outage.
	if canBeStored(subject) && canBeStored(resource) {
		var caveatContext map[string]any
		if g.Context != nil {
			caveatContext = g.Context(r)
		}
		allowed, err := g.Checker.Allowed(r.Context(), resource, permission, subject, caveatContext)
		if err != nil {
			cmp.Or(g.Logger, slog.Default()).ErrorContext(r.Context(), "permission check failed",
				"resource", resource, "permission", permission, "subject", subject, "error", err)
			return connect.NewError(connect.CodeUnavailable, errors.New("authorization is unavailable"))
		}
		if allowed {
			return nil
		}
	}
	return connect.NewError(connect.CodePermissionDenied, errors.New("permission denied"))
}

// canBeStored reports whether object is type:id with an id that can be stored.
func canBeStored(object string) bool {
	_, id, _ := strings.Cut(object, ":")
	const maxIDBytes = 1024
	if id == "" || id == "*" || len(id) > maxIDBytes || !utf8.ValidString(id) {
		return false
	}
	return !strings.ContainsFunc(id, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || strings.ContainsRune("#[]", r)
	})
}

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

// fill returns "" if a value is empty, since what is left might name another resource.
func fill(template string, value func(name string) string) string {
	complete := true
	filled := placeholder.ReplaceAllStringFunc(template, func(match string) string {
		text := value(match[1 : len(match)-1])
		complete = complete && text != ""
		return text
	})
	if !complete {
		return ""
	}
	return filled
}
