package tuplestore

import (
	"errors"
	"fmt"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Errors to match with errors.Is.
var (
	// ErrInvalid is malformed input.
	ErrInvalid = errors.New("invalid input")
	// ErrNotFound is a tenant or key that does not exist.
	ErrNotFound = errors.New("not found")
	// ErrExists is a tenant's name that is taken.
	ErrExists = errors.New("already exists")
	// ErrTooOld is a revision that has been collected.
	ErrTooOld = errors.New("the revision is older than the retention")
	// ErrFuture is a revision beyond the tenant's head.
	ErrFuture = errors.New("the revision is in the future")
	// ErrUnavailable is a database that cannot be reached. Nothing was written.
	ErrUnavailable = sqldb.ErrUnavailable
	// ErrOutcomeUnknown is a write that may or may not have been committed.
	ErrOutcomeUnknown = errors.New("the write may or may not have been committed")
	// ErrBulkLost is a bulk change that another server took for abandoned, or
	// that a failover has cut short. None of it will ever be visible.
	ErrBulkLost = errors.New("the bulk change lost its place in the datastore")
	// ErrBulkBehind is a bulk change with too much left to amend under the
	// tenant's lock. It can be amended without the lock and committed again.
	ErrBulkBehind = errors.New("too many writes have raced the bulk change")
)

var errTenantGone = explain(ErrNotFound, "the tenant does not exist")

// explained matches its cause but has a message of its own.
type explained struct {
	cause   error
	message string
}

func (e explained) Error() string { return e.message }
func (e explained) Unwrap() error { return e.cause }

func explain(cause error, format string, args ...any) error {
	return explained{cause, fmt.Sprintf(format, args...)}
}
