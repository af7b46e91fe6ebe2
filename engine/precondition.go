package engine

import (
	"context"
	"errors"
)

// Precondition has exactly one of MustExist, MustNotExist and MustBeAllowed.
type Precondition struct {
	MustExist, MustNotExist *Filter
	MustBeAllowed           *Question
	// Context and Contextual are as in Options, for MustBeAllowed.
	Context    map[string]any
	Contextual []Tuple
	// Where, if set, narrows MustExist or MustNotExist, as it does in a Deletion.
	Where func(Tuple) bool
}

func (tx transaction) requireAll(ctx context.Context, preconditions []Precondition) error {
	if len(preconditions) == 0 {
		return nil
	}
	return tx.runOrGiveWay(ctx, func(ctx context.Context) error {
		for i, p := range preconditions {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := tx.require(ctx, p); err != nil {
				return prefixed(err, "preconditions[%d]", i)
			}
		}
		return nil
	})
}

func (tx transaction) require(ctx context.Context, p Precondition) error {
	set := 0
	for _, isSet := range [...]bool{p.MustExist != nil, p.MustNotExist != nil, p.MustBeAllowed != nil} {
		if isSet {
			set++
		}
	}
	if set != 1 {
		return malformed("a precondition takes exactly one of mustExist, mustNotExist and mustBeAllowed")
	}
	switch {
	case p.MustExist != nil:
		found, err := tx.exists(ctx, *p.MustExist, p.Where)
		if err == nil && !found {
			return preconditionFailed("a matching tuple must exist, and none does")
		}
		return err
	case p.MustNotExist != nil:
		found, err := tx.exists(ctx, *p.MustNotExist, p.Where)
		if err == nil && found {
			return preconditionFailed("a matching tuple must not exist, and one does")
		}
		return err
	}
	q := *p.MustBeAllowed
	decision, err := tx.check(ctx, q, Options{Context: p.Context, Contextual: p.Contextual})
	if err == nil && !decision.Allowed {
		return preconditionFailed("%s is not allowed %s on %s (%s)", q.Subject, q.Permission, q.Resource, decision.Reason)
	}
	return err
}

// errScanDone stops a scan that has found enough.
var errScanDone = errors.New("the scan has found enough")

func (tx transaction) exists(ctx context.Context, f Filter, where func(Tuple) bool) (bool, error) {
	if where == nil {
		found, err := tx.find(ctx, f, 1)
		return len(found) > 0, err
	}
	err := tx.scanWhere(ctx, f, where, func(Tuple) error { return errScanDone })
	if errors.Is(err, errScanDone) {
		return true, nil
	}
	return false, err
}

// scanWhere visits the unexpired tuples that match a filter and, unless it is nil, pass where.
func (tx transaction) scanWhere(ctx context.Context, f Filter, where func(Tuple) bool, each func(Tuple) error) error {
	if where == nil || f != (Filter{}) {
		var err error
		f, err = tx.currentFilter(f)
		if err != nil {
			return err
		}
	}
	return tx.state.stored.Scan(ctx, f, tx.now, func(match Tuple) error {
		if where != nil && !where(match) {
			return nil
		}
		return each(match)
	})
}

// requireNew takes canonical tuples. One that has expired counts as absent.
func (tx transaction) requireNew(ctx context.Context, tuples []Tuple) error {
	if len(tuples) == 0 {
		return nil
	}
	stored, err := tx.state.stored.Find(ctx, identities(tuples))
	if err != nil {
		return err
	}
	for i, created := range tuples {
		if old := stored[created.Identity()]; old != nil && !old.Expired(tx.now) {
			return atTuple(newError(AlreadyExists, ReasonTupleExists, "the tuple already exists"), "creates", i, created)
		}
	}
	return nil
}

func preconditionFailed(format string, args ...any) error {
	return newError(FailedPrecondition, ReasonPreconditionFailed, format, args...)
}
