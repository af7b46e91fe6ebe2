package eval

import (
	"context"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
)

// Explain is Check with its grounds.
func (v *View) Explain(ctx context.Context, asked Question) (Explanation, error) {
	q, err := v.Plan.question(asked)
	if err != nil {
		return Explanation{}, err
	}
	var explanation Explanation
	err = v.run(ctx, func(e *evaluator) error {
		// A proof needs every node's rank, which only the search gives.
		e.groupLimit = 0
		e.setSubject(q.subject)
		object := e.source.resource(q.resource)
		result := e.decide(object, q.relation)
		if result.Err == nil && !e.source.incomplete() && e.limits.err == nil {
			explanation = e.explain(q, object, result.Decision)
		}
		return result.Err
	})
	if err != nil {
		return Explanation{}, err
	}
	return explanation, nil
}

func (e *evaluator) explain(q question, object graph.ID, d Decision) Explanation {
	// held is the relation that the decision says the subject has: the one asked about, or another level.
	var held *relation
	if level := slices.Index(e.plan.schema.Levels, d.Level); level >= 0 {
		held = q.relation.capability.levels[level]
	} else if d.Allowed {
		held = q.relation
	}
	tree := e.newTreeBuilder(q)
	root := tree.root(object, q.relation, held)

	p := e.newProof()
	switch {
	case d.Reason == Denied && q.relation.isPermission:
		p.addDenied(object, q.relation)
	case d.Reason == Denied:
		p.addNode(object, q.relation.capability.deny)
	case !d.Allowed:
		p.citations = tree.nearMisses()
	}
	if held != nil {
		p.addLevel(object, held)
	}
	var grants citations
	if q.relation.capability != nil {
		grants = e.grants(object, q.relation.capability)
	}

	switch {
	case p.cut:
		root.Truncated = true
		root.Note = "the proof is longer than the tuples listed"
	case grants.cut:
		root.Truncated = true
		root.Note = "there are more grants than those listed"
	case root.Outcome == Open && d.Reason != MissingContext:
		root.Note = "undetermined: the data loops through an exclusion"
	case root.Outcome == Fails && len(root.Children) == 0 && d.Reason != Denied:
		root.Note = "no tuple leads to the subject"
	}
	return Explanation{Decision: d, Tuples: p.tuples, Grants: grants.tuples, Tree: root}
}
