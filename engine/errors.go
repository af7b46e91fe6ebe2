package engine

import (
	"errors"
	"fmt"

	"github.com/veto/veto/engine/internal/budget"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/tuplestore"
)

// Kind says what a caller can do about an Error. Its value is the name of the
// matching Connect and gRPC code.
type Kind string

// The kinds of Error.
const (
	Invalid            Kind = "invalid_argument"
	NotFound           Kind = "not_found"
	AlreadyExists      Kind = "already_exists"
	FailedPrecondition Kind = "failed_precondition"
	PermissionDenied   Kind = "permission_denied"
	Unavailable        Kind = "unavailable"
	Aborted            Kind = "aborted"
	ResourceExhausted  Kind = "resource_exhausted"
)

// Error is a failure that the caller can act on. Any other error from this
// package is the context's, a callback's, or unexpected.
type Error struct {
	Kind Kind
	// Reason is stable and meant for programs: one of the constants such as [ReasonStale].
	Reason string
	// Message is meant for people, and is safe to show to the caller.
	Message string
	// Err is the cause, if any. It may describe the datastore, so it belongs in logs.
	Err error
}

func (e *Error) Error() string { return e.Message }
func (e *Error) Unwrap() error { return e.Err }

func newError(kind Kind, reason, format string, args ...any) *Error {
	return &Error{Kind: kind, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func wrapError(cause error, kind Kind, reason, message string) *Error {
	return &Error{Kind: kind, Reason: reason, Message: message, Err: cause}
}

func malformed(format string, args ...any) *Error {
	return newError(Invalid, ReasonMalformed, format, args...)
}

func overLimit(name string, got, limit int) *Error {
	return newError(Invalid, ReasonLimitExceeded, "%s: %d is over the limit of %d", name, got, limit)
}

func unknownTenant(name string) *Error {
	return newError(NotFound, ReasonUnknownTenant, "there is no tenant %.100q", name)
}

func datastoreError(cause error) *Error {
	return wrapError(cause, Unavailable, ReasonDatastore, "the datastore is unavailable")
}

var (
	errClosed   = newError(Unavailable, ReasonClosed, "the engine is closed")
	errOffline  = newError(FailedPrecondition, ReasonOffline, "this call needs a datastore")
	errNoSchema = newError(FailedPrecondition, ReasonNoSchema, "the tenant has no schema yet: write one first")
	errTooOld   = newError(FailedPrecondition, ReasonSnapshotTooOld,
		"that snapshot is too old: it is beyond the retention")

	errZookieMalformed = newError(Invalid, ReasonZookieMalformed,
		"the zookie is malformed: pass it exactly as it was returned")
	errZookieOtherStore = newError(Invalid, ReasonZookieOtherStore,
		"the zookie is of another store, or from before a restore or failover: ask again with fullyConsistent")
	errZookieOtherTenant = newError(Invalid, ReasonZookieOtherTenant,
		"the zookie is of another tenant")
	errZookieFromFuture = newError(Invalid, ReasonZookieFromFuture,
		"the zookie is from the future: the store has no such revision")
)

// translate turns the errors of the evaluator and the store into an *Error.
func translate(err error) error {
	if err == nil {
		return nil
	}
	if _, ok := errors.AsType[*Error](err); ok {
		return err // with its wrapping, such as the place that a caller's iterator has added
	}
	if question, ok := errors.AsType[*eval.QuestionError](err); ok {
		return wrapError(err, Invalid, question.Reason, question.Message)
	}
	if caveat, ok := errors.AsType[*eval.CaveatError](err); ok {
		return wrapError(err, Invalid, ReasonCaveatFailed, caveat.Error())
	}
	switch {
	case errors.Is(err, tuplestore.ErrOutcomeUnknown):
		const message = "the datastore did not confirm the write: it may or may not have been made"
		return wrapError(err, Unavailable, ReasonOutcomeUnknown, message)
	case errors.Is(err, tuplestore.ErrUnavailable), errors.Is(err, tuplestore.ErrFuture), isRewind(err):
		return datastoreError(err)
	case errors.Is(err, tuplestore.ErrHeldTooLong):
		const message = "the write took too long to judge while other writes waited: " +
			"make it smaller, or give its preconditions a resource or a subject"
		return wrapError(err, Aborted, ReasonAborted, message)
	case errors.Is(err, budget.ErrBusy):
		return wrapError(err, ResourceExhausted, ReasonOverloaded, "other calls hold the working memory: try again")
	case errors.Is(err, eval.ErrTooLarge), errors.Is(err, budget.ErrTooLarge), errors.Is(err, probes.ErrTooLarge):
		const message = "the call needs more working memory than a tenant may use: narrow it, or raise the memory budget"
		return wrapError(err, ResourceExhausted, ReasonLimitExceeded, message)
	case errors.Is(err, tuplestore.ErrTooOld):
		return errTooOld
	case errors.Is(err, tuplestore.ErrNotFound):
		return wrapError(err, NotFound, ReasonUnknownTenant, "the tenant has been deleted")
	case errors.Is(err, tuplestore.ErrInvalid):
		return wrapError(err, Invalid, ReasonMalformed, err.Error())
	}
	return err
}

// prefixed puts the place or circumstance of an error before its message.
func prefixed(err error, format string, args ...any) error {
	place := fmt.Sprintf(format, args...)
	if known, ok := errors.AsType[*Error](translate(err)); ok {
		return wrapError(known.Err, known.Kind, known.Reason, place+": "+known.Message)
	}
	return fmt.Errorf("%s: %w", place, err)
}
