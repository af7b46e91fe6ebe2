// Package authzen serves the OpenID AuthZEN Authorization API 1.0 by
// translating it into calls of the permission service.
package authzen

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/schema"
)

// Backend answers for the tenant that a request's context carries.
type Backend = vetov1connect.PermissionServiceHandler

type service struct {
	backend  Backend
	schemaOf func(context.Context) (*schema.Schema, error)
}

type reply = map[string]any

// Handler serves /access/v1/ and /.well-known/authzen-configuration. Its caller
// authenticates requests and bounds their size.
func Handler(backend Backend, schemaOf func(context.Context) (*schema.Schema, error)) http.Handler {
	s := service{backend, schemaOf}
	endpoints := []struct {
		key, path string
		answer    endpoint
	}{
		{"access_evaluation_endpoint", "/access/v1/evaluation", s.evaluation},
		{"access_evaluations_endpoint", "/access/v1/evaluations", s.evaluations},
		{"search_subject_endpoint", "/access/v1/search/subject", search("subject", s.subjects)},
		{"search_resource_endpoint", "/access/v1/search/resource", search("resource", s.resources)},
		{"search_action_endpoint", "/access/v1/search/action", search("action", s.actions)},
	}
	mux := http.NewServeMux()
	for _, e := range endpoints {
		mux.Handle("POST "+e.path, e.answer)
	}
	mux.HandleFunc("GET /.well-known/authzen-configuration", func(w http.ResponseWriter, r *http.Request) {
		origin := "http://" + r.Host
		if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
			origin = "https://" + r.Host
		}
		metadata := reply{"policy_decision_point": origin}
		for _, e := range endpoints {
			metadata[e.key] = origin + e.path
		}
		send(w, metadata)
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id := r.Header.Get("X-Request-ID"); id != "" {
			w.Header().Set("X-Request-ID", id)
		}
		mux.ServeHTTP(w, r)
	})
}

type endpoint func(context.Context, object) (reply, error)

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var answer reply
	body, err := readBody(r)
	if err == nil {
		answer, err = e(r.Context(), body)
	}
	if err != nil {
		status, message := describe(err)
		http.Error(w, message, status)
		return
	}
	send(w, answer)
}

// readBody uses protojson because it matches keys exactly and refuses a repeated
// one, so a gateway and this server cannot read two requests in the same bytes.
func readBody(r *http.Request) (object, error) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return nil, invalid("Content-Type must be application/json")
	}
	text, err := io.ReadAll(r.Body)
	if connect.CodeOf(err) == connect.CodeResourceExhausted {
		return nil, err
	}
	var body structpb.Struct
	if err = cmp.Or(err, protojson.Unmarshal(exactjson.WrapLargeIntegers(text), &body)); err != nil {
		return nil, invalid("the body is not a JSON object: %v", err)
	}
	return body.Fields, nil
}

func send(w http.ResponseWriter, answer reply) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer) // fails only when the caller has gone
}

func invalid(format string, values ...any) error {
	return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf(format, values...))
}

// unknown reports whether err only says that a name or an id cannot exist.
// AuthZEN's are arbitrary strings, so that is a "no" and not a bad request.
func unknown(err error) bool {
	reason := client.Reason(err)
	return errors.Is(err, errNoSuchName) || reason == "MALFORMED" || reason == "UNKNOWN_TYPE" || reason == "UNKNOWN_PERMISSION"
}

var statuses = map[connect.Code]int{
	connect.CodeInvalidArgument:    http.StatusBadRequest,
	connect.CodeFailedPrecondition: http.StatusBadRequest,
	connect.CodeNotFound:           http.StatusBadRequest,
	connect.CodeUnauthenticated:    http.StatusUnauthorized,
	connect.CodePermissionDenied:   http.StatusForbidden,
	connect.CodeResourceExhausted:  http.StatusTooManyRequests,
	connect.CodeUnavailable:        http.StatusServiceUnavailable,
	connect.CodeDeadlineExceeded:   http.StatusServiceUnavailable,
}

func describe(err error) (status int, message string) {
	if failure, ok := errors.AsType[*connect.Error](err); ok && statuses[failure.Code()] != 0 {
		if client.Reason(err) == "LIMIT_EXCEEDED" {
			return http.StatusBadRequest, failure.Message() // 429 would invite a retry.
		}
		return statuses[failure.Code()], failure.Message()
	}
	return http.StatusInternalServerError, "internal error"
}
