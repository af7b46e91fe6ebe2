// Package exit holds the errors that choose a command's exit status. Scripts tell "no" from "could not answer" by it.
package exit

import (
	"errors"
	"fmt"
)

// The exit statuses besides 0.
const (
	StatusNo    = 1
	StatusError = 2
)

// ErrNo ends a command with [StatusNo] and prints nothing more, because the command has shown its answer.
var ErrNo = errors.New("no")

// Refusal is a "no" with a message. It is printed like any error, and the status is [StatusNo].
type Refusal struct{ Cause error }

func (r Refusal) Error() string { return r.Cause.Error() }
func (r Refusal) Unwrap() error { return r.Cause }

// UsageError is a mistake in how a command was typed. It is printed with a pointer to the command's help.
type UsageError struct{ problem string }

func (u UsageError) Error() string { return u.problem }

// Usagef returns a [UsageError].
func Usagef(format string, args ...any) error {
	return UsageError{fmt.Sprintf(format, args...)}
}

// Status returns the exit status of a command that ended with err.
func Status(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, ErrNo), errors.As(err, new(Refusal)):
		return StatusNo
	}
	return StatusError
}
