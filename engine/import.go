package engine

import (
	"context"
	"errors"
	"iter"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// Import writes any number of tuples. Of two with one identity the later wins.
type Import struct {
	// Tuples is read once. If it yields an error, nothing is written.
	Tuples iter.Seq2[Tuple, error]
	// MustBeNew refuses the import if one of the tuples is stored when it begins. One may still be given twice.
	MustBeNew bool
	// DryRun and NoNewAccess are as in Write.
	DryRun, NoNewAccess bool
	Origin              Origin
}

// Import is [Tenant.ImportTuples] with no safeguards.
func (t *Tenant) Import(ctx context.Context, tuples iter.Seq2[Tuple, error], origin Origin) (Written, error) {
	return t.ImportTuples(ctx, Import{Tuples: tuples, Origin: origin})
}

// ImportTuples writes all of the tuples in one revision, or none. It waits for any other
// bulk change of the tenant, and sorts a large input in a temporary file. A tuple that an
// ordinary write names meanwhile stays as that write left it.
//
// Changed counts the tuples given, whether or not they were already stored.
func (t *Tenant) ImportTuples(ctx context.Context, i Import) (Written, error) {
	input := tupleInput{tuples: i.Tuples, mustBeNew: i.MustBeNew}
	defer input.sorted.Close()
	result, err := t.runBulk(ctx, bulkJob{
		writeOptions: writeOptions{origin: i.Origin, dryRun: i.DryRun, noNewAccess: i.NoNewAccess},
		plan:         input.planImport,
		revalidate:   revalidateWrites,
	})
	if err != nil {
		return Written{}, err
	}
	result.Changed = input.count
	return result.Written, nil
}

// tupleInput is the tuples that a caller gives to an import or a sync.
type tupleInput struct {
	tuples iter.Seq2[Tuple, error]
	// within, unless it is empty, must match each of them.
	within    Filter
	mustBeNew bool

	sorted spool.Spool
	count  int
}

// read validates and sorts all of the input.
func (in *tupleInput) read(ctx context.Context, tx transaction) error {
	if err := tx.state.requireSchema(); err != nil {
		return err
	}
	if in.tuples == nil {
		return nil
	}
	for given, err := range in.tuples {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		given = tx.names.Tuple(given)
		if err := ValidateTuple(tx.state.schema, given); err != nil {
			return atTuple(err, "tuples", in.count, given)
		}
		if !in.within.Matches(given) {
			return atTuple(newError(Invalid, ReasonInvalidTuple, "it is outside the filter"), "tuples", in.count, given)
		}
		if err := in.sorted.AddAfter(given.Canonical()); err != nil {
			return err
		}
		in.count++
	}
	return nil
}

func (in *tupleInput) planImport(ctx context.Context, tx transaction) (changeChunks, error) {
	if err := in.read(ctx, tx); err != nil {
		return nil, err
	}
	return sortedChanges(ctx, &in.sorted, func(changes []tuplestore.Change) ([]tuplestore.Change, error) {
		if in.mustBeNew {
			return changes, tx.requireNewInImport(ctx, changes)
		}
		return tx.againstStored(ctx, changes)
	}), nil
}

// requireNewInImport also gives each change the expired tuple that it replaces, if there is one.
func (tx transaction) requireNewInImport(ctx context.Context, changes []tuplestore.Change) error {
	if err := tx.fillInStored(ctx, changes); err != nil {
		return err
	}
	for _, change := range changes {
		if old := change.Before; old != nil && !old.Expired(tx.now) {
			return newError(AlreadyExists, ReasonTupleExists, "the tuple %.300q already exists", old.Identity())
		}
	}
	return nil
}

func revalidateWrites(ctx context.Context, s *schema.Schema, changes changeChunks) error {
	for chunk, err := range changes {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		for _, change := range chunk {
			if change.After == nil {
				continue
			}
			if err := ValidateTuple(s, *change.After); err != nil {
				return prefixed(err, "the schema was written meanwhile, and does not allow %.300q", change.After.Identity())
			}
		}
	}
	return nil
}

var seedOrigin = Origin{Reason: "loaded at start"}

// SeedTuples imports tuples into a tenant that has never had one, or whose earlier
// load was interrupted. Otherwise it reads nothing and reports skipped, so a restart
// never brings back what was deleted since.
func (t *Tenant) SeedTuples(ctx context.Context, tuples iter.Seq2[Tuple, error]) (skipped bool, err error) {
	if t.engine.store == nil {
		return false, errOffline
	}
	since, err := t.seedSince(ctx)
	if err == nil {
		input := tupleInput{tuples: tuples}
		defer input.sorted.Close()
		_, err = t.runBulk(ctx, bulkJob{
			writeOptions: writeOptions{origin: seedOrigin},
			plan:         func(ctx context.Context, tx transaction) (changeChunks, error) { return t.planSeed(ctx, tx, &input) },
			revalidate:   revalidateWrites,
			since:        &since,
			mutation:     tuplestore.Mutation{Seed: new("")},
		})
	}
	if errors.Is(err, errNothingToSeed) {
		// Another server may just have loaded them, and this one must not answer without.
		return true, translate(t.replica.refresh(ctx))
	}
	return false, translate(err)
}

// seedSince returns the revision after which writes are to win over the load, or errNothingToSeed.
func (t *Tenant) seedSince(ctx context.Context) (tuplestore.Revision, error) {
	head, err := t.engine.store.Head(ctx, t.id)
	switch {
	case err != nil:
		return 0, err
	case !head.HadTuples:
		return head.Revision, nil
	case head.Seed == "":
		return 0, errNothingToSeed
	}
	// A load was interrupted. The tenant had no tuples before it, so all that its log names was written since.
	for _, err := range t.engine.store.At(t.id, head.Revision).LogPages(ctx, 0) {
		if errors.Is(err, tuplestore.ErrTooOld) {
			return head.Horizon, nil
		}
		return 0, err
	}
	return 0, nil
}

func (t *Tenant) planSeed(ctx context.Context, tx transaction, input *tupleInput) (changeChunks, error) {
	// Another server may have loaded them while this one waited for its turn.
	if _, err := t.seedSince(ctx); err != nil {
		return nil, err
	}
	changes, err := input.planImport(ctx, tx)
	if err != nil || input.count <= MaxChanges {
		return changes, err
	}
	// Without this marker, one ordinary write during a load that is then killed would make every later start skip it.
	_, err = t.commit(ctx, writeOptions{origin: seedOrigin}, func(transaction) (draft, error) {
		return draft{Mutation: tuplestore.Mutation{Seed: new("loading")}}, nil
	})
	return changes, err
}
