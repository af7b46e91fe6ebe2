package eval

import (
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/graph"
)

// conditions is what a call has learnt from its tuples' caveats, starts and expiries.
type conditions struct {
	verdicts map[*graph.Condition]verdict
	// anyRead is set once the answer may depend on the clock or the context.
	anyRead bool
	// anyFailed is set once a caveat has failed to evaluate.
	anyFailed bool
	// until is when the clock next may change the answer; zero for never.
	until time.Time
}

// verdict is what a tuple's caveat came to in this call.
type verdict struct {
	value value
	cause // of a conditional value
}

const verdictBytes = 3 * mapEntryBytes

func (c *conditions) reset() {
	if len(c.verdicts) > 64 {
		c.verdicts = nil
	}
	clear(c.verdicts)
	*c = conditions{verdicts: c.verdicts}
}

func (c *conditions) changesAt(instant time.Time) {
	if c.until.IsZero() || instant.Before(c.until) {
		c.until = instant
	}
}

// live says whether a tuple counts. It is small enough to be inlined, so a plain tuple costs no call.
func (e *evaluator) live(edge graph.Edge) value {
	if edge.Condition == 0 {
		return yes
	}
	return e.conditionHolds(edge)
}

func (e *evaluator) conditionHolds(edge graph.Edge) value {
	if !e.inTime(edge) {
		return no
	}
	return e.caveat(edge)
}

func (e *evaluator) anyLive(edges []graph.Edge) value {
	v := no
	for _, edge := range edges {
		v |= e.live(edge)
	}
	return v
}

// inTime reports whether a tuple has started and not expired, and notes when that next changes.
func (e *evaluator) inTime(edge graph.Edge) bool {
	return edge.Condition == 0 || e.conditionInTime(e.source.graph.Condition(edge.Condition))
}

func (e *evaluator) anyInTime(edges []graph.Edge) bool { return slices.ContainsFunc(edges, e.inTime) }

func (e *evaluator) conditionInTime(c *graph.Condition) bool {
	e.conditions.anyRead = true
	switch {
	case e.lenient:
		return true
	case !c.StartsAt.IsZero() && e.view.Now.Before(c.StartsAt):
		e.conditions.changesAt(c.StartsAt)
		return false
	case c.ExpiresAt.IsZero():
		return true
	case e.view.Now.Before(c.ExpiresAt):
		e.conditions.changesAt(c.ExpiresAt)
		return true
	}
	return false
}

// caveat is conditional for a caveat that lacks context or fails. Only if the
// whole answer is conditional does missingContextWalk find out which it was.
func (e *evaluator) caveat(edge graph.Edge) value {
	if edge.Condition == 0 || e.lenient {
		return yes
	}
	return e.verdict(edge).value
}

// verdict evaluates a tuple's caveat, once in a call.
func (e *evaluator) verdict(edge graph.Edge) verdict {
	if edge.Condition == 0 {
		return verdict{value: yes}
	}
	c := e.source.graph.Condition(edge.Condition)
	if c.Caveat == "" {
		return verdict{value: yes}
	}
	result, known := e.conditions.verdicts[c]
	if known || e.limits.cancelled() {
		return result
	}
	holds, missing, err := e.evaluateCaveat(c)
	switch {
	case err != nil:
		// If the deadline cut the caveat short, that is the call's error and not the caveat's.
		e.limits.cancelled()
		e.conditions.anyFailed = true
		result = verdict{conditional, cause{err: &CaveatError{Err: err}}}
	case len(missing) > 0:
		result = verdict{conditional, cause{missing: missing}}
	default:
		result = verdict{value: valueOf(holds)}
	}
	if e.conditions.verdicts == nil {
		e.conditions.verdicts = map[*graph.Condition]verdict{}
	}
	e.limits.charge(verdictBytes)
	e.conditions.verdicts[c] = result
	return result
}

func (e *evaluator) evaluateCaveat(c *graph.Condition) (holds bool, missing []string, err error) {
	if e.view.Caveats != nil {
		holds, missing = e.view.Caveats(c.Caveat, c.Context)
		return holds, missing, nil
	}
	caveat := e.plan.schema.Caveat(c.Caveat)
	if caveat == nil {
		return false, nil, fmt.Errorf("caveat %q is not in the schema", c.Caveat)
	}
	stored, err := c.StoredContext()
	if err != nil {
		return false, nil, err
	}
	var now time.Time
	if caveat.ReadsClock() && !e.view.HideClock {
		// Nothing says when such a caveat changes, so the answer is good for this instant alone.
		now = e.view.Now
		e.conditions.changesAt(now.Add(time.Nanosecond))
	}
	return caveat.EvaluateAt(e.limits.ctx, now, stored, e.view.Context)
}
