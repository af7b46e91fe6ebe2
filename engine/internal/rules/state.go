package rules

import (
	"context"
	"math"
	"slices"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// all is the limit that cuts nothing off.
const all = math.MaxInt32

// Reader returns, for each probe, all of its tuples or at least limit of them, whatever
// their times. The caller owns the result. Where probes overlap, it may repeat a tuple.
type Reader func(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error)

// State is the tuples and the records of a tenant.
type State struct {
	Read Reader
	// Recorded finds which of the objects have a record. If it is nil, none has.
	Recorded func(ctx context.Context, objects []string) (map[string]bool, error)
}

func (s State) recorded(ctx context.Context, objects []string) (map[string]bool, error) {
	if s.Recorded == nil {
		return nil, nil
	}
	return s.Recorded(ctx, objects)
}

// FromGraph reads a resident index.
func FromGraph(g *graph.Graph) Reader {
	return func(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error) {
		var found []tuple.Tuple
		for _, probe := range probes {
			found = g.AppendFirstMatches(found, probe, limit)
		}
		return found, ctx.Err()
	}
}

// FromStore reads the datastore.
func FromStore(stored tuplestore.Snapshot) Reader {
	return func(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error) {
		switch {
		case len(probes) == 0:
			return nil, nil
		case limit >= all:
			return stored.Probe(ctx, probes)
		}
		return stored.ProbeFirst(ctx, probes, limit)
	}
}

// FromView reads a view, resident or not.
func FromView(view eval.View) Reader {
	if view.Graph != nil {
		return FromGraph(view.Graph)
	}
	return func(ctx context.Context, probes []tuplestore.Probe, _ int) ([]tuple.Tuple, error) {
		if len(probes) == 0 {
			return nil, nil
		}
		return view.Read(ctx, probes)
	}
}

// Overlay reads what some writes, in order, leave of the tuples beneath. Making it costs nothing.
func Overlay(beneath Reader, writes ...[]tuplestore.Mutation) Reader {
	o := &overlay{beneath: beneath, writes: writes}
	return o.read
}

// readsBeforeIndexing is about how many passes over the writes cost as much as indexing them all.
const readsBeforeIndexing = 8

type overlay struct {
	beneath Reader
	writes  [][]tuplestore.Mutation
	reads   int
	// whole indexes all the writes, once they have been read often enough.
	whole *changeIndex
}

func (o *overlay) read(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error) {
	changes := o.changesFor(probes)
	hidden := 0
	for _, probe := range probes {
		hidden = max(hidden, len(changes.matches[probe]))
	}
	found, err := o.beneath(ctx, probes, limit+min(hidden, all-limit))
	if err != nil || hidden == 0 {
		return found, err
	}
	found = slices.DeleteFunc(found, func(t tuple.Tuple) bool {
		_, isChanged := changes.after[t.Identity()]
		return isChanged
	})
	for _, probe := range probes {
		for _, id := range changes.matches[probe] {
			if t := changes.after[id]; t != nil {
				found = append(found, *t)
			}
		}
	}
	return found, nil
}

// changesFor returns at least the changes that the probes select.
func (o *overlay) changesFor(probes []tuplestore.Probe) *changeIndex {
	o.reads++
	if o.reads <= readsBeforeIndexing {
		return indexChanges(o.writes, maySelect(probes))
	}
	if o.whole == nil {
		o.whole = indexChanges(o.writes, func(*tuple.Tuple) bool { return true })
	}
	return o.whole
}

// maySelect returns a quick test that every tuple passes which one of the probes selects.
func maySelect(probes []tuplestore.Probe) func(*tuple.Tuple) bool {
	resourceIDs, subjectIDs := map[string]bool{}, map[string]bool{}
	for _, probe := range probes {
		if probe.ResourceID != "" {
			resourceIDs[probe.ResourceID] = true
		} else {
			subjectIDs[probe.SubjectID] = true
		}
	}
	return func(t *tuple.Tuple) bool {
		return resourceIDs[idOf(t.Resource)] || len(subjectIDs) > 0 && subjectIDs[idOf(objectOf(t.Subject))]
	}
}

// changeIndex finds what some writes do to the tuples of a probe.
type changeIndex struct {
	// after holds each changed tuple as the last write leaves it, which is nil for a deleted one.
	after map[tuple.Identity]*tuple.Tuple
	// matches lists the changed tuples that each probe selects.
	matches map[tuplestore.Probe][]tuple.Identity
}

func indexChanges(writes [][]tuplestore.Mutation, keep func(*tuple.Tuple) bool) *changeIndex {
	index := &changeIndex{after: map[tuple.Identity]*tuple.Tuple{}, matches: map[tuplestore.Probe][]tuple.Identity{}}
	for _, mutations := range writes {
		for i := range mutations {
			m := &mutations[i]
			for j := range m.Deletes {
				if keep(&m.Deletes[j]) {
					index.set(&m.Deletes[j], nil)
				}
			}
			for j := range m.Writes {
				if keep(&m.Writes[j]) {
					index.set(&m.Writes[j], &m.Writes[j])
				}
			}
		}
	}
	return index
}

func (c *changeIndex) set(named, after *tuple.Tuple) {
	id := named.Identity()
	if _, known := c.after[id]; !known {
		exact := probeOf(named)
		forward, reverse := exact, exact
		forward.SubjectID = ""
		reverse.ResourceID = ""
		for _, probe := range [...]tuplestore.Probe{exact, forward, reverse} {
			c.matches[probe] = append(c.matches[probe], id)
		}
	}
	c.after[id] = after
}
