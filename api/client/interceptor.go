package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const (
	maxAttempts  = 4
	firstBackoff = 50 * time.Millisecond
)

// revisionWrites are the unary calls that make a revision which later reads must see.
var revisionWrites = []string{
	"WriteTuples", "DeleteTuples", "Grant", "Revoke", "WriteSchema", "PutObject", "DeleteObject",
}

type interceptor struct {
	config  Config
	session session
}

// replaced lets a call send another message than the caller's, which may be shared.
type replaced struct {
	connect.AnyRequest
	message any
}

func (r replaced) Any() any { return r.message }

func (i *interceptor) identify(header http.Header) {
	if i.config.Key != "" {
		header.Set("Authorization", "Bearer "+i.config.Key)
	}
	if i.config.Tenant != "" {
		header.Set("Veto-Tenant", i.config.Tenant)
	}
}

func (i *interceptor) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		if _, bounded := ctx.Deadline(); !bounded {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, i.config.Timeout)
			defer cancel()
		}
		i.identify(request.Header())
		for attempt := 1; ; attempt++ {
			reply, again, err := i.attempt(ctx, next, request)
			if !again || attempt == maxAttempts {
				return reply, err
			}
			backoff := firstBackoff << (attempt - 1)
			select {
			case <-ctx.Done():
				return nil, err
			case <-time.After(backoff/2 + rand.N(backoff)):
			}
		}
	}
}

// attempt makes a call once, and reports whether to make it again.
func (i *interceptor) attempt(
	ctx context.Context, next connect.UnaryFunc, request connect.AnyRequest,
) (reply connect.AnyResponse, again bool, err error) {
	before := i.session.now()
	message := before.require(request.Any().(proto.Message))
	addedConsistency := message != request.Any()
	reply, err = next(ctx, replaced{request, message})

	zookie := ""
	if err == nil {
		if stamped, ok := reply.Any().(interface{ GetZookie() string }); ok {
			zookie = stamped.GetZookie()
		}
	}
	method := path.Base(request.Spec().Procedure)
	switch {
	case slices.Contains(revisionWrites, method) && !isDryRun(message):
		i.session.wrote(before, zookie)
	case addedConsistency && strings.HasPrefix(Reason(err), "ZOOKIE_"):
		// The store was restored, or the tenant made anew.
		i.session.wrote(before, "")
		return nil, true, err
	case addedConsistency && before.unsure:
		i.session.caughtUp(before, zookie)
	}
	if err == nil {
		return reply, false, nil
	}
	if neverRan(err) {
		return nil, true, err
	}
	// A write that may have arrived is never sent again: it could undo a later one.
	isRead := field(message, "consistency") != nil || field(message, "cursor") != nil || method == "WhoAmI"
	return nil, isRead && connect.CodeOf(err) == connect.CodeUnavailable, err
}

// neverRan reports whether a call failed to connect, or was turned away for the server's load.
func neverRan(err error) bool {
	if network, ok := errors.AsType[*net.OpError](err); ok && network.Op == "dial" {
		return true
	}
	return slices.Contains([]string{"RATE_LIMITED", "OVERLOADED"}, Reason(err))
}

func isDryRun(request proto.Message) bool {
	write, ok := request.(interface{ GetDryRun() bool })
	return ok && write.GetDryRun()
}

func (i *interceptor) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return func(ctx context.Context, spec connect.Spec) connect.StreamingClientConn {
		conn := next(ctx, spec)
		i.identify(conn.RequestHeader())
		return stream{conn, &i.session}
	}
}

func (*interceptor) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return next
}

type stream struct {
	connect.StreamingClientConn
	session *session
}

func (s stream) Send(message any) error {
	if request, ok := message.(proto.Message); ok {
		// A stream is not retried, so it cannot risk a zookie of another store.
		before := s.session.now()
		before.unsure = before.writes > 0
		message = before.require(request)
	}
	return s.StreamingClientConn.Send(message)
}

func (s stream) Receive(message any) error {
	switch s.Spec().Procedure {
	case vetov1connect.TupleServiceImportTuplesProcedure, vetov1connect.SyncServiceSyncTuplesProcedure,
		vetov1connect.ObjectServiceImportObjectsProcedure:
		defer s.session.wrote(progress{}, "")
	}
	return s.StreamingClientConn.Receive(message)
}
