package actor

import (
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/tuple"
)

// refuseOverrulingBulk applies while a bulk change is under way. That change leaves alone
// every tuple that this write names, even one that the write finds as it wants it. So an actor
// could keep a membership that a sync is removing, or keep out a ban that it is adding.
//
// What it has staged is not visible, so this assumes the worst: that it removes the actor's
// tuples, and stores each tuple that the write deletes or limits with no limits at all.
func refuseOverrulingBulk(ctx context.Context, w Write, links []tuple.Tuple) error {
	err := judgeWorstCase(ctx, w, links)
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refuse(refusal.Identity,
			"an import, sync or other bulk change is under way, so try again when it has ended: against it, %s", refusal.Message)
	}
	return err
}

func judgeWorstCase(ctx context.Context, w Write, links []tuple.Tuple) error {
	if err := refuseOwnTuples(w, nil, links); err != nil {
		return err
	}
	var overruled []tuple.Tuple
	for t, err := range w.Deletes {
		if err != nil {
			return err
		}
		overruled = append(overruled, withoutLimits(t))
	}
	for _, t := range w.Writes {
		if t != withoutLimits(t) {
			overruled = append(overruled, withoutLimits(t))
		}
	}
	if len(overruled) == 0 {
		return nil
	}
	worst := Approval{actor: w.Actor}
	for _, t := range overruled {
		if w.liftsDeny(t) {
			worst.liftedDenies = append(worst.liftedDenies, t)
		}
	}
	if err := worst.checkLiftedDenies(ctx, w.Before); err != nil {
		return err
	}
	change := compare.Change{Before: withTuples(w.After, overruled), After: w.After, Touched: sequence(overruled)}
	return refuseGain(ctx, w.Actor, change)
}

func withoutLimits(t tuple.Tuple) tuple.Tuple {
	return tuple.Tuple{Resource: t.Resource, Relation: t.Relation, Subject: t.Subject}
}
