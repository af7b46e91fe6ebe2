package server

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// A fault is an error as the caller gets to see it.
type fault struct {
	code            connect.Code
	reason, message string
	schemaErrors    schema.Errors
}

func (f *fault) Error() string { return f.message }

func failure(code connect.Code, reason, format string, args ...any) *fault {
	return &fault{code: code, reason: reason, message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) *fault {
	return failure(connect.CodeInvalidArgument, "MALFORMED", format, args...)
}

func overLimit(format string, args ...any) *fault {
	return failure(connect.CodeInvalidArgument, "LIMIT_EXCEEDED", format, args...)
}

var (
	errNoKey        = failure(connect.CodeUnauthenticated, "NO_KEY", `this server needs a key: send "Authorization: Bearer KEY"`)
	errBadKey       = failure(connect.CodeUnauthenticated, "BAD_KEY", "the key is wrong, expired or revoked")
	errShuttingDown = failure(connect.CodeUnavailable, "SHUTTING_DOWN", "the server is shutting down")
)

// classify is the one place where errors get their codes. What is unexpected
// goes to the log and stays out of the reply.
func (c *call) classify(err error) *fault {
	if f, ok := errors.AsType[*fault](err); ok {
		return f
	}
	if refused, ok := errors.AsType[*engine.Error](err); ok {
		f := failure(connect.CodeInternal, refused.Reason, "%s", refused.Message)
		_ = f.code.UnmarshalText([]byte(refused.Kind)) // A Kind is the name of a code.
		f.schemaErrors, _ = errors.AsType[schema.Errors](err)
		if refused.Kind == engine.Unavailable && refused.Err != nil {
			c.server.config.Logger.Warn("call failed", "path", c.request.URL.Path, "reason", f.reason, "error", refused.Err)
		}
		return f
	}
	if transport, ok := errors.AsType[*connect.Error](err); ok {
		if transport.Code() == connect.CodeResourceExhausted {
			return errTooLarge
		}
		return failure(transport.Code(), "BROKEN_STREAM", "%s", transport.Message())
	}
	switch {
	case errors.Is(err, tuplestore.ErrInvalid):
		return invalid("%v", err)
	case errors.Is(err, tuplestore.ErrNotFound):
		return failure(connect.CodeNotFound, "NOT_FOUND", "%v", err)
	case errors.Is(err, context.DeadlineExceeded):
		return failure(connect.CodeDeadlineExceeded, "DEADLINE_EXCEEDED", "the call ran past its deadline, which for a read is %v by default", c.server.config.RequestTimeout)
	case errors.Is(err, context.Canceled):
		return failure(connect.CodeCanceled, "CANCELED", "the call was cancelled")
	}
	c.server.config.Logger.Error("call failed", "path", c.request.URL.Path, "error", err)
	if errors.Is(err, tuplestore.ErrUnavailable) || errors.Is(err, tuplestore.ErrOutcomeUnknown) {
		return failure(connect.CodeUnavailable, "DATASTORE", "the datastore did not answer; the server's log has the cause")
	}
	return failure(connect.CodeInternal, "INTERNAL", "internal error; the server's log has the cause")
}

func isNotFound(err error) bool {
	refused, ok := errors.AsType[*engine.Error](err)
	return ok && refused.Kind == engine.NotFound
}

// These bound a message, and apart from it the schema errors. gRPC carries both
// in trailers, and a client that finds those too large loses the error.
const (
	shortErrorBytes = 1500
	longErrorBytes  = 64 << 10
)

// finish notes the call's outcome, and returns its error in wire form.
func (c *call) finish(cause error) error {
	if c.code = 0; cause == nil {
		return nil
	}
	f, limit := c.classify(cause), longErrorBytes
	if c.code = f.code; c.isGRPC() {
		limit = shortErrorBytes
	}
	detail, room := &vetov1.ErrorDetail{Reason: f.reason}, limit
	for _, e := range f.schemaErrors {
		detail.SchemaErrors = append(detail.SchemaErrors, &vetov1.SchemaError{Line: uint32(e.Line), Column: uint32(e.Column), Message: clip(e.Message, limit)})
		if room -= len(e.Message); room < 0 {
			break
		}
	}
	err := connect.NewError(f.code, errors.New(clip(f.message, limit)))
	if encoded, failed := connect.NewErrorDetail(detail); failed == nil {
		err.AddDetail(encoded)
	}
	return err
}

// clip cuts the middle out of a long message, since the cause tends to follow the input that it quotes.
func clip(message string, limit int) string {
	if len(message) > limit {
		message = message[:limit*3/4] + " … " + message[len(message)-limit/4:]
	}
	return strings.ToValidUTF8(message, "\uFFFD")
}
