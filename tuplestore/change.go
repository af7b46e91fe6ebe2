package tuplestore

import (
	"slices"
	"time"

	"github.com/veto/veto/internal/level"
	"github.com/veto/veto/tuple"
)

// Action is the kind of a change.
type Action byte

// The actions. The first four change a tuple.
const (
	ActionGrant Action = iota + 1
	ActionRevoke
	ActionModify
	ActionExpire
	ActionSchema
	ActionKey
	ActionTenant
	// ActionRefused is a write that an actor was not allowed to make. Only the audit has it.
	ActionRefused
	// ActionObject writes or deletes an object's record. See [RecordChange].
	ActionObject
)

// These names are stored in the log.
var actionNames = map[Action]string{
	ActionGrant:   "grant",
	ActionRevoke:  "revoke",
	ActionModify:  "modify",
	ActionExpire:  "expire",
	ActionSchema:  "schema",
	ActionKey:     "key",
	ActionTenant:  "tenant",
	ActionRefused: "refused",
	ActionObject:  "object",
}

// String returns the action's name in lower case.
func (a Action) String() string {
	if name, known := actionNames[a]; known {
		return name
	}
	return "unknown"
}

// Change is one effect of a write. A grant has After, a revoke or an expiry has
// Before, and a modification has both; their relations differ if one level of a
// capability replaced another. The other actions have a Detail.
type Change struct {
	Action        Action
	Before, After *Tuple
	Detail        string
	// About names the object or tuple of a change that has neither Before nor After, if it has one.
	About tuple.Identity
	// Record is the record after an ActionObject, or nil if that deletes it.
	Record *Record
}

// Levels returns the levels of Before and After, or "" for a plain relation.
func (c Change) Levels() (before, after string) {
	if c.Before != nil {
		before = level.Of(c.Before.Relation)
	}
	if c.After != nil {
		after = level.Of(c.After.Relation)
	}
	return before, after
}

// tuple returns the tuple that a change of one tuple is about, as it is afterwards if it stays.
func (c Change) tuple() *Tuple {
	if c.After != nil {
		return c.After
	}
	return c.Before
}

// identity returns what a change is about. That of a record has only a Resource.
func (c Change) identity() identity {
	if t := c.tuple(); t != nil {
		return t.Identity()
	}
	return c.About
}

// appendChanges describes how one tuple goes from before to after. Nil is absent.
func appendChanges(changes []Change, before, after *Tuple, now time.Time) []Change {
	if before != nil && before.Expired(now) { // it was absent already, only not yet swept
		changes = append(changes, Change{Action: ActionExpire, Before: before})
		before = nil
	}
	switch {
	case before != nil && after != nil:
		return append(changes, Change{Action: ActionModify, Before: before, After: after})
	case before != nil:
		return append(changes, Change{Action: ActionRevoke, Before: before})
	case after != nil:
		return append(changes, Change{Action: ActionGrant, After: after})
	}
	return changes
}

// Entry is one revision in the log, or a piece of one from [Snapshot.LogPages].
type Entry struct {
	Revision Revision
	// ID is random, and Parent is the ID of the revision before. A follower whose
	// last ID is not the next Parent has seen a history that a restore took back.
	ID, Parent int64
	Time       time.Time
	Origin     Origin
	// Changes is empty if the write changed nothing.
	Changes []Change
	// More is set if these are not all of the revision's changes. No tuple is in two pieces.
	More bool

	extras
}

// ChangesSchema reports whether the revision has a new schema. Of a revision in pieces, the first tells.
func (e Entry) ChangesSchema() bool {
	return len(e.Changes) > 0 && e.Changes[0].Action == ActionSchema
}

// Effect returns what leads from the revision before to this one. No tuple is in both lists.
func (e Entry) Effect() (writes, deletes []Tuple) {
	return e.difference(func(c Change) (from, to *Tuple) { return c.Before, c.After })
}

// Undo returns what leads from this revision back to the one before.
func (e Entry) Undo() (writes, deletes []Tuple) {
	return e.difference(func(c Change) (from, to *Tuple) { return c.After, c.Before })
}

func (e Entry) difference(sides func(Change) (from, to *Tuple)) (writes, deletes []Tuple) {
	for _, change := range e.Changes {
		from, to := sides(change)
		if to != nil {
			if writes == nil {
				writes = make([]Tuple, 0, len(e.Changes))
			}
			writes = append(writes, *to)
		}
		if from != nil {
			deletes = append(deletes, *from)
		}
	}
	if len(writes) == 0 || len(deletes) == 0 {
		return writes, deletes
	}
	written := lastIndexes(writes)
	deletes = slices.DeleteFunc(deletes, func(t Tuple) bool {
		_, replaced := written[t.Identity()]
		return replaced
	})
	return writes, deletes
}
