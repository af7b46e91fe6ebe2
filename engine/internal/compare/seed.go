package compare

import (
	"context"
	"slices"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// batchSize is how many tuples or steps share one read of a state.
const batchSize = 2048

// touchedTuples finds the other end of each touched tuple, from either end.
type touchedTuples map[lookup][]objectID

// seedTuples starts the walks at each touched tuple.
func (r *reach) seedTuples(ctx context.Context, change Change) error {
	if change.Touched == nil {
		return nil
	}
	var batch []parsedTuple
	flush := func() (err error) {
		// A raced tuple is the same in both states. What it may have changed is the earlier comparison.
		if !change.Raced {
			if batch, err = r.dropUnchanged(ctx, batch); err != nil {
				return err
			}
		}
		for _, t := range batch {
			r.touch(t)
			if t.shape.subjectRelation != nil {
				r.noteUserset(r.object(t.shape.subjectType, t.subject), t.shape.subjectRelation)
			}
		}
		batch = batch[:0]
		return r.pay(ctx)
	}
	for t, err := range change.Touched {
		if err != nil {
			return err
		}
		if parsed := r.model.parse(t); parsed.shape != nil {
			batch = append(batch, parsed)
		}
		if len(batch) == batchSize {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

// dropUnchanged leaves out tuples that are absent from both states, or alike in both.
func (r *reach) dropUnchanged(ctx context.Context, batch []parsedTuple) ([]parsedTuple, error) {
	var stored [2]map[parsedTuple]tuple.Tuple
	for _, s := range sides {
		var probes []tuplestore.Probe
		for _, t := range batch {
			if t.shape.existsIn(s) {
				probes = append(probes, t.shape.probe(s, idOf(t.resource), idOf(t.subject)))
			}
		}
		found, err := r.read(ctx, s, probes)
		if err != nil {
			return nil, err
		}
		stored[s] = make(map[parsedTuple]tuple.Tuple, len(found))
		for _, t := range found {
			stored[s][r.model.parse(t)] = t
		}
	}
	return slices.DeleteFunc(batch, func(t parsedTuple) bool {
		old, wasStored := stored[before][t]
		next, isStored := stored[after][t]
		return wasStored == isStored && sameConditions(old, next)
	}), nil
}

func sameConditions(a, b tuple.Tuple) bool {
	return a.Caveat == b.Caveat && a.Context == b.Context && a.StartsAt.Equal(b.StartsAt) && a.ExpiresAt.Equal(b.ExpiresAt)
}

func (r *reach) read(ctx context.Context, s side, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	if len(probes) == 0 {
		return nil, nil
	}
	return r.views[s].Read(ctx, probes)
}

// touch marks each relation that reads the tuple as affected, for whoever the tuple leads to.
func (r *reach) touch(t parsedTuple) {
	resource := r.object(t.shape.relation.typ, t.resource)
	peer := r.object(t.shape.subjectType, t.subject)
	down := lookup{t.shape, resource, downwards}
	up := lookup{t.shape, peer, upwards}
	firstOfResource := len(r.touched[down]) == 0
	r.touched[down] = append(r.touched[down], peer)
	r.touched[up] = append(r.touched[up], resource)
	r.unbilled += touchedBytes
	for _, d := range t.shape.readers {
		affected := r.vertex(asAffected, resource, d.reader)
		r.arrive(step{affected, resource, d}, peer)
		if !d.underAll || !firstOfResource {
			continue
		}
		// One more or one less branch of an ".all" matters to the holders of the other branches.
		for _, sibling := range d.reader.reads {
			if sibling.underAll && sibling.shape.relation == t.shape.relation {
				r.follow(step{affected, resource, sibling})
			}
		}
	}
}

// seedSchema starts the walks at every object of a type on which the new schema
// changes what something means, and at every tuple whose caveat it changes.
func (r *reach) seedSchema(ctx context.Context, change Change) error {
	changedReads := map[*objectType][]*dependency{}
	changedCaveats := r.model.changedCaveats()
	hasChangedCaveat := func(subject schema.SubjectType) bool {
		return subject.Caveat != nil && changedCaveats[subject.Caveat.Name]
	}
	var changedTypes []*objectType
	for _, relation := range r.model.relations {
		if err := ctx.Err(); err != nil {
			return err
		}
		if reads := r.model.changedReads(relation); len(reads) > 0 {
			if changedReads[relation.typ] == nil {
				changedTypes = append(changedTypes, relation.typ)
			}
			changedReads[relation.typ] = append(changedReads[relation.typ], reads...)
		}
		old := relation.declared[before]
		if old == nil || !slices.ContainsFunc(old.Subjects, hasChangedCaveat) {
			continue
		}
		filter := tuple.Filter{ResourceType: old.Definition.Name, Relation: old.Name}
		err := change.Scan(ctx, filter, func(t tuple.Tuple) error {
			if parsed := r.model.parse(t); changedCaveats[t.Caveat] && parsed.shape != nil {
				r.touch(parsed)
			}
			return r.pay(ctx)
		})
		if err != nil {
			return err
		}
	}
	for _, typ := range changedTypes {
		if err := r.addObjects(ctx, change, typ); err != nil {
			return err
		}
	}
	// The objects of the touched tuples are among these too.
	for id := range objectID(len(r.objects)) {
		for _, d := range changedReads[r.objects[id].typ] {
			r.follow(step{r.vertex(asAffected, id, d.reader), id, d})
		}
		if err := r.pay(ctx); err != nil {
			return err
		}
	}
	return nil
}

// addObjects adds the objects of a type on which something may be held.
func (r *reach) addObjects(ctx context.Context, change Change, typ *objectType) error {
	// Through "self", an object needs no tuple of its own to be held. The wildcard
	// stands for the objects that no tuple names at all.
	if typ.usesSelf {
		r.object(typ, typ.name+":*")
	}
	if typ.names[before] == "" {
		return nil
	}
	err := change.Scan(ctx, tuple.Filter{ResourceType: typ.names[before]}, func(t tuple.Tuple) error {
		r.object(typ, r.model.schemas[after].CurrentName(t.Resource))
		return r.pay(ctx)
	})
	if err != nil || !typ.usesSelf {
		return err
	}
	return change.Scan(ctx, tuple.Filter{SubjectType: typ.names[before]}, func(t tuple.Tuple) error {
		if parsed := r.model.parse(t); parsed.shape != nil {
			r.object(typ, parsed.subject)
		}
		return r.pay(ctx)
	})
}
