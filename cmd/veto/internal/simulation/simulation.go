// Package simulation tries a change of schema on a file of tuples, with the engine's comparison and no server.
package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/schema"
)

// Result is what a change of schema does to a set of tuples.
type Result struct {
	// Orphans are the tuples that the new schema refuses.
	Orphans []string `json:"orphans"`
	Gains   []Shift  `json:"gains"`
	Losses  []Shift  `json:"losses"`
}

// Shift is a permission, or one level of a capability, that a subject gains or loses.
type Shift struct {
	Resource   string `json:"resource"`
	Permission string `json:"permission"`
	Subject    string `json:"subject"`
	// Conditional is set if the answer before or after depends on caveat context.
	Conditional bool `json:"conditional"`
	// StartsAt is set if the difference begins only at a later start or expiry of a tuple.
	StartsAt time.Time `json:"startsAt,omitzero"`
}

// Change is a change of schema, with the tuples that each of the two schemas accepts.
type Change struct {
	Before *schema.Schema
	After  *schema.Schema

	tuplesBefore []engine.Tuple
	tuplesAfter  []engine.Tuple
	orphans      []string
}

// Add takes a tuple that at least one of the schemas accepts. One that only the new schema accepts counts as
// written along with the change.
func (c *Change) Add(given engine.Tuple) error {
	// A file may be older than a rename that the schema before has, and that the schema after has dropped.
	namesBefore := oldnames.Translator{Schema: c.Before}
	before := namesBefore.Tuple(given)
	beforeErr := engine.ValidateTuple(c.Before, before)
	namesAfter := oldnames.Translator{Schema: c.After}
	after := namesAfter.Tuple(before)
	afterErr := engine.ValidateTuple(c.After, after)
	if beforeErr != nil && afterErr != nil {
		return beforeErr
	}
	if beforeErr == nil {
		c.tuplesBefore = append(c.tuplesBefore, before)
	}
	if afterErr == nil {
		c.tuplesAfter = append(c.tuplesAfter, after)
	} else {
		c.orphans = append(c.orphans, given.String())
	}
	return nil
}

// Run compares the two states. caveatContext may be nil.
func (c *Change) Run(ctx context.Context, caveatContext map[string]any) (*Result, error) {
	before, err := engine.Offline(c.Before, c.tuplesBefore, nil)
	if err != nil {
		return nil, fmt.Errorf("under the old schema: %w", err)
	}
	after, err := engine.Offline(c.After, c.tuplesAfter, nil)
	if err != nil {
		return nil, fmt.Errorf("under the new schema: %w", err)
	}
	access, err := engine.CompareOffline(ctx, before, after, caveatContext)
	if err != nil {
		return nil, err
	}
	if !access.Complete {
		return nil, errors.New("the comparison was cut short: try it on fewer tuples")
	}
	result := &Result{Orphans: append([]string{}, c.orphans...), Gains: []Shift{}, Losses: []Shift{}}
	for _, change := range access.Changes {
		if change.Gained {
			result.Gains = append(result.Gains, c.shifts(change)...)
		} else {
			result.Losses = append(result.Losses, c.shifts(change)...)
		}
	}
	slices.SortStableFunc(result.Gains, compareShifts)
	slices.SortStableFunc(result.Losses, compareShifts)
	return result, nil
}

func compareShifts(a, b Shift) int {
	return cmp.Or(
		cmp.Compare(a.Resource, b.Resource),
		cmp.Compare(a.Permission, b.Permission),
		cmp.Compare(a.Subject, b.Subject),
	)
}

// shifts returns one shift for a permission. For a capability it returns one for each level that is gained or lost.
func (c *Change) shifts(change engine.AccessChange) []Shift {
	shift := Shift{
		Resource:    change.Resource,
		Permission:  change.Permission,
		Subject:     change.Subject,
		Conditional: change.Conditional,
		StartsAt:    change.StartsAt.UTC(),
	}
	lower, higher := change.OldLevel, change.NewLevel
	if !change.Gained {
		lower, higher = higher, lower
	}
	if higher == "" {
		return []Shift{shift}
	}
	return lists.Map(levelsBetween(c.After.Levels, lower, higher), func(level string) Shift {
		shift.Permission = change.Permission + "." + level
		return shift
	})
}

// levelsBetween returns the levels above lower, up to and including higher. lower may be "" or "none".
func levelsBetween(levels []string, lower, higher string) []string {
	start, end := slices.Index(levels, lower)+1, slices.Index(levels, higher)+1
	if start >= end {
		return []string{higher} // The level is the same but for a caveat, or the new schema has dropped or moved it.
	}
	return levels[start:end]
}
