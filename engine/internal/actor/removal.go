package actor

import (
	"context"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/tuple"
)

// shortenedTuples returns the stored tuples that writes replace by a version that may count less.
func shortenedTuples(writes []tuple.Tuple, stored map[tuple.Identity]tuple.Tuple) []tuple.Tuple {
	var shortened []tuple.Tuple
	for _, t := range writes {
		if old, ok := stored[t.Identity()]; ok && !covers(t, old) {
			shortened = append(shortened, old)
		}
	}
	return shortened
}

// liftsDeny reports whether removing a tuple lifts a "none" from a resource that stays.
func (w Write) liftsDeny(removed tuple.Tuple) bool {
	if relationOf(w.Before.Plan.Schema(), removed).Level >= 0 {
		return false
	}
	return w.IsDeleted == nil || !w.IsDeleted(removed.Resource)
}

func (a *Approval) listLiftedDenies(ctx context.Context, w Write, shortened []tuple.Tuple) error {
	for _, old := range shortened {
		if w.liftsDeny(old) {
			a.liftedDenies = append(a.liftedDenies, old)
		}
	}
	var deleted []tuple.Tuple
	for t, err := range w.Deletes {
		if err != nil {
			return err
		}
		if w.liftsDeny(t) {
			deleted = append(deleted, t)
		}
	}
	for batch := range slices.Chunk(deleted, batchSize) {
		stored, err := readStored(ctx, &w.Before, batch)
		if err != nil {
			return err
		}
		for _, t := range batch {
			if old, ok := stored[t.Identity()]; ok {
				a.liftedDenies = append(a.liftedDenies, old)
			}
		}
	}
	return nil
}

func (a *Approval) checkLiftedDenies(ctx context.Context, view eval.View) error {
	for _, deny := range a.liftedDenies {
		covered, err := a.isCoveredBy(ctx, view, deny)
		if err != nil {
			return err
		}
		if covered {
			return refuse(deny.Identity(), "%s cannot remove or shorten %s, a deny that covers them", a.actor, deny.Identity())
		}
	}
	return nil
}

// isCoveredBy reports whether the deny's subject may include the actor, now or before the deny ends.
func (a *Approval) isCoveredBy(ctx context.Context, view eval.View, deny tuple.Tuple) (bool, error) {
	object, relationName, isUserset := strings.Cut(deny.Subject, "#")
	if !isUserset {
		isWildcard := object == tuple.TypeOf(a.actor)+":*" && !strings.Contains(a.actor, "#")
		return object == a.actor || isWildcard, nil
	}
	relation := view.Plan.Schema().Definition(tuple.TypeOf(object)).Relation(relationName)
	// Any caveat on the way may hold on some request.
	view.Caveats = func(name, _ string) (bool, []string) { return false, []string{name} }
	for !deny.Expired(view.Now) {
		var covered bool
		until, err := view.Inquire(ctx, a.actor, func(inquiry *eval.Inquiry) {
			allowed, missing := inquiry.Holds(object, relation)
			covered = allowed || len(missing) > 0
		})
		if err != nil || covered || until.IsZero() {
			return covered, err
		}
		view.Now = until
	}
	return false, nil
}

// refuseGainByRemoval refuses a write whose removals give the actor access.
//
// They are judged with the write's additions in place. Otherwise one write could
// bring a grant within reach and remove the deny above it, with neither half a gain.
func refuseGainByRemoval(ctx context.Context, w Write, shortened []tuple.Tuple) error {
	if len(w.Writes) == 0 {
		return refuseGain(ctx, w.Actor, compare.Change{Before: w.Before, After: w.After, Touched: w.Deletes})
	}
	var deletes []tuple.Tuple
	for t, err := range w.Deletes {
		if err != nil {
			return err
		}
		deletes = append(deletes, t)
	}
	deleted, err := readStored(ctx, &w.Before, deletes)
	if err != nil {
		return err
	}
	removed := slices.AppendSeq(shortened, maps.Values(deleted))
	if len(removed) == 0 {
		return nil
	}
	// The state with the additions alone never exists, and may give less than both
	// real ones, as with two parents under ".all". So the whole write must be a gain too.
	whole := compare.Change{Before: w.Before, After: w.After, Touched: sequence(slices.Concat(w.Writes, deletes))}
	if gain, err := firstGain(ctx, w.Actor, whole); err != nil || gain == nil {
		return err
	}
	removals := compare.Change{Before: withTuples(w.After, removed), After: w.After, Touched: sequence(removed)}
	return refuseGain(ctx, w.Actor, removals)
}

func refuseGain(ctx context.Context, actor string, change compare.Change) error {
	gain, err := firstGain(ctx, actor, change)
	if err != nil || gain == nil {
		return err
	}
	return refuse(tuple.Identity{Resource: gain.Resource}, "by what this change removes or shortens, %s", gain.AsGain())
}

func firstGain(ctx context.Context, actor string, change compare.Change) (*compare.Row, error) {
	result, err := compare.Compare(ctx, change, compare.Options{Subject: actor, FirstGain: true})
	if err != nil || result.Gained == 0 {
		return nil, err
	}
	return &result.Rows[0], nil
}

func sequence(tuples []tuple.Tuple) iter.Seq2[tuple.Tuple, error] {
	return func(yield func(tuple.Tuple, error) bool) {
		for _, t := range tuples {
			if !yield(t, nil) {
				return
			}
		}
	}
}
