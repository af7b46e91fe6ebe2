package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// schemaMove takes the stored tuples from one schema to the next. It renames
// those that a rename covers, and drops or refuses those that would be orphans.
type schemaMove struct {
	// oldID is the ID of the stored schema, or 0 if there is none.
	oldID       int64
	next        *schema.Schema
	changes     []schema.Change
	renames     bool
	dropOrphans bool
	// affected selects every stored tuple that next may not accept as it is.
	affected []Filter
	// leavingTypes are those that next renames or removes.
	leavingTypes []string

	sorted spool.Spool
}

func newSchemaMove(state *snapshot, next *schema.Schema, dropOrphans bool) (*schemaMove, error) {
	m := &schemaMove{oldID: state.schemaID, next: next, dropOrphans: dropOrphans}
	old := state.schema
	if old == nil {
		if state.schemaID != 0 { // it does not compile, so nothing is known of the tuples
			m.affected = []Filter{{}}
			m.renames = len(next.Renames) > 0
		}
		return m, nil
	}
	pending, err := schema.PendingRenames(old, next)
	if err != nil {
		return nil, wrapError(err, Invalid, ReasonInvalidSchema, err.Error())
	}
	m.renames = len(pending) > 0
	m.changes = schema.Diff(old, next)
	breaking := slices.ContainsFunc(m.changes, func(c schema.Change) bool { return c.Impact == schema.Breaking })
	for _, d := range old.Definitions {
		if next.Definition(d.Name) == nil {
			m.leavingTypes = append(m.leavingTypes, d.Name)
		}
		var narrowed []string
		for _, r := range d.Relations {
			if !stillAllows(next, r, breaking) {
				narrowed = append(narrowed, r.Name)
			}
		}
		// Either filter reads the whole type, so one scan serves several relations.
		if len(narrowed) == 1 {
			m.affected = append(m.affected, Filter{ResourceType: d.Name, Relation: narrowed[0]})
		} else if len(narrowed) > 1 {
			m.affected = append(m.affected, Filter{ResourceType: d.Name})
		}
	}
	return m, nil
}

// stillAllows reports whether next surely accepts every tuple that r does, under the
// same names. After a breaking change, a stored context may no longer suit its caveat.
func stillAllows(next *schema.Schema, r *schema.Relation, breaking bool) bool {
	allowed := map[string]bool{}
	if d := next.Definition(r.Definition.Name); d != nil && d.Relation(r.Name) != nil {
		for _, subject := range d.Relation(r.Name).Subjects {
			allowed[subject.String()] = true
		}
	}
	for _, subject := range r.Subjects {
		if !allowed[subject.String()] || subject.Caveat != nil && breaking {
			return false
		}
	}
	return true
}

func (m *schemaMove) changesTuples() bool {
	return len(m.affected)+len(m.leavingTypes) > 0 && (m.renames || m.dropOrphans)
}

// renamed returns a tuple under the names of a schema's rename statements.
func renamed(s *schema.Schema, t Tuple) Tuple {
	t.Relation = s.CurrentRelation(t.Resource, t.Relation)
	t.Resource = s.CurrentName(t.Resource)
	t.Subject = s.CurrentName(t.Subject)
	return t
}

func (m *schemaMove) plan(ctx context.Context, tx transaction) (changeChunks, error) {
	if tx.state.schemaID != m.oldID {
		return nil, errSchemaRaced
	}
	var refused orphans
	for _, filter := range m.affected {
		err := tx.state.stored.Scan(ctx, filter, tx.now, func(stored Tuple) error {
			deletes, writes := m.move(stored, &refused)
			if deletes {
				if err := m.sorted.AddBefore(stored); err != nil {
					return err
				}
			}
			if writes != nil {
				return m.sorted.AddAfter(*writes)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	changes := sortedChanges(ctx, &m.sorted, func(changes []tuplestore.Change) ([]tuplestore.Change, error) {
		return tx.againstStored(ctx, changes)
	})
	records, err := m.planRecords(ctx, tx, &refused)
	if err != nil {
		return nil, err
	}
	return concatChunks(changes, records), refused.err()
}

// move reports whether a stored tuple is to be deleted, and what is to be written in its place.
func (m *schemaMove) move(stored Tuple, refused *orphans) (deletes bool, writes *Tuple) {
	moved := renamed(m.next, stored)
	if err := ValidateTuple(m.next, moved); err != nil {
		if !m.dropOrphans {
			refused.add(stored, err)
		}
		return m.dropOrphans, nil
	}
	if moved == stored {
		return false, nil
	}
	return true, &moved
}

// amend plans the raced tuples again. So a deny that is written during a rename
// moves too, and a grant that is revoked meanwhile does not come back under its new name.
func (m *schemaMove) amend(ctx context.Context, tx transaction, raced []tuple.Identity) (tuplestore.Amendment, error) {
	amendment := tuplestore.Amendment{Withdraw: raced}
	if len(m.affected)+len(m.leavingTypes) == 0 {
		return amendment, nil
	}
	raced, racedRecords := splitRecords(raced)
	stored, err := tx.state.stored.Find(ctx, raced)
	if err != nil {
		return amendment, err
	}
	var refused orphans
	for _, id := range raced {
		if moved := renamed(m.next, identityOnly(id)).Identity(); moved != id {
			amendment.Withdraw = append(amendment.Withdraw, moved)
		}
		current := stored[id]
		if current == nil || current.Expired(tx.now) {
			continue
		}
		deletes, writes := m.move(*current, &refused)
		if deletes {
			amendment.Stage = append(amendment.Stage, tuplestore.Change{Before: current})
		}
		if writes != nil {
			amendment.Stage = append(amendment.Stage, tuplestore.Change{After: writes})
		}
	}
	amendment.Stage, err = tx.againstStored(ctx, amendment.Stage)
	if err != nil {
		return amendment, err
	}
	if err := m.amendRecords(ctx, tx, racedRecords, &amendment, &refused); err != nil {
		return amendment, err
	}
	return amendment, refused.err()
}

// orphans counts the stored tuples that a new schema does not allow.
type orphans struct {
	count   int
	example Tuple
	why     error
	// records counts the records of removed types, and recordOf is the object of the first.
	records  int
	recordOf string
}

func (o *orphans) add(t Tuple, why error) {
	o.count++
	if o.count == 1 {
		o.example = t
		o.why = why
	}
}

func (o *orphans) addRecord(object string) {
	o.records++
	o.recordOf = cmp.Or(o.recordOf, object)
}

func (o *orphans) err() error {
	var what []string
	if o.count > 0 {
		what = append(what, fmt.Sprintf("%d stored tuple(s), such as %s: %v", o.count, o.example.Identity(), o.why))
	}
	if o.records > 0 {
		what = append(what, fmt.Sprintf("%d record(s), such as that of %s", o.records, o.recordOf))
	}
	if len(what) == 0 {
		return nil
	}
	return newError(FailedPrecondition, ReasonOrphanedTuples,
		"the schema would orphan %s. "+
			"If a name changed, add a rename statement, which moves them. "+
			"If they are to go, see who gains and loses with --drop-orphans --dry-run (dropOrphans, dryRun), "+
			"and then write the schema with --drop-orphans",
		strings.Join(what, "; and "))
}
