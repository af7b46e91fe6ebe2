package engine

import (
	"cmp"
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Deletion deletes the tuples that match a filter, which may not be empty.
type Deletion struct {
	Filter Filter
	// Where, if set, spares the matches for which it is false, and lets Filter be empty.
	// It may be asked more than once about a tuple, while other writes wait.
	Where func(Tuple) bool
	// Preconditions are as in Write. They cannot go with InBatches.
	Preconditions []Precondition
	// Limit, if set, is the most tuples to delete, up to MaxChanges. It cannot go with InBatches.
	// If more match, the deletion is refused, or with Partial it deletes that many of them.
	Limit   int
	Partial bool
	// InBatches allows more than MaxChanges tuples. They are still deleted all at once,
	// except for those that an ordinary write names while the deletion is under way.
	InBatches bool
	// KeepDenies spares the tuples of a capability's none, and of the relations that the schema
	// only ever subtracts. With a filter on Object, that is how to offboard a user.
	KeepDenies bool
	// Actor, DryRun and NoNewAccess are as in Write.
	Actor               string
	DryRun, NoNewAccess bool
	Origin              Origin
}

var errTooManyMatches = newError(Invalid, ReasonLimitExceeded,
	"the filter matches more than the limit of %d changes in a write: narrow it, or set inBatches", MaxChanges)

// DeleteTuples is [Tenant.Delete] with no safeguards.
func (t *Tenant) DeleteTuples(ctx context.Context, f Filter, inBatches bool, origin Origin) (Written, error) {
	return t.Delete(ctx, Deletion{Filter: f, InBatches: inBatches, Origin: origin})
}

// Delete deletes all that matches in one revision, or nothing.
func (t *Tenant) Delete(ctx context.Context, d Deletion) (Written, error) {
	switch {
	case d.InBatches && (d.Limit != 0 || d.Partial || len(d.Preconditions) > 0):
		return Written{}, malformed("a deletion in batches takes no limit and no preconditions")
	case d.Limit < 0 || d.Limit > MaxChanges:
		return Written{}, overLimit("the limit of a deletion", d.Limit, MaxChanges)
	case len(d.Preconditions) > MaxChecks:
		return Written{}, overLimit("preconditions in a write", len(d.Preconditions), MaxChecks)
	}
	options := writeOptions{origin: d.Origin, actor: d.Actor, dryRun: d.DryRun, noNewAccess: d.NoNewAccess}
	written, err := t.commit(ctx, options, func(tx transaction) (draft, error) { return d.decide(ctx, tx) })
	if !d.InBatches || !errors.Is(err, errTooManyMatches) {
		return written, err
	}
	result, err := rerunBulk(func() (bulkResult, error) {
		var sorted spool.Spool
		defer sorted.Close()
		plan := func(ctx context.Context, tx transaction) (changeChunks, error) {
			return sortedChanges(ctx, &sorted, nil), d.eachMatch(ctx, tx, sorted.AddBefore)
		}
		return t.runBulk(ctx, bulkJob{writeOptions: options, plan: plan})
	})
	return result.Written, err
}

func (d Deletion) decide(ctx context.Context, tx transaction) (draft, error) {
	if err := tx.requireAll(ctx, d.Preconditions); err != nil {
		return draft{}, err
	}
	var found draft
	collect := func(ctx context.Context) error {
		return d.eachMatch(ctx, tx, func(match Tuple) error {
			if len(found.Deletes) == cmp.Or(d.Limit, MaxChanges) {
				return errScanDone
			}
			found.Deletes = append(found.Deletes, identityOnly(match.Identity()))
			return nil
		})
	}
	var err error
	if d.Where != nil {
		err = tx.runOrGiveWay(ctx, collect) // It may read any number of tuples for each that it keeps.
	} else {
		err = collect(ctx)
	}
	switch {
	case !errors.Is(err, errScanDone):
		return found, err
	case d.Partial:
		return found, nil
	case d.Limit > 0:
		return draft{}, newError(Invalid, ReasonLimitExceeded, "the filter matches more than the limit of %d", d.Limit)
	}
	return draft{}, errTooManyMatches
}

func (d Deletion) eachMatch(ctx context.Context, tx transaction, each func(Tuple) error) error {
	return tx.scanWhere(ctx, d.Filter, d.Where, func(match Tuple) error {
		if d.KeepDenies && onlyDenies(tx.state.schema, match) {
			return nil
		}
		return each(match)
	})
}

func onlyDenies(s *schema.Schema, stored Tuple) bool {
	relation, err := storedRelation(s, tuple.TypeOf(stored.Resource), stored.Relation)
	return err == nil && relation.OnlyDenies()
}
