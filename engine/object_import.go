package engine

import (
	"context"
	"encoding/json"
	"iter"
	"slices"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// ObjectImport writes any number of records. Of two for one object the later wins.
type ObjectImport struct {
	// Objects is read once. If it yields an error, nothing is written. Exists is ignored. CreatedAt and
	// CreatedBy count only for a record that is new, and only if CreatedAt is set, so that an export loses nothing.
	Objects iter.Seq2[Object, error]
	// DryRun makes every check and writes nothing.
	DryRun bool
	Origin Origin
}

// ImportObjects writes all of the records in one revision, or none. It is a bulk change like
// [Tenant.ImportTuples], and Changed counts the objects given, whether or not their records changed.
func (t *Tenant) ImportObjects(ctx context.Context, i ObjectImport) (Written, error) {
	input := recordInput{ObjectImport: i}
	defer input.sorted.Close()
	result, err := t.runBulk(ctx, bulkJob{
		writeOptions: writeOptions{origin: i.Origin, dryRun: i.DryRun},
		plan:         input.plan,
		revalidate:   revalidateRecords,
	})
	if err != nil {
		return Written{}, err
	}
	result.Changed = input.count
	return result.Written, nil
}

// recordInput is the records that a caller gives to an import.
type recordInput struct {
	ObjectImport
	// sorted holds each record as a tuple, with the object as its resource and the JSON of the rest as its context.
	sorted spool.Spool
	count  int
}

func (in *recordInput) plan(ctx context.Context, tx transaction) (changeChunks, error) {
	if err := in.read(ctx, tx); err != nil {
		return nil, err
	}
	return func(yield func([]tuplestore.Change, error) bool) {
		for chunk, err := range in.sorted.Chunks() {
			if err != nil {
				yield(nil, err)
				return
			}
			for some := range slices.Chunk(chunk, recordsAtOnce) {
				changes, err := changesToRecords(ctx, tx, some)
				if !yield(changes, err) || err != nil {
					return
				}
			}
		}
	}, nil
}

// read validates and sorts all of the input.
func (in *recordInput) read(ctx context.Context, tx transaction) error {
	if err := tx.state.requireSchema(); err != nil || in.Objects == nil {
		return err
	}
	for given, err := range in.Objects {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		if err := in.add(tx, given); err != nil {
			return prefixed(err, "objects[%d] %.200q", in.count, given.Object)
		}
		in.count++
	}
	return nil
}

func (in *recordInput) add(tx transaction, given Object) error {
	object, err := currentObject(tx.names, given.Object)
	if err != nil {
		return err
	}
	if err := given.validateRecord(); err != nil {
		return err
	}
	if given.CreatedAt.IsZero() {
		given.CreatedAt = tx.now
		given.CreatedBy = creatorOf("", in.Origin)
	}
	if len(given.CreatedBy) > maxCreatorBytes || !isOneLine(given.CreatedBy) {
		return malformed("createdBy must be one line of UTF-8 text, of at most %d bytes", maxCreatorBytes)
	}
	text, err := json.Marshal(recordOfObject(given))
	if err != nil {
		return malformed("createdAt must be within the years 0 to 9999")
	}
	return in.sorted.AddAfter(Tuple{Resource: object, Context: string(text)})
}

// changesToRecords leaves out the records that are stored as wanted already.
func changesToRecords(ctx context.Context, tx transaction, spooled []spool.Change) ([]tuplestore.Change, error) {
	objects := make([]string, len(spooled))
	for i, change := range spooled {
		objects[i] = change.After.Resource
	}
	stored, err := tx.state.stored.Records(ctx, objects)
	if err != nil {
		return nil, err
	}
	var changes []tuplestore.Change
	for i, object := range objects {
		wanted := &tuplestore.Record{Object: object}
		if err := json.Unmarshal([]byte(spooled[i].After.Context), wanted); err != nil {
			return nil, err
		}
		changes = appendRecordChange(changes, stored[object], wanted)
	}
	return changes, nil
}

func revalidateRecords(_ context.Context, s *schema.Schema, changes changeChunks) error {
	for chunk, err := range changes {
		if err != nil {
			return err
		}
		for _, change := range chunk {
			object := change.About.Resource
			if _, err := definition(s, tuple.TypeOf(object)); err != nil {
				return prefixed(err, "the schema was written meanwhile, and does not allow %.300q", object)
			}
		}
	}
	return nil
}
