package compare

import (
	"context"

	"github.com/veto/veto/tuplestore"
)

// direction is the way in which a walk follows tuples.
type direction int32

const (
	// downwards is from a tuple's resource to its subject.
	downwards direction = iota
	upwards
)

// step follows one dependency from the object of a vertex.
type step struct {
	from       vertexID
	object     objectID
	dependency *dependency
}

// lookup selects the tuples of one shape that lead away from an object.
type lookup struct {
	shape     *shape
	object    objectID
	direction direction
}

// descend returns the vertex of a relation on an object, and follows what that reads.
func (r *reach) descend(as role, object objectID, of *relation) vertexID {
	id := r.vertex(as, object, of)
	if r.startExpanding(id) {
		for _, d := range of.reads {
			// Being subtracted puts nobody into a set, but it can set an object apart from its wildcard.
			if d.grants || as == asBackground {
				r.follow(step{id, object, d})
			}
		}
	}
	return id
}

// follow takes a step downwards, or queues it if it needs tuples.
func (r *reach) follow(s step) {
	d := s.dependency
	switch {
	case d.shape == nil:
		r.arrive(s, s.object)
	case !d.namesSubjects() || r.wantsSubjectsOf(d.shape.subjectType):
		r.queueStep(s)
	}
}

func (r *reach) queueStep(s step) {
	r.pending = append(r.pending, s)
	r.unbilled += edgeBytes
}

func (r *reach) wantsSubjectsOf(typ *objectType) bool {
	switch {
	case r.only != nil:
		return r.only.typ == typ && r.only.relation == nil
	case r.backgroundTypes != nil:
		return r.backgroundTypes[typ]
	}
	return true
}

// arrive ends a step downwards at the object that it has led to.
func (r *reach) arrive(s step, peer objectID) {
	d := s.dependency
	if d.target != nil {
		as := asSource
		if r.vertices[s.from].role == asBackground {
			as = asBackground
		}
		r.link(r.descend(as, peer, d.target), s.from)
		return
	}
	found := r.objects[peer]
	if d.arrow || !r.wantsSubjectsOf(found.typ) {
		return
	}
	if r.only == nil || found.name == r.only.name || found.isWildcard() {
		r.link(r.vertex(asSubject, peer, nil), s.from)
	}
}

// ascend links an affected vertex to its target, and follows what reads it.
func (r *reach) ascend(id vertexID) {
	if !r.startExpanding(id) {
		return
	}
	v := r.vertices[id]
	if right := v.relation.right; right != nil {
		r.link(id, r.vertex(asTarget, v.object, right.first()))
	}
	for _, d := range v.relation.readers {
		if d.shape == nil {
			r.affect(step{id, v.object, d}, v.object)
		} else {
			r.queueStep(step{id, v.object, d})
		}
	}
}

// affect ends a step upwards at the object that it has led to.
func (r *reach) affect(s step, resource objectID) {
	reader := r.vertex(asAffected, resource, s.dependency.reader)
	r.link(s.from, reader)
	r.ascend(reader)
}

// first returns the relation that stands for the right in the influence graph.
func (r *right) first() *relation {
	if len(r.ladders[after]) > 0 {
		return r.ladders[after][0]
	}
	return r.ladders[before][0]
}

// walk takes the pending steps, and those that they lead to, a batch at a time.
func (r *reach) walk(ctx context.Context, way direction) error {
	var batch []step
	for len(r.pending) > 0 {
		rest := max(0, len(r.pending)-batchSize)
		batch = append(batch[:0], r.pending[rest:]...)
		r.pending = r.pending[:rest]
		peers := map[lookup][]objectID{}
		for _, state := range r.walkedStates {
			if err := r.readPeers(ctx, state, batch, way, peers); err != nil {
				return err
			}
		}
		for _, s := range batch {
			key := lookup{s.dependency.shape, s.object, way}
			for _, list := range [...][]objectID{peers[key], r.touched[key]} {
				for _, peer := range list {
					if way == downwards {
						r.arrive(s, peer)
					} else {
						r.affect(s, peer)
					}
				}
			}
			if err := r.pay(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// readPeers adds to peers the objects that the steps lead to in one state.
func (r *reach) readPeers(
	ctx context.Context, state side, batch []step, way direction, peers map[lookup][]objectID,
) error {
	found, err := r.read(ctx, state, r.probesOf(state, batch, way))
	if err != nil {
		return err
	}
	for i, t := range found {
		parsed := r.model.parse(t)
		from := r.object(parsed.shape.relation.typ, parsed.resource)
		to := r.object(parsed.shape.subjectType, parsed.subject)
		if way == upwards {
			from, to = to, from
		}
		key := lookup{parsed.shape, from, way}
		peers[key] = append(peers[key], to)
		if i%batchSize == 0 {
			if err := r.pay(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *reach) probesOf(state side, batch []step, way direction) []tuplestore.Probe {
	probes := make([]tuplestore.Probe, 0, len(batch))
	for _, s := range batch {
		shape := s.dependency.shape
		id := idOf(r.objects[s.object].name)
		switch {
		case !shape.existsIn(state):
		case way == upwards:
			probes = append(probes, shape.probe(state, "", id))
		case r.only != nil && s.dependency.namesSubjects():
			probes = append(probes, shape.probe(state, id, idOf(r.only.name)))
			if shape.wildcard {
				probes = append(probes, shape.probe(state, id, "*"))
			}
		default:
			probes = append(probes, shape.probe(state, id, ""))
		}
	}
	return probes
}
