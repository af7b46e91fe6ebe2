package middleware

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Rule says what one procedure requires.
type Rule struct {
	Permission string
	// Resource is a template such as "workspace:{workspace_id}" or "doc:{doc.id}",
	// filled from the request's fields by their protobuf names. The handler of a
	// client stream starts before any message, so its Resource must be fixed.
	Resource string
	// Public lets every caller through.
	Public bool
}

// Interceptor guards a Connect service. rules is keyed by procedure, such as
// "/acme.v1.Workspaces/Get", and a procedure without one is refused. Subject and
// Context get a request that has the call's context, header, path and peer address.
func (g Guard) Interceptor(rules map[string]Rule) connect.Interceptor {
	return interceptor{g, rules}
}

type interceptor struct {
	guard Guard
	rules map[string]Rule
}

func (i interceptor) check(
	ctx context.Context, procedure string, peer connect.Peer, header http.Header, message any,
) error {
	rule, listed := i.rules[procedure]
	if !listed {
		return connect.NewError(connect.CodePermissionDenied, errors.New("no rule covers this procedure"))
	}
	if rule.Public {
		return nil
	}
	request := &http.Request{
		Method:     http.MethodPost,
		URL:        &url.URL{Path: procedure},
		Header:     header,
		RemoteAddr: peer.Addr,
	}
	resource := fill(rule.Resource, func(path string) string { return fieldText(message, path) })
	if refusal := i.guard.check(request.WithContext(ctx), rule.Permission, resource); refusal != nil {
		return refusal
	}
	return nil
}

// fieldText returns the scalar at a dotted path, or "" if there is none.
func fieldText(request any, path string) string {
	message, ok := request.(proto.Message)
	if !ok {
		return ""
	}
	name, rest, nested := strings.Cut(path, ".")
	fields := message.ProtoReflect()
	field := fields.Descriptor().Fields().ByName(protoreflect.Name(name))
	switch {
	case field == nil || field.IsList() || field.IsMap() || field.Kind() == protoreflect.BytesKind:
		return ""
	case nested != (field.Message() != nil):
		return "" // The path goes on past a scalar, or ends at a message.
	case field.HasPresence() && !fields.Has(field):
		return ""
	case nested:
		return fieldText(fields.Get(field).Message().Interface(), rest)
	}
	return fields.Get(field).String()
}

func (i interceptor) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		if err := i.check(ctx, request.Spec().Procedure, request.Peer(), request.Header(), request.Any()); err != nil {
			return nil, err
		}
		return next(ctx, request)
	}
}

func (interceptor) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}

func (i interceptor) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, conn connect.StreamingHandlerConn) error {
		check := func(message any) error {
			return i.check(ctx, conn.Spec().Procedure, conn.Peer(), conn.RequestHeader(), message)
		}
		// Connect receives a server stream's one request before it runs the handler.
		if conn.Spec().StreamType == connect.StreamTypeServer {
			return next(ctx, checkedConn{conn, check})
		}
		if err := check(nil); err != nil {
			return err
		}
		return next(ctx, conn)
	}
}

type checkedConn struct {
	connect.StreamingHandlerConn
	check func(message any) error
}

func (c checkedConn) Receive(message any) error {
	if err := c.StreamingHandlerConn.Receive(message); err != nil {
		return err
	}
	return c.check(message)
}
