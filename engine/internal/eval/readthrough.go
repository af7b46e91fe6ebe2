package eval

import (
	"strings"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// demand tracks which reads a partial graph can serve. A read that it cannot
// serve sees too little and is noted. The answer of such a pass is thrown away,
// its whole frontier is fetched at once, and the pass runs again.
type demand struct {
	asked    map[read]bool
	frontier []read
}

// read selects the tuples of one kind by the names of their ends. An empty name is any.
type read struct {
	kind              graph.ShapeID
	resource, subject string
}

func newDemand() *demand { return &demand{asked: map[read]bool{}} }

// need must come before every look at the graph's edges.
func (e *evaluator) need(kind graph.ShapeID, resource, subject graph.ID) {
	if e.demand != nil {
		e.ask(kind, resource, subject)
	}
}

func (e *evaluator) ask(kind graph.ShapeID, resource, subject graph.ID) {
	d, r := e.demand, read{kind, e.name(resource), e.name(subject)}
	if r.subject == "" && subject != anyObject {
		return // the stranger of LookupSubjects, whom no tuple names
	}
	if !d.asked[r] && !d.asked[read{kind, r.resource, ""}] && !d.asked[read{kind, "", r.subject}] {
		d.asked[r], d.frontier = true, append(d.frontier, r)
	}
}

// incomplete reports whether this pass has missed tuples so far.
func (e *evaluator) incomplete() bool { return e.demand != nil && len(e.demand.frontier) > 0 }

func (e *evaluator) fetch() ([]tuplestore.Tuple, error) {
	if e.cancelled() {
		return nil, e.err
	}
	probes := make([]tuplestore.Probe, len(e.demand.frontier))
	for i, r := range e.demand.frontier {
		shape := e.plan.kinds.Shape(r.kind)
		probes[i] = tuplestore.Probe{
			ResourceType: shape.ResourceType, ResourceID: idOf(r.resource), Relation: shape.Relation,
			SubjectType: shape.SubjectType, SubjectID: idOf(r.subject), SubjectRelation: shape.SubjectRelation,
		}
	}
	e.demand.frontier = e.demand.frontier[:0]
	return e.view.Fetch(e.ctx, probes)
}

// idOf returns the id of "type:id".
func idOf(name string) string {
	_, id, _ := strings.Cut(name, ":")
	return id
}
