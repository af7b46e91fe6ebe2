package eval

import (
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/graph"
)

// verdict is what a tuple's caveat came to in this request.
type verdict struct {
	value   value
	missing []string
	err     error
}

// inTime reports whether a tuple has started and not expired, and notes when that next changes.
func (e *evaluator) inTime(edge graph.Edge) bool {
	return edge.Condition == 0 || e.termsInTime(e.graph.Condition(edge.Condition))
}

func (e *evaluator) termsInTime(terms *graph.Condition) bool {
	e.readTerms = true
	switch {
	case e.lenient:
	case !terms.StartsAt.IsZero() && e.view.Now.Before(terms.StartsAt):
		e.changesAt(terms.StartsAt)
		return false
	case e.expired(terms):
		return false
	case !terms.ExpiresAt.IsZero():
		e.changesAt(terms.ExpiresAt)
	}
	return true
}

func (e *evaluator) expired(terms *graph.Condition) bool {
	return !terms.ExpiresAt.IsZero() && !e.view.Now.Before(terms.ExpiresAt)
}

func (e *evaluator) changesAt(instant time.Time) {
	if e.until.IsZero() || instant.Before(e.until) {
		e.until = instant
	}
}

func (e *evaluator) anyInTime(edges []graph.Edge) bool { return slices.ContainsFunc(edges, e.inTime) }

// live says whether a tuple counts.
func (e *evaluator) live(edge graph.Edge) value {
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

// caveat is maybe for a caveat that lacks context or fails. Only if the whole
// answer is maybe does doubts find out which.
func (e *evaluator) caveat(edge graph.Edge) value {
	if edge.Condition == 0 || e.lenient {
		return yes
	}
	return e.verdict(edge).value
}

func (e *evaluator) verdict(edge graph.Edge) verdict {
	if edge.Condition == 0 || e.graph.Condition(edge.Condition).Caveat == "" {
		return verdict{value: yes}
	}
	terms := e.graph.Condition(edge.Condition)
	result, ok := e.verdicts[terms]
	if !ok && !e.cancelled() {
		result = e.judge(terms)
		e.verdicts[terms] = result
	}
	return result
}

func (e *evaluator) judge(terms *graph.Condition) verdict {
	var holds bool
	var missing []string
	stored, err := terms.StoredContext()
	if caveat := e.plan.schema.Caveat(terms.Caveat); caveat == nil {
		err = fmt.Errorf("caveat %q is not in the schema", terms.Caveat)
	} else if err == nil {
		holds, missing, err = caveat.Evaluate(stored, e.view.Context)
	}
	switch {
	case err != nil:
		return verdict{value: maybe, err: &CaveatError{Err: err}}
	case len(missing) > 0:
		return verdict{value: maybe, missing: missing}
	case holds:
		return verdict{value: yes}
	}
	return verdict{value: no}
}
