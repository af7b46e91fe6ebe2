package eval

import (
	"context"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Read returns the stored tuples that match any of the probes, each once and in
// no order. It includes those that have expired or not started, and it ignores
// the view's Contextual and Without.
func (v *View) Read(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	stored := v.Graph
	if stored == nil {
		fetched, err := v.Fetch(ctx, probes)
		if err != nil {
			return nil, err
		}
		// Fetch may repeat tuples, and may bring some that no probe asked for.
		stored = graph.NewBuilder(v.Plan.shapes).Graph().Apply(fetched, nil)
	}
	// Probes of one shape can overlap. A tuple then belongs to the widest: forward, else reverse, else point.
	asked := make(map[tuplestore.Probe]bool, len(probes))
	distinct := make([]tuplestore.Probe, 0, len(probes))
	for _, probe := range probes {
		if !asked[probe] {
			asked[probe] = true
			distinct = append(distinct, probe)
		}
	}
	var found, matches []tuple.Tuple
	for _, probe := range distinct {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		matches = stored.AppendMatches(matches[:0], probe)
		for _, t := range matches {
			forward, reverse := probe, probe
			forward.ResourceID, forward.SubjectID = idOf(t.Resource), ""
			reverse.ResourceID = ""
			if probe == forward || !asked[forward] && (probe == reverse || !asked[reverse]) {
				found = append(found, t)
			}
		}
	}
	return found, nil
}
