package rpc

import (
	"context"
	"fmt"
	"runtime/debug"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
)

// A Method is one RPC with its handler.
type Method struct {
	// Route has the RPC's path as its name.
	Route      gate.Route
	Descriptor protoreflect.MethodDescriptor
	API        *API
	// Writes is set if the RPC changes something. Its requests may then hold no unknown field.
	Writes bool

	shape      *measure.Shape
	newRequest func() proto.Message
	handle     func(context.Context, exchange) error
}

// A Transport carries the messages of one call.
type Transport interface {
	// IsJSON reports whether requests are in JSON, and not in the protobuf wire format.
	IsJSON() bool
	// Receive returns the next request, inflated, or io.EOF after the last.
	// It should read with gate.Call.ReadMessage, which counts the bytes.
	Receive(ctx context.Context) ([]byte, error)
	// Send must fail if the other side stops reading.
	Send(reply proto.Message) error
}

// Serve answers a call that was admitted with the method's Route. The caller still has to Finish the call.
func (m *Method) Serve(ctx context.Context, call *gate.Call, transport Transport) (failure *gate.Error) {
	defer func() {
		if cause := recover(); cause != nil {
			failure = call.Fail(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	if err := m.handle(ctx, exchange{m, call, transport}); err != nil {
		return call.Fail(err)
	}
	return nil
}

// message is a pointer to a generated struct.
type message[Struct any] interface {
	*Struct
	proto.Message
}

func newMethod[Struct any, Request message[Struct]](path string, scope gate.Scope, kind gate.RouteKind) *Method {
	return &Method{
		Route:      gate.Route{Name: path, Scope: scope, Kind: kind},
		newRequest: func() proto.Message { return Request(new(Struct)) },
	}
}

// Read makes a method of one request and one reply that changes nothing.
func Read[Struct any, Request message[Struct], Reply proto.Message](
	path string, scope gate.Scope,
	handler func(context.Context, *gate.Call, Request) (Reply, error),
) *Method {
	m := newMethod[Struct, Request](path, scope, gate.Unary)
	m.handle = func(ctx context.Context, x exchange) error {
		request, err := x.receiveOnly(ctx)
		if err != nil {
			return err
		}
		reply, err := handler(ctx, x.call, request.(Request))
		if err != nil {
			return err
		}
		return x.transport.Send(reply)
	}
	return m
}

// Write makes a method of one request and one reply that changes something.
func Write[Struct any, Request message[Struct], Reply proto.Message](
	path string, scope gate.Scope,
	handler func(context.Context, *gate.Call, Request) (Reply, error),
) *Method {
	m := Read(path, scope, handler)
	m.Writes = true
	return m
}

// ServerStream makes a method that changes nothing, and sends replies for as long as the caller's key holds.
func ServerStream[Struct any, Request message[Struct], Reply proto.Message](
	path string, scope gate.Scope,
	handler func(ctx context.Context, call *gate.Call, request Request, send func(Reply) error) error,
) *Method {
	m := newMethod[Struct, Request](path, scope, gate.ServerStream)
	m.handle = func(ctx context.Context, x exchange) error {
		request, err := x.receiveOnly(ctx)
		if err != nil {
			return err
		}
		return handler(ctx, x.call, request.(Request), func(reply Reply) error { return x.sendChecked(ctx, reply) })
	}
	return m
}

// ClientStream makes a method that reads a stream of requests, changes something, and sends one reply.
//
// receive returns io.EOF only if the stream is whole and the caller's key still
// holds. The handler must be done with a request when it receives the next.
func ClientStream[Struct any, Request message[Struct], Reply proto.Message](
	path string, scope gate.Scope,
	handler func(ctx context.Context, call *gate.Call, receive func() (Request, error)) (Reply, error),
) *Method {
	m := newClientStream[Struct, Request](path, scope)
	m.handle = func(ctx context.Context, x exchange) error {
		if err := x.call.AwaitUploadTurn(ctx); err != nil {
			return err
		}
		reply, err := handler(ctx, x.call, receiver[Request](ctx, x))
		if err != nil {
			return err
		}
		return x.transport.Send(reply)
	}
	return m
}

// HalfDuplex is ClientStream with a stream of replies. The handler must not send
// before it has received every request, because HTTP/1.1 cannot do both at once.
func HalfDuplex[Struct any, Request message[Struct], Reply proto.Message](
	path string, scope gate.Scope,
	handler func(ctx context.Context, call *gate.Call, receive func() (Request, error), send func(Reply) error) error,
) *Method {
	m := newClientStream[Struct, Request](path, scope)
	m.handle = func(ctx context.Context, x exchange) error {
		if err := x.call.AwaitUploadTurn(ctx); err != nil {
			return err
		}
		send := func(reply Reply) error { return x.sendChecked(ctx, reply) }
		return handler(ctx, x.call, receiver[Request](ctx, x), send)
	}
	return m
}

func newClientStream[Struct any, Request message[Struct]](path string, scope gate.Scope) *Method {
	m := newMethod[Struct, Request](path, scope, gate.ClientStream)
	m.Writes = true
	return m
}

func receiver[Request proto.Message](ctx context.Context, x exchange) func() (Request, error) {
	return func() (Request, error) {
		next, err := x.receiveNext(ctx)
		request, _ := next.(Request)
		return request, err
	}
}

// Unimplemented makes a method that refuses every call, and says which it was.
func Unimplemented(path string) *Method {
	return &Method{
		Route: gate.Route{Name: path, Scope: gate.ScopeCheck, Kind: gate.ServerStream},
		handle: func(context.Context, exchange) error {
			return gate.Errorf(connect.CodeUnimplemented, "UNIMPLEMENTED", "Veto does not implement %s", path[1:])
		},
	}
}
