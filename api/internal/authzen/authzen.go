// Package authzen serves the OpenID AuthZEN Authorization API 1.0 on the gate.
package authzen

import (
	"context"
	"encoding/json"
	"errors"
	"mime"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire/exactjson"
)

const metadataPath = "/.well-known/authzen-configuration"

// object is a JSON object.
type object = map[string]any

// An endpoint answers the body of one kind of request.
type endpoint struct {
	metadataKey string
	answer      func(context.Context, *gate.Call, object) (object, error)
}

var endpoints = map[string]endpoint{
	"/access/v1/evaluation":      {"access_evaluation_endpoint", evaluation},
	"/access/v1/evaluations":     {"access_evaluations_endpoint", evaluations},
	"/access/v1/search/subject":  {"search_subject_endpoint", search{subjectEntity, findSubjects}.answer},
	"/access/v1/search/resource": {"search_resource_endpoint", search{resourceEntity, findResources}.answer},
	"/access/v1/search/action":   {"search_action_endpoint", search{actionEntity, findActions}.answer},
}

// Serve answers a request under /access/ or /.well-known/. readBody returns the request's body within the limits.
func Serve(w http.ResponseWriter, r *http.Request, call *gate.Call, readBody func(context.Context) ([]byte, error)) {
	if r.URL.Path == metadataPath {
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			sendJSON(w, metadata(r))
		} else {
			refuseMethod(w, call, "GET, HEAD")
		}
		return
	}
	endpoint, found := endpoints[r.URL.Path]
	if !found {
		_ = call.Fail(gate.Malformed("no such endpoint")) // only for the metrics
		http.NotFound(w, r)
		return
	}
	if r.Method != http.MethodPost {
		refuseMethod(w, call, http.MethodPost)
		return
	}
	var reply object
	body, err := readRequest(r, call, readBody)
	if err == nil {
		reply, err = endpoint.answer(r.Context(), call, body)
	}
	if err != nil {
		status, message := describe(call.Fail(err))
		http.Error(w, message, status)
		return
	}
	sendJSON(w, reply)
}

func refuseMethod(w http.ResponseWriter, call *gate.Call, allowed string) {
	failure := call.Fail(gate.Malformed("Method Not Allowed"))
	w.Header().Set("Allow", allowed)
	http.Error(w, failure.Message, http.StatusMethodNotAllowed)
}

func metadata(r *http.Request) object {
	origin := "http://" + r.Host
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		origin = "https://" + r.Host
	}
	document := object{"policy_decision_point": origin}
	for path, endpoint := range endpoints {
		document[endpoint.metadataKey] = origin + path
	}
	return document
}

// requestShape holds the limits that apply before a body is decoded. The exact
// limit on a context is applied afterwards, where it can fail one item of a batch.
var requestShape = func() *measure.Shape {
	const maxContextBytes = 2 * engine.MaxContextBytes
	entity := measure.JSONObject(measure.Field{Name: "properties", MaxContextBytes: maxContextBytes})
	question := []measure.Field{
		{Name: subjectEntity, Message: entity},
		{Name: actionEntity, Message: entity},
		{Name: resourceEntity, Message: entity},
		{Name: "context", MaxContextBytes: maxContextBytes},
	}
	items := measure.Field{Name: "evaluations", MaxItems: engine.MaxChecks, Message: measure.JSONObject(question...)}
	return measure.JSONObject(append(question, items)...)
}()

// readRequest uses protojson because it matches keys exactly and refuses a repeated
// one. So a gateway and this server cannot read two different requests in the same bytes.
func readRequest(r *http.Request, call *gate.Call, readBody func(context.Context) ([]byte, error)) (object, error) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != "application/json" {
		return nil, gate.Malformed("Content-Type must be application/json")
	}
	text, err := readBody(r.Context())
	if err != nil {
		return nil, err
	}
	if err := call.AwaitTurnToDecode(r.Context(), len(text)); err != nil {
		return nil, err
	}
	size, err := measure.JSON(text, requestShape)
	if err != nil {
		return nil, err
	}
	if err := call.ReserveDecoded(r.Context(), size); err != nil {
		return nil, err
	}
	var body structpb.Struct
	if err := protojson.Unmarshal(exactjson.WrapLargeIntegers(text), &body); err != nil {
		return nil, gate.Malformed("the body is not a JSON object: %v", err)
	}
	return exactjson.DecodeContext(&body), nil
}

func sendJSON(w http.ResponseWriter, reply object) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(reply) // It fails only if the caller has gone.
}

// isUnknownName reports whether err only says that a name or an id cannot exist.
// AuthZEN's names are arbitrary strings, so that is a "no" and not a bad request.
func isUnknownName(err error) bool {
	refused, ok := errors.AsType[*engine.Error](err)
	if !ok {
		return errors.Is(err, errImpossibleName)
	}
	switch refused.Reason {
	case engine.ReasonMalformed, engine.ReasonUnknownType, engine.ReasonUnknownPermission:
		return true
	}
	return false
}

func describe(failure *gate.Error) (status int, message string) {
	message = gate.Shorten(failure.Message, gate.ShortErrorBytes)
	if failure.Reason == engine.ReasonLimitExceeded {
		return http.StatusBadRequest, message // 429 would invite a retry.
	}
	switch failure.Code {
	case connect.CodeInvalidArgument, connect.CodeFailedPrecondition, connect.CodeNotFound:
		return http.StatusBadRequest, message
	case connect.CodeUnauthenticated:
		return http.StatusUnauthorized, message
	case connect.CodePermissionDenied:
		return http.StatusForbidden, message
	case connect.CodeResourceExhausted:
		return http.StatusTooManyRequests, message
	case connect.CodeUnavailable, connect.CodeDeadlineExceeded:
		return http.StatusServiceUnavailable, message
	default:
		return http.StatusInternalServerError, "internal error"
	}
}

// errorContext is how a reply with the status 200 reports an error.
func errorContext(failure *gate.Error) object {
	status, message := describe(failure)
	return object{"error": object{"status": status, "message": message}}
}
