package compare

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
)

// caveats decides caveats for both states. One that lacks context, reads the clock
// or fails is an unknown: it gets a name of its own, which the evaluator hands back
// as the context that an answer is missing. The same caveat with the same stored
// context is the same unknown in both states.
type caveats struct {
	ctx     context.Context
	model   *model
	request map[string]any
	memory  *account
	changed map[string]bool

	verdicts map[caveatKey]verdict
	// assumed gives values to some of the unknowns.
	assumed map[string]bool
	// err is set once the verdicts have outgrown the budget.
	err error
}

type caveatKey struct {
	name, storedContext string
	// state matters only for a caveat that the change redefines.
	state side
}

type verdict struct {
	holds bool
	// unknown is empty, or holds the one name of the unknown.
	unknown []string
}

func newCaveats(ctx context.Context, m *model, request map[string]any, memory *account) *caveats {
	return &caveats{
		ctx:      ctx,
		model:    m,
		request:  request,
		memory:   memory,
		changed:  m.changedCaveats(),
		verdicts: map[caveatKey]verdict{},
		assumed:  map[string]bool{},
	}
}

// decider returns the eval.View.Caveats of one state.
func (c *caveats) decider(state side) func(name, storedContext string) (bool, []string) {
	return func(name, storedContext string) (bool, []string) {
		key := caveatKey{name: name, storedContext: storedContext}
		if c.changed[name] {
			key.state = state
		}
		found, known := c.verdicts[key]
		if !known {
			found = c.evaluate(c.model.schemas[state].Caveat(name), storedContext)
			c.verdicts[key] = found
			if err := c.memory.charge(c.ctx, verdictBytes); err != nil {
				c.err = err
			}
		}
		if len(found.unknown) > 0 {
			if holds, isAssumed := c.assumed[found.unknown[0]]; isAssumed {
				return holds, nil
			}
		}
		return found.holds, found.unknown
	}
}

func (c *caveats) evaluate(caveat *schema.Caveat, storedContext string) verdict {
	stored, err := schema.ParseContext(storedContext)
	if caveat != nil && err == nil {
		holds, missing, err := caveat.EvaluateAt(c.ctx, time.Time{}, stored, c.request)
		if err == nil && len(missing) == 0 {
			return verdict{holds: holds}
		}
	}
	return verdict{unknown: []string{strconv.Itoa(len(c.verdicts))}}
}

// maxTrials bounds the assumptions tried for one doubt. Past it, the answer counts as wider.
const maxTrials = 256

// doubt is an answer that is conditional in both states.
type doubt struct {
	pair  *pair
	level *relation
	// allowsMore[s] is set once some values of the unknowns allow it in state s alone.
	allowsMore [2]bool
	trials     int

	// What the last trial found.
	allowed [2]bool
	unknown string
}

// resolve records a gain for each doubt that is not provably no wider after, and
// a loss for each that is narrower.
func (a *answerer) resolve(at time.Time, doubts []*doubt) error {
	if len(doubts) == 0 {
		return nil
	}
	if err := a.try(at, doubts); err != nil {
		return err
	}
	for _, d := range doubts {
		if d.allowsMore[after] {
			d.pair.record(after, d.level, at)
		} else if d.allowsMore[before] {
			d.pair.record(before, d.level, at)
		}
	}
	return nil
}

// try asks both states under the current assumptions. Where an answer still waits
// for an unknown, it tries both of its values. Unknowns are taken as independent,
// so a case may be found that no real context gives, but none is missed.
func (a *answerer) try(at time.Time, doubts []*doubt) error {
	for _, d := range doubts {
		d.unknown = ""
		d.trials++
	}
	for _, s := range sides {
		err := a.inquire(s, at, func(inquiry *eval.Inquiry) {
			for _, d := range doubts {
				var missing []string
				d.allowed[s], missing = inquiry.Holds(d.pair.resources[s], d.level.declared[s])
				if d.unknown == "" && len(missing) > 0 {
					d.unknown = missing[0]
				}
			}
		})
		if err != nil {
			return err
		}
	}
	waiting := map[string][]*doubt{}
	for _, d := range doubts {
		switch {
		case d.unknown == "":
			for _, s := range sides {
				d.allowsMore[s] = d.allowsMore[s] || d.allowed[s] && !d.allowed[s.other()]
			}
		case d.trials >= maxTrials:
			d.allowsMore[after] = true
		default:
			waiting[d.unknown] = append(waiting[d.unknown], d)
		}
	}
	for _, unknown := range slices.Sorted(maps.Keys(waiting)) {
		if err := a.tryBothValues(at, unknown, waiting[unknown]); err != nil {
			return err
		}
	}
	return nil
}

func (a *answerer) tryBothValues(at time.Time, unknown string, doubts []*doubt) error {
	defer delete(a.caveats.assumed, unknown)
	for _, value := range []bool{true, false} {
		doubts = slices.DeleteFunc(doubts, func(d *doubt) bool { return d.allowsMore[after] })
		if len(doubts) == 0 {
			return nil
		}
		a.caveats.assumed[unknown] = value
		if err := a.try(at, doubts); err != nil {
			return err
		}
	}
	return nil
}
