package engine

import "context"

// Precondition has exactly one of MustExist, MustNotExist and MustBeAllowed.
type Precondition struct {
	MustExist, MustNotExist *Filter
	MustBeAllowed           *Question
	// Context and Contextual are as in Options, for MustBeAllowed.
	Context    map[string]any
	Contextual []Tuple
}

func (tx transaction) requireAll(ctx context.Context, preconditions []Precondition) error {
	if len(preconditions) == 0 {
		return nil
	}
	return tx.briefly(ctx, func(ctx context.Context) error {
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
		found, err := tx.find(ctx, *p.MustExist, 1)
		if err == nil && len(found) == 0 {
			return preconditionFailed("a matching tuple must exist, and none does")
		}
		return err
	case p.MustNotExist != nil:
		found, err := tx.find(ctx, *p.MustNotExist, 1)
		if err == nil && len(found) > 0 {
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

func preconditionFailed(format string, args ...any) error {
	return newError(FailedPrecondition, ReasonPreconditionFailed, format, args...)
}
