package eval

import (
	"context"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Change builds the View that a write would leave, and stores nothing. It holds
// each tuple in the index's compact form, so the write may have any size.
type Change struct {
	before View
	// On a resident graph, edits forks it. On read-through, edits collects the
	// written tuples and a tombstone for each deleted one.
	edits *graph.Change
}

// tombstone is the caveat that marks a deleted tuple. No schema can declare it.
const tombstone = "-"

// Change starts a change to the view. If plan is not nil it replaces the view's
// own, and must come from that one's WithSchema.
func (v *View) Change(plan *Plan) *Change {
	c := &Change{before: *v}
	if plan != nil {
		c.before.Plan = plan
	}
	if v.Graph != nil {
		c.edits = v.Graph.BeginFork()
	} else {
		c.edits = graph.NewBuilder(v.Plan.shapes).Graph().Begin()
	}
	return c
}

// Apply adds the deletes and then the writes, after those of all earlier calls. The
// tuples must be valid. It keeps neither the slices nor their strings.
func (c *Change) Apply(writes, deletes []tuple.Tuple) {
	if c.before.Graph != nil {
		c.edits.Apply(writes, deletes)
		return
	}
	for _, t := range deletes {
		deleted := tuple.Tuple{Resource: t.Resource, Relation: t.Relation, Subject: t.Subject, Caveat: tombstone}
		c.edits.Apply([]tuple.Tuple{deleted}, nil)
	}
	c.edits.Apply(writes, nil)
}

// View returns the view after the change. The Change must not be used afterwards.
func (c *Change) View() View {
	after := c.before
	changed := c.edits.Graph()
	if after.Graph != nil {
		after.Graph = changed
		return after
	}
	fetchBefore := c.before.Fetch
	after.Fetch = func(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
		stored, err := fetchBefore(ctx, probes)
		if err != nil {
			return nil, err
		}
		found := slices.DeleteFunc(slices.Clone(stored), changed.Has)
		for _, probe := range probes {
			found = changed.AppendMatches(found, probe)
		}
		return slices.DeleteFunc(found, func(t tuple.Tuple) bool { return t.Caveat == tombstone }), nil
	}
	return after
}
