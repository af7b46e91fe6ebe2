package engine

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/probes"
)

const (
	// defaultPreviewTimeout bounds the comparison of a dry run that has no deadline.
	defaultPreviewTimeout = 30 * time.Second
	// maxPreviewTimeout bounds it however far the deadline is. A dry run of a sync needs only a key that may read.
	maxPreviewTimeout = 5 * time.Minute
)

// errUnknownAccess stands for a comparison that cannot begin.
var errUnknownAccess = errors.New("the stored schema cannot be loaded, so who has access now is not known")

// judgeAccess returns who gains and who loses by a dry run, and refuses new access if the write forbids it.
func (p *proposal) judgeAccess(ctx context.Context) (*Access, error) {
	if p.cleared != nil {
		return nil, p.confirmCleared(ctx)
	}
	if !p.dryRun && !p.noNewAccess {
		return nil, nil
	}
	options := compare.Options{FirstGain: true}
	if p.dryRun {
		options = compare.Options{MaxRows: MaxAccessChanges}
	}
	early, cancel := p.comparisonContext(ctx)
	defer cancel()
	result, err := p.compare(early, options)
	complete := err == nil
	switch {
	case complete:
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case early.Err() != nil:
		err = errors.New("the comparison ran out of time")
	case !isOutOfMemory(err) && !errors.Is(err, errUnknownAccess):
		return nil, err
	}
	switch {
	case !p.noNewAccess:
	case result.Gained > 0:
		return nil, newError(FailedPrecondition, ReasonNewAccess,
			"the change gives new access, so it was not made: %s. A dry run lists all who gain", result.Rows[0].AsGain())
	case !complete:
		return nil, newError(FailedPrecondition, ReasonNewAccess,
			"the change was not made, because it could not be shown to give no new access: %v", err)
	}
	if !p.dryRun {
		return nil, nil
	}
	return accessOf(result, complete), nil
}

func isOutOfMemory(err error) bool {
	return errors.Is(err, compare.ErrMemory) || errors.Is(err, probes.ErrTooLarge)
}

// comparisonContext ends while there is still time to answer the caller. The last step
// of a bulk change has its own short deadline instead, after which it is tried again.
func (p *proposal) comparisonContext(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, hasDeadline := ctx.Deadline()
	share := time.Until(deadline) / 4 * 3
	switch {
	case p.dryRun && hasDeadline:
		return context.WithTimeout(ctx, min(share, maxPreviewTimeout))
	case p.dryRun:
		return context.WithTimeout(ctx, defaultPreviewTimeout)
	case hasDeadline && !p.raced():
		return context.WithTimeout(ctx, share)
	}
	return context.WithCancel(ctx)
}

func (p *proposal) compare(ctx context.Context, options compare.Options) (compare.Result, error) {
	if p.state.schemaErr != nil {
		return compare.Result{}, errUnknownAccess
	}
	if p.schemaAfter() == nil {
		return compare.Result{}, nil
	}
	after, err := p.viewAfter(ctx)
	if err != nil {
		return compare.Result{}, err
	}
	change := compare.Change{Before: p.viewBefore(), After: after, Touched: p.touched(), Raced: p.raced()}
	if p.nextSchema != nil && !p.raced() {
		change.Touched = p.droppedOrphans()
		change.Scan = func(ctx context.Context, filter Filter, visit func(Tuple) error) error {
			return p.state.stored.Scan(ctx, filter, p.now, visit)
		}
	}
	return compare.Compare(ctx, change, options)
}

// droppedOrphans yields the tuples that a schema write deletes, and does not just move to new names.
func (p *proposal) droppedOrphans() iter.Seq2[Tuple, error] {
	return func(yield func(Tuple, error) bool) {
		for deleted, err := range p.deletes() {
			if err == nil && ValidateTuple(p.nextSchema, renamed(p.nextSchema, deleted)) == nil {
				continue
			}
			if !yield(deleted, err) {
				return
			}
		}
	}
}

// deletes yields each tuple that the edits delete.
func (p *proposal) deletes() iter.Seq2[Tuple, error] {
	return func(yield func(Tuple, error) bool) {
		for e, err := range p.edits {
			if err != nil {
				yield(Tuple{}, err)
				return
			}
			for _, t := range e.deletes {
				if !yield(t, nil) {
					return
				}
			}
		}
	}
}
