package eval

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// The bounds of an explanation's tree. The depth stays below protobuf parsers' usual limit.
const (
	maxSteps    = 400
	maxDepth    = 64
	maxChildren = 20
)

// Explain is Check with its grounds.
func (v *View) Explain(ctx context.Context, asked Question) (Explanation, error) {
	q, err := v.Plan.question(asked)
	if err != nil {
		return Explanation{}, err
	}
	var explanation Explanation
	var failure error
	err = v.run(ctx, func(e *evaluator) { explanation, failure = e.explain(q) })
	if err = cmp.Or(err, failure); err != nil {
		return Explanation{}, err
	}
	return explanation, nil
}

// explainer builds the tree. Where a node does not hold, it shows the branches
// along which nearby, a lenient evaluator, still finds the subject.
type explainer struct {
	*evaluator
	nearby             *evaluator
	shown              *nodeSet
	steps              int
	blocking, relevant []string // the tree's unexpired tuples: those that deny, and the others
}

func (e *evaluator) explain(q question) (Explanation, error) {
	e.climbLimit = 0 // proofs need every node's rank
	e.setSubject(q.subject)
	object := e.resource(q.resource)
	result := e.decision(object, q.slot)
	if result.Err != nil || e.incomplete() {
		return Explanation{}, result.Err
	}
	x := explainer{evaluator: e, nearby: acquire(e.request), shown: newNodeSet()}
	defer x.nearby.release()
	x.nearby.lenient = true
	x.nearby.setSubject(q.subject)
	x.nearby.resource(q.resource)

	root := x.step(object, ground{object: object, slot: q.slot}, Holds, 0)
	explanation := Explanation{Decision: result.Decision, Tree: root}
	if !result.Allowed && result.Level != "" && result.Level != none {
		lower := x.step(object, ground{object: object, slot: q.slot.levels[slices.Index(e.plan.schema.Levels, result.Level)]}, Holds, 1)
		lower.Note = "a lower level"
		root.Children = append(root.Children, lower)
	}
	whole := true
	switch {
	case result.Allowed:
		explanation.Tuples, whole = e.proof(object, q.slot)
	case result.Reason == Denied:
		explanation.Tuples, whole = e.proof(object, q.slot.deny)
	case len(x.blocking) > 0:
		explanation.Tuples = x.blocking
	default:
		explanation.Tuples = x.relevant
	}
	switch {
	case !whole:
		root.Truncated, root.Note = true, "the proof is longer than the tuples listed"
	case root.Outcome == Open && result.Reason != MissingContext:
		root.Note = "undetermined: the data loops through an exclusion"
	case root.Outcome == Fails && len(root.Children) == 0:
		root.Note = "no tuple leads to the subject"
	}
	e.err = cmp.Or(e.err, x.nearby.err)
	return explanation, nil
}

// step shows a ground of an expression on from. If it holds, its outcome is tone.
func (x *explainer) step(from graph.ID, g ground, tone Outcome, depth int) *Step {
	x.steps++
	step, v := &Step{Resource: x.name(g.object)}, yes
	if g.slot != nil {
		step.Permission, v = g.slot.name, x.holds(g.object, g.slot)
	}
	counts := v
	if g.edge != nil {
		counts &= x.live(*g.edge)
		x.describe(step, from, *g.edge, tone)
	}
	step.Outcome = [4]Outcome{no: Fails, maybe: Open, yes: tone}[counts]
	if g.slot == nil {
		return step
	}
	if _, fresh := x.shown.add(g.object, g.slot.id); !fresh {
		step.Note = cmp.Or(step.Note, "shown above")
	} else if v == yes {
		x.attach(step, g.object, x.grounds(g.object, g.slot), tone, depth)
	} else {
		x.nearMisses(step, g.object, g.slot.expr, tone, depth, false)
	}
	return step
}

func (x *explainer) attach(parent *Step, object graph.ID, grounds []ground, tone Outcome, depth int) {
	for _, g := range grounds {
		switch {
		case g.absent != nil:
		case x.steps >= maxSteps || depth >= maxDepth || len(parent.Children) >= maxChildren:
			parent.Truncated = true
			return
		default:
			parent.Children = append(parent.Children, x.step(object, g, tone, depth+1))
		}
	}
}

// nearMisses attaches the parts of an expression that lead to the subject or
// block it, and, if it is required by an intersection, those that are lacking.
func (x *explainer) nearMisses(parent *Step, object graph.ID, part *expr, tone Outcome, depth int, required bool) {
	near := x.nearby.expr(object, part) == yes
	switch part.op {
	case schema.OpSelf, schema.OpRef:
		if near || required && part.slot != nil {
			x.attach(parent, object, []ground{{object: object, slot: part.slot}}, tone, depth)
		}
	case schema.OpExclusion:
		// A deny is worth showing even where there is no grant for it to beat.
		excluded := part.operands[1]
		if isDeny := excluded.slot != nil && excluded.slot == excluded.slot.deny; near || isDeny {
			if grounds, blocked := x.prove(object, excluded, math.MaxInt32); blocked {
				x.attach(parent, object, grounds, Denies, depth)
				tone = Beaten
			} else if x.expr(object, excluded) == maybe {
				x.nearMisses(parent, object, excluded, Holds, depth, false)
			}
		}
		x.nearMisses(parent, object, part.operands[0], tone, depth, required)
	default:
		for _, operand := range part.operands {
			x.nearMisses(parent, object, operand, tone, depth, required || near && part.op == schema.OpIntersection)
		}
		required = required || near && part.op == schema.OpAll
		for l, edge := range x.tuples(object, part) {
			if parent.Truncated {
				return
			}
			if l.target == nil && !l.arrow || l.target != nil && (required && l.arrow || x.nearby.holds(edge.Peer, l.target) == yes) {
				x.attach(parent, object, []ground{{object: edge.Peer, slot: l.target, edge: &edge}}, tone, depth)
			}
		}
	}
}

// describe puts a tuple on its step, and says what its terms come to.
func (x *explainer) describe(step *Step, from graph.ID, edge graph.Edge, tone Outcome) {
	tuple := x.graph.Tuple(from, edge)
	step.Tuple = tuple.String()
	if edge.Condition != 0 && x.expired(x.graph.Condition(edge.Condition)) {
		step.Note = "expired at " + tuple.ExpiresAt.UTC().Format(time.RFC3339)
		return
	}
	list := &x.relevant
	if tone == Denies {
		list = &x.blocking
	}
	if !slices.Contains(*list, step.Tuple) {
		*list = append(*list, step.Tuple)
	}
	switch result := x.verdict(edge); {
	case !x.inTime(edge):
		step.Note = "starts at " + tuple.StartsAt.UTC().Format(time.RFC3339)
	case result.err != nil:
		step.Note = result.err.Error()
	case result.value == maybe:
		step.Note = "missing context: " + strings.Join(result.missing, ", ")
	case result.value == no:
		step.Note = "caveat " + tuple.Caveat + " is false"
	}
}
