package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// maxLockedCascadeSteps is how many queries a cascade may make while it holds up the tenant's other writes.
const maxLockedCascadeSteps = 20

// ObjectDeletion deletes an object: its record, and every tuple that names it. It also
// deletes each object that points to it through a relation marked "on delete cascade", and so on down.
type ObjectDeletion struct {
	// Object is type:id.
	Object string
	// Preconditions, Actor, DryRun and NoNewAccess are as in Write. The actor needs the
	// "managed by" of the object's definition, and nothing more for the cascade.
	Preconditions       []Precondition
	Actor               string
	DryRun, NoNewAccess bool
	Origin              Origin
}

// ObjectDeleted is the outcome of DeleteObject. Its Changed counts the tuples.
type ObjectDeleted struct {
	Written
	// Objects counts the object itself, if it existed, and those that the cascade reached.
	Objects int
}

var (
	errCascadeTooLarge = errors.New("the cascade is too large for an ordinary write")
	errCascadeRaced    = aborted("objects kept being moved while they were being deleted")
)

// DeleteObject deletes in one revision, at any size, or not at all. Deleting an object that does not exist is fine.
func (t *Tenant) DeleteObject(ctx context.Context, d ObjectDeletion) (ObjectDeleted, error) {
	if len(d.Preconditions) > MaxChecks {
		return ObjectDeleted{}, overLimit("preconditions in a write", len(d.Preconditions), MaxChecks)
	}
	var c cascade
	options := writeOptions{
		origin:        d.Origin,
		actor:         d.Actor,
		dryRun:        d.DryRun,
		noNewAccess:   d.NoNewAccess,
		deletedObject: d.Object,
		isDeleted:     func(object string) bool { return c.reached[object] },
	}
	written, err := t.commit(ctx, options, func(tx transaction) (draft, error) { return c.draft(ctx, tx, d) })
	if err == nil {
		return ObjectDeleted{Written: written, Objects: len(c.objects)}, nil
	}
	if !errors.Is(err, errCascadeTooLarge) {
		return ObjectDeleted{}, err
	}

	result, err := rerunBulk(func() (bulkResult, error) {
		var sorted spool.Spool
		defer sorted.Close()
		plan := func(ctx context.Context, tx transaction) (changeChunks, error) {
			return c.plan(ctx, tx, d, &sorted)
		}
		job := bulkJob{writeOptions: options, plan: plan, amend: c.amend, preconditions: d.Preconditions}
		return t.runBulk(ctx, job)
	})
	if err != nil {
		return ObjectDeleted{}, err
	}
	return ObjectDeleted{Written: result.Written, Objects: len(c.objects)}, nil
}

// cascade is the objects that one deletion reaches.
type cascade struct {
	// objects is in the order in which they were reached, and reached holds the same as a set.
	objects []string
	reached map[string]bool
}

// walk finds the objects, and passes each tuple that names one to each, perhaps twice.
// Unless maxSteps is zero, it gives up with errCascadeTooLarge after that many queries.
func (c *cascade) walk(
	ctx context.Context, tx transaction, d ObjectDeletion, maxSteps int, each func(Tuple) error,
) error {
	const objectsInAStep = 500
	*c = cascade{reached: map[string]bool{}}
	if err := tx.state.requireSchema(); err != nil {
		return err
	}
	root, err := currentObject(tx.names, d.Object)
	if err != nil {
		return prefixed(err, "object")
	}
	if err := tx.requireAll(ctx, d.Preconditions); err != nil {
		return err
	}
	described, err := tx.state.describe(ctx, []string{root}, tx.now)
	if err != nil || !described[0].Exists {
		return err
	}

	c.add(root)
	visit := func(naming Tuple) error {
		if c.leadsOn(tx, naming) {
			c.add(naming.Resource)
		}
		return each(naming)
	}
	walked := 0
	for steps := 1; walked < len(c.objects); steps++ {
		if maxSteps > 0 && steps > maxSteps {
			return errCascadeTooLarge
		}
		some := c.objects[walked:min(walked+objectsInAStep, len(c.objects))]
		if err := tx.state.stored.ScanNaming(ctx, some, tx.now, visit); err != nil {
			return err
		}
		walked += len(some)
	}
	return nil
}

