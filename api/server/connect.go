package server

import (
	"bytes"
	"context"
	"io"
	"math"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
)

// This file serves an rpc.Method through Connect. Connect picks the protocol,
// applies the caller's deadline, and writes the replies and the errors.
//
// It does not read the requests, because it would inflate and decode a message
// in one step, before the gate could count it. So Connect is given an empty
// request, and a requestBody reads the real ones.

// emptyRequest is the request as Connect sees it.
type emptyRequest struct{}

// wrappedReply lets one Connect handler send the replies of any method.
type wrappedReply struct{ message proto.Message }

func (s *Server) rpcRoute(method *rpc.Method) *route {
	handler := s.connectHandler(method)
	serve := func(w http.ResponseWriter, r *http.Request, call *gate.Call) {
		if hint := contentTypeHint(r, method); hint != "" {
			_ = call.Fail(gate.Malformed("%s", hint)) // only for the metrics
			http.Error(w, hint, http.StatusUnsupportedMediaType)
			return
		}
		transport := newConnectTransport(&s.config, method, w, r, call)
		handler.ServeHTTP(w, transport.requestForConnect())
		if !transport.served {
			_ = call.Fail(errRefusedByConnect) // Connect has sent its own error.
		}
	}
	return &route{Route: method.Route, api: method.API, serve: serve}
}

// errRefusedByConnect is only for the metrics. Connect has sent its own error.
var errRefusedByConnect = gate.Malformed("the request fits none of the protocols")

// contentTypeHint says what to send in place of what curl and the like send by
// default. Connect's own refusal has no body.
func contentTypeHint(r *http.Request, method *rpc.Method) string {
	sent := mediaType(r)
	isForeign := sent == "application/x-www-form-urlencoded" || !strings.HasPrefix(sent, "application/")
	switch {
	case r.Method != http.MethodPost:
		return ""
	case method.Route.Kind != gate.Unary && (isForeign || sent == "application/json"):
		return "this call is a stream: use gRPC, gRPC-Web, application/connect+json or the veto command"
	case isForeign:
		return `send the header "Content-Type: application/json"`
	}
	return ""
}

func (s *Server) connectHandler(method *rpc.Method) http.Handler {
	path := method.Route.Name
	options := []connect.HandlerOption{
		connect.WithCodec(replyCodec{"proto", method.API}),
		connect.WithCodec(replyCodec{"json", method.API}),
		connect.WithCodec(replyCodec{"json; charset=utf-8", method.API}),
		// Compressing a reply takes longer than finding it.
		connect.WithCompressMinBytes(math.MaxInt32),
		connect.WithInterceptors(s.tracing.Interceptors()...),
	}
	if method.Route.Kind == gate.Unary {
		return connect.NewUnaryHandler(path, serveUnary, options...)
	}
	// On the wire, the three kinds of stream differ only in their number of messages.
	// Served as this kind, all of them also work over HTTP/1.1.
	return connect.NewServerStreamHandler(path, serveStream, options...)
}

func serveUnary(ctx context.Context, _ *connect.Request[emptyRequest]) (*connect.Response[wrappedReply], error) {
	t := transportOf(ctx)
	deadline, _ := ctx.Deadline()
	mayTakeLong := t.method.Writes || time.Until(deadline) > t.config.RequestTimeout+t.config.readerTimeout
	if mayTakeLong {
		setWriteDeadline(t.writer, time.Time{})
	}
	err := t.serve(ctx)
	// A check keeps the http.Server's WriteTimeout, because a deadline of its own would cost as much as the check.
	if mayTakeLong || t.call.HoldsResources() {
		t.startReaderTimeout()
	}
	if err != nil {
		return nil, err
	}
	return connect.NewResponse(&t.reply), nil
}

func serveStream(
	ctx context.Context, _ *connect.Request[emptyRequest], stream *connect.ServerStream[wrappedReply],
) error {
	t := transportOf(ctx)
	t.stream = stream
	setReadDeadline(t.writer, time.Time{})
	setWriteDeadline(t.writer, time.Time{})
	defer t.startReaderTimeout() // for the end of the stream
	return t.serve(ctx)
}

