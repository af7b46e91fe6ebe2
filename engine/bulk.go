package engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/tuplestore"
)

// errSkip refuses a write that turns out not to be needed.
var errSkip = errors.New("nothing to write")

// Import validates all of the tuples, and only then writes them. More than
// MaxChanges wait in temporary files and span revisions, in WriteOrder. An
// interrupted import is safe to run again. Changed counts the tuples given,
// whether or not they were already stored.
func (t *Tenant) Import(ctx context.Context, tuples iter.Seq2[Tuple, error], origin Origin) (Written, error) {
	sorted, err := t.stage(ctx, tuples, nil)
	if err != nil {
		return Written{}, err
	}
	defer sorted.Close()
	return inRevisions(sorted, "imported", func(batch []Tuple) (Written, error) {
		written, err := t.commit(ctx, origin, func(tx transaction) (tuplestore.Mutation, error) { return tx.mutation(batch, nil) })
		written.Changed = len(batch)
		return written, err
	})
}

// stage validates and sorts tuples, and writes their text to digest unless it is nil.
func (t *Tenant) stage(ctx context.Context, tuples iter.Seq2[Tuple, error], digest io.Writer) (*spool.Spool, error) {
	s, _, err := t.replica.resolve(ctx, Consistency{FullyConsistent: true})
	if err != nil {
		return nil, err
	}
	if s.schema == nil {
		return nil, errNoSchema
	}
	sorted, count := &spool.Spool{Phase: WriteOrder(s.schema), BatchSize: MaxChanges}, 0
	for tuple, err := range tuples {
		if err = cmp.Or(err, ctx.Err()); err == nil {
			if err = ValidateTuple(s.schema, tuple); err != nil {
				err = atTuple(err, "tuples", count, tuple)
			} else {
				err = sorted.Add(tuple)
			}
		}
		if err != nil {
			sorted.Close()
			return nil, err
		}
		if count++; digest != nil {
			_, _ = fmt.Fprintln(digest, sorted.Phase(tuple), tuple.String()) // a hash does not fail
		}
	}
	return sorted, nil
}

// inRevisions commits each batch, and adds up the outcomes.
func inRevisions(sorted *spool.Spool, verb string, commit func([]Tuple) (Written, error)) (total Written, err error) {
	err = sorted.Drain(func(batch []Tuple, _ bool) error {
		written, err := commit(batch)
		if err == nil {
			total = Written{total.Changed + written.Changed, total.Revisions + 1, written.Zookie}
		}
		return err
	})
	if err != nil && total.Revisions > 0 {
		err = prefixed(err, "stopped after %d tuples were %s; it is safe to run again", total.Changed, verb)
	}
	return total, err
}

// DeleteTuples deletes what matches a filter, which may not be empty. More than
// MaxChanges are refused unless inBatches is set. Then those that match at the
// start are deleted over several revisions, in the reverse of WriteOrder.
func (t *Tenant) DeleteTuples(ctx context.Context, f Filter, inBatches bool, origin Origin) (Written, error) {
	tooMany := newError(Invalid, "LIMIT_EXCEEDED", "the filter matches more than the limit of %d changes in a write: narrow it, or set inBatches", MaxChanges)
	written, err := t.commit(ctx, origin, func(tx transaction) (tuplestore.Mutation, error) {
		found, err := tx.find(ctx, f, MaxChanges+1)
		if len(found) > MaxChanges {
			err = tooMany
		}
		return tuplestore.Mutation{Deletes: found}, err
	})
	if !inBatches || !errors.Is(err, tooMany) {
		return written, err
	}
	s, now, err := t.replica.resolve(ctx, Consistency{FullyConsistent: true})
	if err != nil {
		return Written{}, err
	}
	phase := WriteOrder(s.schema)
	sorted := &spool.Spool{Phase: func(tuple Tuple) int { return Phases - 1 - phase(tuple) }, BatchSize: MaxChanges}
	defer sorted.Close()
	if err := s.stored.Scan(ctx, f, now, sorted.Add); err != nil {
		return Written{}, translate(err)
	}
	return inRevisions(sorted, "deleted", func(batch []Tuple) (Written, error) {
		return t.commit(ctx, origin, func(transaction) (tuplestore.Mutation, error) { return tuplestore.Mutation{Deletes: batch}, nil })
	})
}

// SeedTuples imports tuples into a tenant that has never had one, or finishes
// such an import that was interrupted. Otherwise it reads nothing and reports
// skipped, so a restart never brings back what was deleted since.
func (t *Tenant) SeedTuples(ctx context.Context, tuples iter.Seq2[Tuple, error]) (skipped bool, err error) {
	if t.engine.store == nil {
		return false, errOffline
	}
	seeded := func(head tuplestore.Head) bool { return head.HadTuples && head.Seed == "" }
	if head, err := t.engine.store.Head(ctx, t.id); err != nil || seeded(head) {
		return err == nil, translate(err)
	}
	digest := sha256.New()
	sorted, err := t.stage(ctx, tuples, digest)
	if err != nil {
		return false, err
	}
	defer sorted.Close()
	// Each commit records how many batches of this input are stored, so neither
	// a restart nor a server that starts beside this one writes a batch twice.
	input, batches := fmt.Sprintf("%x:", digest.Sum(nil)[:16]), 0
	return false, sorted.Drain(func(batch []Tuple, last bool) error {
		batches++
		number, marker := batches, ""
		if !last {
			marker = input + strconv.Itoa(number)
		}
		_, err := t.commit(ctx, seedOrigin, func(tx transaction) (tuplestore.Mutation, error) {
			progress, sameInput := strings.CutPrefix(tx.Head.Seed, input)
			if stored, _ := strconv.Atoi(progress); seeded(tx.Head) || sameInput && stored >= number || len(batch) == 0 {
				return tuplestore.Mutation{}, errSkip
			}
			m, err := tx.mutation(batch, nil)
			m.Seed = &marker
			return m, err
		})
		if errors.Is(err, errSkip) {
			return t.replica.refresh(ctx)
		}
		return err
	})
}

var seedOrigin = Origin{Reason: "loaded at start"}
