package tuplestore

import (
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Mutation is what one write does.
type Mutation struct {
	// Writes adds or replaces tuples; of several with one identity the last counts.
	// Deletes may name absent tuples, but none that is among the Writes.
	Writes, Deletes []Tuple
	// Records holds at most one [RecordChange] for each object.
	Records []Change
	// Schema, unless nil, is the source of the new schema.
	Schema *string
	// SchemaChanges tells the audit how that schema differs from the one before.
	SchemaChanges string
	// Seed, unless nil, replaces [Head].Seed, by which a load at a server's
	// start can tell that it was interrupted.
	Seed *string
	// Refused, unless nil, puts its About and Detail in the audit as an ActionRefused.
	Refused *Change

	// Tenants and keys change their own tables, and leave a note in the audit.
	statements []sqldb.Statement
	notes      []Change
	// endsBulk is set for the write that commits a bulk change.
	endsBulk *Bulk
}

// checked returns the mutation with canonical tuples, each written once.
func (m Mutation) checked() (Mutation, error) {
	var err error
	m.Writes, err = canonical(m.Writes)
	if err != nil {
		return m, err
	}
	m.Deletes, err = canonical(m.Deletes)
	if err != nil {
		return m, err
	}
	last := lastIndexes(m.Writes)
	for _, t := range m.Deletes {
		if _, written := last[t.Identity()]; written {
			return m, explain(ErrInvalid, "tuple %s is both written and deleted", quote(t.String()))
		}
	}
	if len(last) < len(m.Writes) {
		unique := make([]Tuple, 0, len(last))
		for i, t := range m.Writes {
			if last[t.Identity()] == i {
				unique = append(unique, t)
			}
		}
		m.Writes = unique
	}
	if m.Refused != nil && strings.ContainsAny(m.Refused.About.String(), "\t\n") {
		return m, explain(ErrInvalid, "a refusal cannot be about %s", quote(m.Refused.About.String()))
	}
	if m.Seed != nil {
		return m, checkText("seed", *m.Seed)
	}
	return m, nil
}

// canonical validates tuples, and returns a copy of them as they are stored.
func canonical(tuples []Tuple) ([]Tuple, error) {
	tuples = slices.Clone(tuples)
	for i, t := range tuples {
		if err := t.Validate(); err != nil {
			return nil, explain(ErrInvalid, "tuple %s: %v", quote(t.String()), err)
		}
		tuples[i] = t.Canonical()
	}
	return tuples, nil
}

// lastIndexes maps each identity to the index of its last tuple.
func lastIndexes(tuples []Tuple) map[identity]int {
	last := make(map[identity]int, len(tuples))
	for i := range tuples {
		last[tuples[i].Identity()] = i
	}
	return last
}

// storable bounds a text and replaces what PostgreSQL would refuse.
func storable(text string, limit int) string {
	text = strings.ToValidUTF8(text[:min(len(text), limit)], "\uFFFD")
	return strings.ReplaceAll(text, "\x00", "\uFFFD")
}

func checkText(field, text string) error {
	if len(text) > maxContext {
		return explain(ErrInvalid, "the %s has %d bytes; the limit is %d", field, len(text), maxContext)
	}
	if text != storable(text, maxContext) {
		return explain(ErrInvalid, "the %s must be UTF-8 text without NUL", field)
	}
	return nil
}
