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

// Overlay reads what some writes, in order, leave of the tuples beneath. Making it
// costs nothing: it indexes the writes of a relation when that relation is first read.
func Overlay(beneath Reader, writes ...[]tuplestore.Mutation) Reader {
	o := &overlay{beneath: beneath, writes: writes}
	return o.read
}

type overlay struct {
	beneath Reader
	writes  [][]tuplestore.Mutation
	indexed []string // names of relations
	// changed holds the last word on each tuple, which is nil for a deleted one.
	changed map[tuple.Identity]*tuple.Tuple
	// matches lists the changed tuples that each probe selects.
	matches map[tuplestore.Probe][]tuple.Identity
}

func (o *overlay) read(ctx context.Context, probes []tuplestore.Probe, limit int) ([]tuple.Tuple, error) {
	hidden := 0
	for _, probe := range probes {
		o.index(probe.Relation)
		hidden = max(hidden, len(o.matches[probe]))
	}
	found, err := o.beneath(ctx, probes, limit+min(hidden, all-limit))
	if err != nil || hidden == 0 {
		return found, err
	}
	found = slices.DeleteFunc(found, func(t tuple.Tuple) bool {
		_, isChanged := o.changed[t.Identity()]
		return isChanged
	})
	for _, probe := range probes {
		for _, id := range o.matches[probe] {
			if t := o.changed[id]; t != nil {
				found = append(found, *t)
			}
		}
	}
	return found, nil
}

func (o *overlay) index(relation string) {
	if slices.Contains(o.indexed, relation) {
		return
	}
	o.indexed = append(o.indexed, relation)
	for _, mutations := range o.writes {
		for i := range mutations {
			m := &mutations[i]
			for j := range m.Deletes {
				if m.Deletes[j].Relation == relation {
					o.set(&m.Deletes[j], nil)
				}
			}
			for j := range m.Writes {
				if m.Writes[j].Relation == relation {
					o.set(&m.Writes[j], &m.Writes[j])
				}
			}
		}
	}
}

func (o *overlay) set(named, after *tuple.Tuple) {
	if o.changed == nil {
		o.changed = map[tuple.Identity]*tuple.Tuple{}
		o.matches = map[tuplestore.Probe][]tuple.Identity{}
	}
	id := named.Identity()
	if _, known := o.changed[id]; !known {
		exact := probeOf(named)
		forward, reverse := exact, exact
		forward.SubjectID = ""
		reverse.ResourceID = ""
		for _, probe := range [...]tuplestore.Probe{exact, forward, reverse} {
			o.matches[probe] = append(o.matches[probe], id)
		}
	}
	o.changed[id] = after
}
