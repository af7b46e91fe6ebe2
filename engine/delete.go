package engine

import (
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Deletion deletes the tuples that match a filter, which may not be empty.
type Deletion struct {
	Filter Filter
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
	options := writeOptions{origin: d.Origin, actor: d.Actor, dryRun: d.DryRun, noNewAccess: d.NoNewAccess}
	written, err := t.commit(ctx, options, func(tx transaction) (draft, error) {
		var found draft
		err := d.eachMatch(ctx, tx, func(match Tuple) error {
			if len(found.Deletes) == MaxChanges {
				return errTooManyMatches
			}
			found.Deletes = append(found.Deletes, named(match.Identity()))
			return nil
		})
		return found, err
	})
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

func (d Deletion) eachMatch(ctx context.Context, tx transaction, each func(Tuple) error) error {
	filter, err := tx.currentFilter(d.Filter)
	if err != nil {
		return err
	}
	return tx.state.stored.Scan(ctx, filter, tx.now, func(match Tuple) error {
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
