package gate

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"connectrpc.com/connect"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// An Error is a failure as the caller may see it.
type Error struct {
	// Code has the same number in Connect and in gRPC.
	Code connect.Code
	// Reason is stable and meant for programs, and Message is for people.
	Reason, Message string
	// SchemaErrors lists the faults of a schema that does not compile.
	SchemaErrors schema.Errors
	// Metadata names what is at fault, for an API whose errors can carry that.
	Metadata map[string]string
}

func (e *Error) Error() string { return e.Message }

// Errorf makes an Error.
func Errorf(code connect.Code, reason, format string, args ...any) *Error {
	return &Error{Code: code, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Malformed refuses a request that breaks a rule of form.
func Malformed(format string, args ...any) *Error {
	return Errorf(connect.CodeInvalidArgument, engine.ReasonMalformed, format, args...)
}

// OverLimit refuses a request that holds too much of something.
func OverLimit(format string, args ...any) *Error {
	return Errorf(connect.CodeInvalidArgument, engine.ReasonLimitExceeded, format, args...)
}

func overloaded(format string, args ...any) *Error {
	return Errorf(connect.CodeResourceExhausted, engine.ReasonOverloaded, format, args...)
}

// ErrTooLarge refuses a message of more than MaxMessageBytes.
var ErrTooLarge = Errorf(connect.CodeResourceExhausted, engine.ReasonLimitExceeded,
	"the request is over the limit on a request's size, which is 16 MiB (%d bytes)", MaxMessageBytes)

var (
	errNoKey = Errorf(connect.CodeUnauthenticated, "NO_KEY",
		`this server needs a key: send "Authorization: Bearer KEY"`)
	errBadKey        = Errorf(connect.CodeUnauthenticated, "BAD_KEY", "the key is wrong, expired or revoked")
	errForeignOrigin = Errorf(connect.CodePermissionDenied, "FOREIGN_ORIGIN",
		"a server without --admin-key refuses a foreign Host or Origin")
	errShuttingDown = Errorf(connect.CodeUnavailable, "SHUTTING_DOWN", "the server is shutting down")
)

// Classify is the one place where errors get their codes. An unexpected cause
// goes to the log and stays out of the reply.
func (c *Call) Classify(err error) *Error {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure
	}
	logger := c.gate.config.Logger
	if refused, ok := errors.AsType[*engine.Error](err); ok {
		if refused.Kind == engine.Unavailable && refused.Err != nil {
			logger.Warn("call failed", "path", c.route.Name, "reason", refused.Reason, "error", refused.Err)
		}
		schemaErrors, _ := errors.AsType[schema.Errors](err)
		return &Error{
			Code:         codeOf(refused.Kind),
			Reason:       refused.Reason,
			Message:      refused.Message,
			SchemaErrors: schemaErrors,
		}
	}
	switch {
	case errors.Is(err, tuplestore.ErrInvalid):
		return Malformed("%v", err)
	case errors.Is(err, tuplestore.ErrNotFound):
		return Errorf(connect.CodeNotFound, "NOT_FOUND", "%v", err)
	case errors.Is(err, context.DeadlineExceeded):
		return Errorf(connect.CodeDeadlineExceeded, "DEADLINE_EXCEEDED",
			"the call ran past its deadline, which by default is %v for a read and %v for a write",
			c.gate.timeout(cheapRead), c.gate.timeout(write))
	case errors.Is(err, context.Canceled):
		return Errorf(connect.CodeCanceled, "CANCELED", "the call was cancelled")
	}
	logger.Error("call failed", "path", c.route.Name, "error", err)
	if errors.Is(err, tuplestore.ErrUnavailable) || errors.Is(err, tuplestore.ErrOutcomeUnknown) {
		return Errorf(connect.CodeUnavailable, engine.ReasonDatastore,
			"the datastore did not answer; the server's log has the cause")
	}
	return Errorf(connect.CodeInternal, "INTERNAL", "internal error; the server's log has the cause")
}

func codeOf(kind engine.Kind) connect.Code {
	switch kind {
	case engine.Invalid:
		return connect.CodeInvalidArgument
	case engine.NotFound:
		return connect.CodeNotFound
	case engine.AlreadyExists:
		return connect.CodeAlreadyExists
	case engine.FailedPrecondition:
		return connect.CodeFailedPrecondition
	case engine.PermissionDenied:
		return connect.CodePermissionDenied
	case engine.Unavailable:
		return connect.CodeUnavailable
	case engine.Aborted:
		return connect.CodeAborted
	case engine.ResourceExhausted:
		return connect.CodeResourceExhausted
	}
	return connect.CodeInternal
}

func isNotFound(err error) bool {
	refused, ok := errors.AsType[*engine.Error](err)
	return ok && refused.Kind == engine.NotFound
}

// Bounds on the text of an error. gRPC carries an error in trailers, and a
// client that finds those too large loses the error. Items of a batch are short too.
const (
	ShortErrorBytes = 1500
	LongErrorBytes  = 64 << 10
)

// Shorten cuts the middle out of a long message, because the cause tends to follow the input that it quotes.
func Shorten(message string, limit int) string {
	if len(message) > limit {
		message = message[:limit*3/4] + " … " + message[len(message)-limit/4:]
	}
	return strings.ToValidUTF8(message, "\uFFFD")
}
