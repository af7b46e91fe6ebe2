package tuplestore

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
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
)

// These names are stored in the log.
var actionNames = []string{"unknown", "grant", "revoke", "modify", "expire", "schema", "key", "tenant"}

// String returns the action's name in lower case.
func (a Action) String() string {
	if int(a) >= len(actionNames) {
		a = 0
	}
	return actionNames[a]
}

// Change is one effect of a write. A grant has After, a revoke or an expiry has
// Before, and a modification has both; their relations differ if one level of a
// capability replaced another. The other actions have a Detail.
type Change struct {
	Action        Action
	Before, After *Tuple
	Detail        string
}

// Levels returns the levels of Before and After, or "" for a plain relation.
func (c Change) Levels() (before, after string) {
	if c.Before != nil {
		_, before, _ = strings.Cut(c.Before.Relation, ".")
	}
	if c.After != nil {
		_, after, _ = strings.Cut(c.After.Relation, ".")
	}
	return before, after
}

// Origin says who made a write, why and from where.
type Origin struct{ Actor, Caller, Reason, IP, UserAgent string }

// Entry is one revision in the log.
type Entry struct {
	Revision Revision
	// ID is random, and Parent is the ID of the revision before. A follower whose
	// last ID is not the next Parent has seen a history that a restore took back.
	ID, Parent int64
	Time       time.Time
	Origin     Origin
	// Changes is empty if the write changed nothing.
	Changes []Change
}

// ChangesSchema reports whether the revision has a new schema.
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
			writes = append(slices.Grow(writes, len(e.Changes)-len(writes)), *to)
		}
		if from != nil {
			deletes = append(deletes, *from)
		}
	}
	if len(writes) == 0 || len(deletes) == 0 {
		return writes, deletes
	}
	written := positions(writes)
	return writes, slices.DeleteFunc(deletes, func(t Tuple) bool { return written[t.Identity()] > 0 })
}

// positions maps each tuple to where it last occurs, counting from 1.
func positions(tuples []Tuple) map[identity]int {
	last := make(map[identity]int, len(tuples))
	for i := range tuples {
		last[tuples[i].Identity()] = i + 1
	}
	return last
}

// appendLine adds the change as the log stores it: a line of tab-separated fields,
// with the action and then seven fields for each tuple, or the quoted detail.
// No field of a canonical tuple can hold a tab or a newline.
func (c Change) appendLine(line []byte) []byte {
	line = append(line, c.Action.String()...)
	for _, t := range [...]*Tuple{c.Before, c.After} {
		if t == nil {
			continue
		}
		for _, field := range [...]string{t.Resource, t.Relation, t.Subject, t.Caveat, t.Context} {
			line = append(append(line, '\t'), field...)
		}
		for _, bound := range [...]time.Time{t.StartsAt, t.ExpiresAt} {
			if line = append(line, '\t'); !bound.IsZero() {
				line = strconv.AppendInt(line, bound.UnixMicro(), 10)
			}
		}
	}
	if c.Action >= ActionSchema {
		line = strconv.AppendQuote(append(line, '\t'), c.Detail)
	}
	return append(line, '\n')
}

func parseChanges(lines string) ([]Change, error) {
	changes := make([]Change, 0, strings.Count(lines, "\n"))
	var fields []string
	for line := range strings.Lines(lines) {
		fields = slices.AppendSeq(fields[:0], strings.SplitSeq(strings.TrimSuffix(line, "\n"), "\t"))
		c := Change{Action: Action(max(0, slices.Index(actionNames, fields[0])))}
		var err error
		switch rest := fields[1:]; {
		case c.Action == ActionGrant && len(rest) == 7:
			c.After, err = parseStoredTuple(rest)
		case (c.Action == ActionRevoke || c.Action == ActionExpire) && len(rest) == 7:
			c.Before, err = parseStoredTuple(rest)
		case c.Action == ActionModify && len(rest) == 14:
			if c.Before, err = parseStoredTuple(rest); err == nil {
				c.After, err = parseStoredTuple(rest[7:])
			}
		case c.Action >= ActionSchema && len(rest) == 1:
			c.Detail, err = strconv.Unquote(rest[0])
		default:
			err = strconv.ErrSyntax
		}
		if err != nil {
			return nil, fmt.Errorf("the log holds a damaged line %s: %w", quote(line), err)
		}
		changes = append(changes, c)
	}
	return changes, nil
}

func parseStoredTuple(fields []string) (*Tuple, error) {
	t := &Tuple{Resource: fields[0], Relation: fields[1], Subject: fields[2], Caveat: fields[3], Context: fields[4]}
	for i, bound := range [...]*time.Time{&t.StartsAt, &t.ExpiresAt} {
		if fields[5+i] == "" {
			continue
		}
		at, err := strconv.ParseInt(fields[5+i], 10, 64)
		if err != nil {
			return nil, err
		}
		*bound = fromMicros(at)
	}
	return t, nil
}
