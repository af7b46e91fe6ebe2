// Package compare finds who gains and who loses access between two states of a tenant.
//
// It works in two steps. The first ignores times, caveats and operators, and only
// follows tuples: from each changed tuple down to the subjects that it can matter
// to, and up to the permissions that read it (reach.go). Every answer that differs
// is among those pairs. The second step asks the evaluator about each pair on both
// states (answers.go), so a comparison cannot disagree with a check.
package compare

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Change is two states and what differs between their tuples.
type Change struct {
	// Before has no Plan if the tenant had no schema. Its Now, Context and Budget
	// hold for both states. Neither may have contextual tuples.
	Before, After eval.View
	// Touched yields every tuple that is written or deleted, under its old or new
	// names. Only identities count. It may leave out tuples that a rename only
	// moves, and may include some that stay as they are. Nil is none.
	Touched iter.Seq2[tuple.Tuple, error]
	// Scan visits the tuples of Before that match a filter. It is called only
	// when the schema changes the meaning of something.
	Scan func(ctx context.Context, filter tuple.Filter, visit func(tuple.Tuple) error) error
	// Raced says that this change was compared already, on an earlier state, and
	// that Touched yields only what others have written or deleted since. Every
	// answer that those tuples can reach is compared again. The change's own tuples
	// are not at hand then, so every userset within reach counts as a subject.
	Raced bool
}

// Options narrows a comparison.
type Options struct {
	// Subject, if set, is the only object or userset to compare.
	Subject string
	// FirstGain stops at the first gain, which is then the only row, and ignores losses.
	FirstGain bool
	// MaxRows bounds Result.Rows. It does not bound the counts.
	MaxRows int
}

// Result is what a comparison found.
type Result struct {
	Gained, Lost int
	// Rows lists gains and then losses, each sorted by subject, resource and permission.
	Rows []Row
}

// Row is one subject's gain or loss of one permission, relation or capability on
// one resource, under the names of the state after. For a capability it describes
// the highest level that moves, at the first time when it does.
type Row struct {
	Subject, Resource, Permission string
	Gained                        bool
	// OldLevel and NewLevel are set for a capability. One is the level that moves.
	// The other is the sure level on the other side: "none" when denied, or empty.
	OldLevel, NewLevel string
	// Conditional is set if the answer that moves is conditional before or after.
	Conditional bool
	// StartsAt is zero if the answer moves at once.
	StartsAt time.Time
}

// AsGain describes a gain for an error message.
func (r Row) AsGain() string {
	permission := r.Permission
	if r.NewLevel != "" {
		permission += "." + r.NewLevel
	}
	text := r.Subject + " would gain " + permission + " on " + r.Resource
	if !r.StartsAt.IsZero() {
		text += " from " + r.StartsAt.UTC().Format(time.RFC3339)
	}
	if r.Conditional {
		text += ", depending on context"
	}
	return text
}

// side is one of the two states.
type side int

const (
	before side = iota
	after
)

var sides = [...]side{before, after}

func (s side) other() side { return after - s }

// Compare returns every gain and loss. With an error, such as the context's or
// ErrMemory, the result holds only what was found until then.
//
// An object is not listed where its row would be the same as its wildcard's.
func Compare(ctx context.Context, change Change, options Options) (Result, error) {
	memory := &account{budget: change.Before.Budget}
	defer memory.close()
	views := [2]eval.View{change.Before, change.After}
	for _, s := range sides {
		views[s].Now = change.Before.Now
		views[s].Context = change.Before.Context
		views[s].Budget = memory
	}
	model, err := newModel(ctx, memory, schemaOf(change.Before), schemaOf(change.After))
	if err != nil {
		return Result{}, err
	}
	reached, err := findReach(ctx, model, views, change, options.Subject, memory)
	if err != nil || len(reached.subjects) == 0 {
		return Result{}, err
	}
	for _, s := range sides {
		if views[s].Plan != nil && views[s].Graph == nil {
			if views[s], err = loadResident(ctx, views[s], s, reached, memory); err != nil {
				return Result{}, err
			}
		}
	}
	if options.FirstGain {
		options.MaxRows = 1
	}
	found := &tally{options: options, memory: memory}
	err = compareSubjects(ctx, newAnswerer(ctx, model, views, memory), reached, found)
	return found.result(), err
}

func schemaOf(view eval.View) *schema.Schema {
	if view.Plan == nil {
		return nil
	}
	return view.Plan.Schema()
}

func compareSubjects(ctx context.Context, answers *answerer, reached *reach, found *tally) error {
	// A wildcard comes before the objects of its type, whose rows it may stand for.
	var wildcard *subject
	var wildcardRows map[Row]bool
	var targets []target
	var rows []Row
	for _, who := range reached.subjects {
		if err := ctx.Err(); err != nil {
			return err
		}
		targets = reached.appendTargets(targets[:0], who)
		comparesRows := who.isWildcard() || wildcard != nil && wildcard.covers(who)
		answers.wantsDenies[before] = comparesRows || found.keepsGains()
		answers.wantsDenies[after] = comparesRows || found.keepsLosses()
		var err error
		if rows, err = answers.appendRows(rows[:0], who, targets); err != nil {
			return err
		}
		switch {
		case who.isWildcard():
			wildcard = who
			wildcardRows = make(map[Row]bool, len(rows))
			for _, row := range rows {
				wildcardRows[row] = true
			}
			if err := found.memory.charge(ctx, 2*rowBytes*len(rows)); err != nil {
				return err
			}
		case wildcard != nil && wildcard.covers(who):
			rows = slices.DeleteFunc(rows, func(row Row) bool {
				row.Subject = wildcard.name
				return wildcardRows[row]
			})
		}
		if err := found.add(ctx, rows); err != nil {
			return err
		}
		if found.options.FirstGain && found.gained > 0 {
			break
		}
	}
	return nil
}
