package engine

import (
	"cmp"
	"context"
	"maps"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/veto/veto/tuplestore"
)

// ObjectWrite gives an object a record, or replaces the one that it has.
type ObjectWrite struct {
	// Object is type:id.
	Object string
	// These three hold at most 16 KiB together. The name and each label's key are one line.
	Name, Description string
	Labels            map[string]string
	// Writes are stored in the same revision, such as the link to the object's parent.
	Writes []Tuple
	// MustBeNew refuses the write if the object exists: if it has a record, or a tuple names it.
	MustBeNew bool
	// Actor is as in Write. For the record, it needs the "managed by" of the object's definition.
	Actor  string
	Origin Origin
}

// PutObject writes a record and its tuples in one revision. Changed counts the tuples.
func (t *Tenant) PutObject(ctx context.Context, w ObjectWrite) (Written, error) {
	if len(w.Writes) > MaxChanges {
		return Written{}, overLimit("changes in a write", len(w.Writes), MaxChanges)
	}
	record := w.record()
	if err := record.validateRecord(); err != nil {
		return Written{}, err
	}
	options := writeOptions{origin: w.Origin, actor: w.Actor, record: w.Object}
	return t.commit(ctx, options, func(tx transaction) (draft, error) {
		d, err := tx.draftOf(w.Writes, nil)
		if err != nil {
			return d, err
		}
		object, err := currentObject(tx.names, w.Object)
		if err != nil {
			return d, prefixed(err, "object")
		}
		d.Records, err = w.recordChanges(ctx, tx, object)
		return d, err
	})
}

// recordChanges returns no change if the stored record is as wanted already.
func (w ObjectWrite) recordChanges(ctx context.Context, tx transaction, object string) ([]tuplestore.Change, error) {
	records, err := tx.state.stored.Records(ctx, []string{object})
	if err != nil {
		return nil, err
	}
	before := records[object]
	if w.MustBeNew {
		named, err := tx.state.namedByTuples(ctx, []string{object}, tx.now)
		if err != nil {
			return nil, err
		}
		if before != nil || named[object] {
			return nil, newError(AlreadyExists, ReasonObjectExists, "%s already exists", object)
		}
	}

	wanted := w.record()
	wanted.Object = object
	wanted.CreatedAt = tx.now
	wanted.CreatedBy = creatorOf(tx.names.Name(w.Actor), w.Origin)
	return appendRecordChange(nil, before, recordOfObject(wanted)), nil
}

func (w ObjectWrite) record() Object {
	return Object{Name: w.Name, Description: w.Description, Labels: w.Labels}
}

func creatorOf(actor string, origin Origin) string { return cmp.Or(actor, origin.Actor, origin.Caller) }

// appendRecordChange adds nothing if the stored record, which may be nil, is as wanted already.
// A record that is replaced keeps the time and the author of its creation.
func appendRecordChange(changes []tuplestore.Change, stored, wanted *tuplestore.Record) []tuplestore.Change {
	if stored != nil {
		sameText := stored.Name == wanted.Name && stored.Description == wanted.Description
		if sameText && maps.Equal(stored.Labels, wanted.Labels) {
			return changes
		}
		wanted.CreatedAt = stored.CreatedAt
		wanted.CreatedBy = stored.CreatedBy
	}
	return append(changes, tuplestore.RecordChange(stored, wanted))
}

func (o *Object) validateRecord() error {
	const maxLabels = 256
	if len(o.Labels) > maxLabels {
		return overLimit("labels in a record", len(o.Labels), maxLabels)
	}
	if bytes := o.recordBytes(); bytes > maxRecordBytes {
		return overLimit("bytes in a record", bytes, maxRecordBytes)
	}
	if !isOneLine(o.Name) {
		return malformed("the name must be one line of UTF-8 text, without control characters")
	}
	if !isText(o.Description) {
		return malformed("the description must be UTF-8 text without NUL")
	}
	for key, value := range o.Labels {
		if key == "" || !isOneLine(key) {
			return malformed("the label %.100q needs a key of one line of UTF-8 text, without control characters", key)
		}
		if !isText(value) {
			return malformed("the value of the label %.100q must be UTF-8 text without NUL", key)
		}
	}
	return nil
}

func isText(text string) bool { return utf8.ValidString(text) && !strings.Contains(text, "\x00") }

func isOneLine(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
