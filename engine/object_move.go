package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// This file is the part of a schemaMove that concerns records. Those of a renamed
// type move with it, and those of a type that is removed are orphans.

// planRecords counts the orphans among the records, and returns the changes to make to them.
func (m *schemaMove) planRecords(ctx context.Context, tx transaction, refused *orphans) (changeChunks, error) {
	for _, typ := range m.leavingTypes {
		if m.dropOrphans || m.next.Definition(m.next.CurrentName(typ)) != nil {
			continue
		}
		err := eachObjects(ctx, recordedObjects(tx.state.stored, typ, ""), func(some []string) error {
			for _, object := range some {
				refused.addRecord(object)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return func(yield func([]tuplestore.Change, error) bool) {
		for _, typ := range m.leavingTypes {
			err := eachObjects(ctx, recordedObjects(tx.state.stored, typ, ""), func(objects []string) error {
				for some := range slices.Chunk(objects, recordsAtOnce) {
					if !yield(m.moveRecords(ctx, tx, some, refused)) {
						return errStopped
					}
				}
				return nil
			})
			if err != nil {
				if !errors.Is(err, errStopped) {
					yield(nil, err)
				}
				return
			}
		}
	}, nil
}

// errStopped ends a scan whose results are no longer wanted.
var errStopped = errors.New("the caller has stopped")

// moveRecords returns the changes to the stored records of objects whose type is leaving.
func (m *schemaMove) moveRecords(
	ctx context.Context, tx transaction, objects []string, refused *orphans,
) ([]tuplestore.Change, error) {
	records, err := tx.state.stored.Records(ctx, objects)
	var changes []tuplestore.Change
	for _, object := range objects {
		record := records[object]
		if record == nil {
			continue
		}
		moved := *record
		moved.Object = m.next.CurrentName(object)
		switch {
		case m.next.Definition(tuple.TypeOf(moved.Object)) != nil:
			changes = append(changes, tuplestore.RecordChange(record, nil), tuplestore.RecordChange(nil, &moved))
		case m.dropOrphans:
			changes = append(changes, tuplestore.RecordChange(record, nil))
		default:
			refused.addRecord(object)
		}
	}
	return changes, err
}

// amendRecords plans the raced records again.
func (m *schemaMove) amendRecords(
	ctx context.Context, tx transaction, raced []string, amendment *tuplestore.Amendment, refused *orphans,
) error {
	var leaving []string
	for _, object := range raced {
		if slices.Contains(m.leavingTypes, tuple.TypeOf(object)) {
			leaving = append(leaving, object)
			amendment.Withdraw = append(amendment.Withdraw, tuple.Identity{Resource: m.next.CurrentName(object)})
		}
	}
	changes, err := m.moveRecords(ctx, tx, leaving, refused)
	amendment.Stage = append(amendment.Stage, changes...)
	return err
}
