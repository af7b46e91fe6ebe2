package compare

import (
	"context"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// fewSubjects is the most subjects for which a loader asks whether each is in a
// relation. For more it reads all of the relation's members.
const fewSubjects = 4

// loader copies from a read-through state all that the targets rest on. The
// evaluator could fetch it too, but would do so again for each subject and each time.
type loader struct {
	model *model
	state side
	// subjectIDs lists the ids of the subjects that are not usersets.
	subjectIDs map[*objectType][]string
	entered    map[relationOn]bool
	// peers has a key for each shape and resource that was asked for.
	peers   map[shapeOn][]string
	pending []dependencyOn
}

type relationOn struct {
	relation *relation
	object   string
}

type shapeOn struct {
	shape  *shape
	object string
	// membersOnly marks tuples that were asked for only to see whether they name a subject.
	membersOnly bool
}

type dependencyOn struct {
	dependency *dependency
	object     string
}

func (d dependencyOn) tuples() shapeOn {
	return shapeOn{d.dependency.shape, d.object, d.dependency.namesSubjects()}
}

// loadResident returns a resident view that answers as the given one does for every pair in reach.
func loadResident(ctx context.Context, view eval.View, state side, reached *reach, memory *account) (eval.View, error) {
	l := &loader{
		model:      reached.model,
		state:      state,
		subjectIDs: map[*objectType][]string{},
		entered:    map[relationOn]bool{},
		peers:      map[shapeOn][]string{},
	}
	for _, who := range reached.subjects {
		if who.relation == nil {
			l.subjectIDs[who.typ] = append(l.subjectIDs[who.typ], idOf(who.name))
		}
	}
	for _, id := range reached.withRole(asTarget) {
		v := reached.vertices[id]
		for _, level := range v.relation.right.ladders[state] {
			l.enter(level, reached.objects[v.object].name)
		}
	}
	shapes := graph.NewShapes()
	copied := graph.NewBuilder(shapes).Graph().Begin()
	for billed := 0; len(l.pending) > 0; {
		rest := max(0, len(l.pending)-batchSize)
		batch := append([]dependencyOn(nil), l.pending[rest:]...)
		l.pending = l.pending[:rest]
		found, err := l.read(ctx, &view, batch)
		if err != nil {
			return view, err
		}
		copied.Apply(found, nil)
		for _, d := range batch {
			if d.dependency.target != nil {
				for _, peer := range l.peers[d.tuples()] {
					l.enter(d.dependency.target, peer)
				}
			}
		}
		entries := len(l.entered) + len(l.peers)
		if err := memory.charge(ctx, tupleBytes*len(found)+readBytes*(entries-billed)); err != nil {
			return view, err
		}
		billed = entries
	}
	view.Plan = eval.NewPlan(l.model.schemas[state], shapes)
	view.Graph = copied.Graph()
	view.Fetch = nil
	return view, nil
}

func (l *loader) enter(r *relation, object string) {
	if l.entered[relationOn{r, object}] {
		return
	}
	l.entered[relationOn{r, object}] = true
	for _, d := range r.reads {
		switch {
		case d.shape == nil && d.target != nil:
			l.enter(d.target, object)
		case d.shape != nil && d.shape.existsIn(l.state):
			l.pending = append(l.pending, dependencyOn{d, object})
		}
	}
}

// read returns the batch's tuples that were not asked for earlier, and notes where they lead.
func (l *loader) read(ctx context.Context, view *eval.View, batch []dependencyOn) ([]tuplestore.Tuple, error) {
	var probes []tuplestore.Probe
	for _, d := range batch {
		if _, asked := l.peers[d.tuples()]; !asked {
			l.peers[d.tuples()] = nil
			probes = l.appendProbes(probes, d.tuples())
		}
	}
	if len(probes) == 0 {
		return nil, ctx.Err()
	}
	found, err := view.Read(ctx, probes)
	if err != nil {
		return nil, err
	}
	for _, t := range found {
		parsed := l.model.parse(t)
		key := shapeOn{shape: parsed.shape, object: parsed.resource}
		if peers, asked := l.peers[key]; asked {
			l.peers[key] = append(peers, parsed.subject)
		}
	}
	return found, nil
}

func (l *loader) appendProbes(probes []tuplestore.Probe, tuples shapeOn) []tuplestore.Probe {
	resourceID := idOf(tuples.object)
	subjectIDs := l.subjectIDs[tuples.shape.subjectType]
	if !tuples.membersOnly || len(subjectIDs) > fewSubjects {
		return append(probes, tuples.shape.probe(l.state, resourceID, ""))
	}
	for _, id := range subjectIDs {
		probes = append(probes, tuples.shape.probe(l.state, resourceID, id))
	}
	if tuples.shape.wildcard && len(subjectIDs) > 0 {
		probes = append(probes, tuples.shape.probe(l.state, resourceID, "*"))
	}
	return probes
}