func (c *cascade) add(object string) {
	if !c.reached[object] {
		c.reached[object] = true
		c.objects = append(c.objects, object)
	}
}

// leadsOn reports whether a tuple is a link by which its resource is deleted too.
func (c *cascade) leadsOn(tx transaction, link Tuple) bool {
	if !c.reached[objectOfSubject(link.Subject)] {
		return false
	}
	relation, err := storedRelation(tx.state.schema, tuple.TypeOf(link.Resource), link.Relation)
	return err == nil && relation.Cascade
}

// draft makes the deletion an ordinary write, or returns errCascadeTooLarge.
func (c *cascade) draft(ctx context.Context, tx transaction, d ObjectDeletion) (draft, error) {
	var whole draft
	seen := map[tuple.Identity]bool{}
	err := c.walk(ctx, tx, d, maxLockedCascadeSteps, func(naming Tuple) error {
		if seen[naming.Identity()] {
			return nil
		}
		if len(whole.Deletes) == MaxChanges || len(c.objects) > maxObjects {
			return errCascadeTooLarge
		}
		seen[naming.Identity()] = true
		whole.Deletes = append(whole.Deletes, identityOnly(naming.Identity()))
		return nil
	})
	if err != nil {
		return whole, err
	}
	whole.Records, err = recordDeletions(ctx, tx, c.objects)
	return whole, err
}

// plan makes the deletion a bulk change.
func (c *cascade) plan(
	ctx context.Context, tx transaction, d ObjectDeletion, sorted *spool.Spool,
) (changeChunks, error) {
	if err := c.walk(ctx, tx, d, 0, sorted.AddBefore); err != nil {
		return nil, err
	}
	slices.Sort(c.objects)
	records := func(yield func([]tuplestore.Change, error) bool) {
		for some := range slices.Chunk(c.objects, recordsAtOnce) {
			if !yield(recordDeletions(ctx, tx, some)) {
				return
			}
		}
	}
	return concatChunks(sortedChanges(ctx, sorted, nil), records), nil
}

func recordDeletions(ctx context.Context, tx transaction, objects []string) ([]tuplestore.Change, error) {
	records, err := tx.state.stored.Records(ctx, objects)
	var changes []tuplestore.Change
	for _, object := range objects {
		if record := records[object]; record != nil {
			changes = append(changes, tuplestore.RecordChange(record, nil))
		}
	}
	return changes, err
}

// amend makes the deletion come after the writes that raced it. A tuple or a record that they
// gave a deleted object goes with it: left behind, a grant would outlive the denies above it.
func (c *cascade) amend(ctx context.Context, tx transaction, raced []tuple.Identity) (tuplestore.Amendment, error) {
	amendment := tuplestore.Amendment{Withdraw: raced}
	ours := slices.DeleteFunc(slices.Clone(raced), func(id tuple.Identity) bool {
		return !c.reached[id.Resource] && !c.reached[objectOfSubject(id.Subject)]
	})
	tuples, objects := splitRecords(ours)
	stored, err := tx.state.stored.Find(ctx, tuples)
	if err != nil {
		return amendment, err
	}
	for _, id := range tuples {
		current := stored[id]
		isStored := current != nil && !current.Expired(tx.now)
		// An object that was moved in or out changes what the cascade reaches.
		if c.leadsOn(tx, identityOnly(id)) && isStored != c.reached[id.Resource] {
			return amendment, errCascadeRaced
		}
		if isStored {
			amendment.Stage = append(amendment.Stage, tuplestore.Change{Before: current})
		}
	}
	records, err := recordDeletions(ctx, tx, objects)
	amendment.Stage = append(amendment.Stage, records...)
	return amendment, err
}