// A connectTransport is the rpc.Transport of one call. It is also the context
// of the request that Connect sees, which is how the handlers above find it.
type connectTransport struct {
	context.Context
	config *settings
	method *rpc.Method
	writer http.ResponseWriter
	call   *gate.Call
	body   requestBody
	isJSON bool
	// served is set once Connect has accepted the request.
	served bool

	// stream is nil in a unary call, whose one reply is kept until the handler returns.
	stream *connect.ServerStream[wrappedReply]
	reply  wrappedReply
}

func newConnectTransport(
	config *settings, method *rpc.Method, w http.ResponseWriter, r *http.Request, call *gate.Call,
) *connectTransport {
	sent := mediaType(r)
	enveloped := strings.HasPrefix(sent, "application/grpc") || strings.HasPrefix(sent, "application/connect+")
	return &connectTransport{
		Context: r.Context(),
		config:  config,
		method:  method,
		writer:  w,
		call:    call,
		body:    requestBody{source: r.Body, request: r, call: call, enveloped: enveloped},
		isJSON:  strings.HasSuffix(sent, "json"),
	}
}

type transportKey struct{}

func (t *connectTransport) Value(key any) any {
	if key == (transportKey{}) {
		return t
	}
	return t.Context.Value(key)
}

func transportOf(ctx context.Context) *connectTransport {
	return ctx.Value(transportKey{}).(*connectTransport)
}

var emptyEnvelope [envelopeBytes]byte

func (t *connectTransport) requestForConnect() *http.Request {
	r := t.body.request.WithContext(t)
	r.Body = http.NoBody
	if t.body.enveloped {
		r.Body = io.NopCloser(bytes.NewReader(emptyEnvelope[:]))
	}
	return r
}

func (t *connectTransport) serve(ctx context.Context) error {
	t.served = true
	if failure := t.method.Serve(ctx, t.call, t); failure != nil {
		return connectError(t.method.API, t.body.request, failure)
	}
	return nil
}

func (t *connectTransport) IsJSON() bool { return t.isJSON }

func (t *connectTransport) Receive(ctx context.Context) ([]byte, error) {
	if t.stream != nil {
		setReadDeadline(t.writer, time.Now().Add(t.config.senderTimeout))
		defer setReadDeadline(t.writer, time.Time{})
	}
	message, err := t.body.next(ctx)
	if err == nil && len(message) == 0 && t.isJSON && t.body.enveloped {
		return []byte("{}"), nil // An empty envelope is an empty message in any encoding.
	}
	return message, err
}

func (t *connectTransport) Send(reply proto.Message) error {
	if t.stream == nil {
		t.reply.message = reply
		return nil
	}
	t.startReaderTimeout()
	defer setWriteDeadline(t.writer, time.Time{})
	if err := t.stream.Send(&wrappedReply{reply}); err != nil {
		return brokenStream(connect.CodeCanceled, "cannot send a reply: %v", err)
	}
	return nil
}

func (t *connectTransport) startReaderTimeout() {
	setWriteDeadline(t.writer, time.Now().Add(t.config.readerTimeout))
}

// A replyCodec is a connect.Codec that encodes a wrappedReply, and has nothing to decode.
type replyCodec struct {
	name string
	api  *rpc.API
}

func (c replyCodec) Name() string { return c.name }

func (c replyCodec) Unmarshal([]byte, any) error { return nil }

func (c replyCodec) Marshal(reply any) ([]byte, error) { return c.MarshalAppend(nil, reply) }

func (c replyCodec) MarshalAppend(buffer []byte, reply any) ([]byte, error) {
	message, isBare := reply.(proto.Message) // Connect encodes the status of a gRPC error with this codec too.
	if !isBare {
		message = reply.(*wrappedReply).message
	}
	if c.name == "proto" {
		return proto.MarshalOptions{}.MarshalAppend(buffer, message)
	}
	options := protojson.MarshalOptions{
		EmitDefaultValues: c.api.SpellsOutDefaults != nil && c.api.SpellsOutDefaults(message),
	}
	return options.MarshalAppend(buffer, message)
}
