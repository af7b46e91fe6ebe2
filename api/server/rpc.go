package server

import (
	"context"
	"fmt"
	"iter"
	"runtime/debug"

	"connectrpc.com/connect"
)

// A method answers one request, and fails with an error that is fit for the wire.
type method[Request, Response any] func(context.Context, *Request) (*connect.Response[Response], error)

// unary mounts an RPC of one request and one reply, and returns it for use in process.
func unary[Request, Response any](s *Server, path string, needs scope, k kind,
	answer func(context.Context, *call, *Request) (*Response, error),
) method[Request, Response] {
	run := func(ctx context.Context, request *Request) (_ *connect.Response[Response], err error) {
		c := callOf(ctx)
		defer c.conclude(&err)
		if _, bounded := ctx.Deadline(); !bounded && k != writing {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, s.config.RequestTimeout)
			defer cancel()
		}
		if k == searching {
			defer s.searchCount.Add(-1)
			if limit := max(256, s.config.MaxConcurrent/4); s.searchCount.Add(1) > int64(limit) {
				return nil, failure(connect.CodeResourceExhausted, "OVERLOADED", "the server is at its limit of %d concurrent lookups and explanations (--max-concurrent)", limit)
			}
			select {
			case s.searches <- struct{}{}:
				defer func() { <-s.searches }()
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		response, err := answer(ctx, c, request)
		if err != nil && c.tenant != nil && isNotFound(err) {
			// Another server may have deleted the tenant and given its name to a new one.
			if successor, findErr := c.findTenant(); findErr == nil && successor.ID() != c.tenant.ID() {
				c.tenant = successor
				response, err = answer(ctx, c, request)
			}
		}
		return connect.NewResponse(response), err
	}
	handle := func(ctx context.Context, request *connect.Request[incoming[Request]]) (*connect.Response[Response], error) {
		if err := request.Msg.refusal(k == writing); err != nil {
			return nil, callOf(ctx).finish(err)
		}
		return run(ctx, &request.Msg.message)
	}
	s.routes[path] = &route{path, needs, k, connect.NewUnaryHandler(path, handle, s.options...)}
	return run
}

// download mounts an RPC that streams its replies for as long as the caller's key holds.
func download[Request, Response any](s *Server, path string, needs scope,
	answer func(context.Context, *call, *Request, func(*Response) error) error,
) {
	handle := func(ctx context.Context, request *connect.Request[incoming[Request]], stream *connect.ServerStream[Response]) (err error) {
		c := callOf(ctx)
		defer c.conclude(&err)
		if err := request.Msg.refusal(false); err != nil {
			return err
		}
		return answer(ctx, c, &request.Msg.message, func(response *Response) error {
			if err := c.recheck(); err != nil {
				return err
			}
			return stream.Send(response)
		})
	}
	s.routes[path] = &route{path, needs, streaming, connect.NewServerStreamHandler(path, handle, s.options...)}
}

// upload mounts a write that streams its requests. They end in an error unless
// the stream is whole and the caller's key still holds.
func upload[Request, Response any](s *Server, path string, needs scope,
	answer func(context.Context, *call, iter.Seq2[*Request, error]) (*Response, error),
) {
	handle := func(ctx context.Context, stream *connect.ClientStream[incoming[Request]]) (_ *connect.Response[Response], err error) {
		c := callOf(ctx)
		defer c.conclude(&err)
		response, err := answer(ctx, c, func(yield func(*Request, error) bool) {
			for stream.Receive() {
				if !yield(&stream.Msg().message, stream.Msg().refusal(true)) {
					return
				}
			}
			if err := stream.Err(); err != nil {
				yield(nil, err)
			} else if err := c.recheck(); err != nil {
				yield(nil, err)
			}
		})
		return connect.NewResponse(response), err
	}
	s.routes[path] = &route{path, needs, streaming, connect.NewClientStreamHandler(path, handle, s.options...)}
}

// conclude, when deferred, makes a handler's error or panic fit for the wire.
func (c *call) conclude(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
	*err = c.finish(*err)
}
