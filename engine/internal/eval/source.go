package eval

import (
	"math"
	"strings"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Objects that no tuple names still take part in questions, under these ids.
const (
	// anyObject leaves one end of a read open.
	anyObject graph.ID = math.MaxUint32 - 1 - iota
	absentSubject
	absentWildcard
	// absentResource is the first of a range that runs downwards.
	absentResource
)

// source is the only way to a call's tuples. On read-through its graph is
// partial, so each of its reads also records what it would have needed.
type source struct {
	graph   *graph.Graph
	missing *missingReads // nil on a resident graph
	// hasGroups is set while all groups that matter have been fetched from above.
	// Walking up through them then needs no reads of its own.
	hasGroups bool
	// The names behind the absent ids.
	subjectName, wildcardName, resourceName string
}

// incomplete reports whether this pass has missed tuples so far.
func (s *source) incomplete() bool { return s.missing != nil && len(s.missing.next) > 0 }

// findOr returns an object's id, or absent if no tuple names it.
func (s *source) findOr(name string, absent graph.ID) graph.ID {
	if id, ok := s.graph.Find(name); ok {
		return id
	}
	return absent
}

// resource returns the id of an object that a question names. Set the subject first.
func (s *source) resource(name string) graph.ID {
	if id, ok := s.graph.Find(name); ok {
		return id
	}
	if name == s.subjectName {
		return absentSubject
	}
	if s.missing != nil {
		return s.missing.absentID(name)
	}
	// In a whole graph all absent objects are alike, so they can share an id.
	s.resourceName = name
	return absentResource
}

// name returns an object's "type:id".
func (s *source) name(id graph.ID) string {
	switch {
	case int(id) < s.graph.Objects():
		return s.graph.Name(id)
	case id == anyObject:
		return ""
	case id == absentSubject:
		return s.subjectName
	case id == absentWildcard:
		return s.wildcardName
	case s.missing != nil:
		return s.missing.absentNames[absentResource-id]
	}
	return s.resourceName
}

// tuple rebuilds the tuple of one of a resource's outgoing edges.
func (s *source) tuple(resource graph.ID, edge graph.Edge) tuple.Tuple {
	return s.graph.Tuple(resource, edge)
}

// out returns a resource's tuples of one shape.
func (s *source) out(resource graph.ID, shape graph.ShapeID) graph.Edges {
	s.recordRead(shape, resource, anyObject)
	return s.graph.OutOfShape(resource, shape)
}

// between returns the tuple of one shape from a resource to a subject, and any contextual duplicates.
func (s *source) between(resource graph.ID, shape graph.ShapeID, subject graph.ID) []graph.Edge {
	s.recordRead(shape, resource, subject)
	return s.graph.Out(resource).To(shape, subject)
}

// in returns a subject's tuples of one shape.
func (s *source) in(subject graph.ID, shape graph.ShapeID) graph.Edges {
	if !s.hasGroups {
		s.recordRead(shape, anyObject, subject)
	}
	return s.graph.InOfShape(subject, shape)
}

// shapesOut returns a set that holds at least the shapes of a resource's tuples.
func (s *source) shapesOut(resource graph.ID) graph.ShapeSet {
	if s.missing != nil {
		return graph.AllShapes
	}
	return s.graph.ShapesOut(resource)
}

// hasManyTuples is a hint that evaluating anything on the object may be costly.
func (s *source) hasManyTuples(resource graph.ID) bool { return s.graph.Out(resource).Len() > 32 }

// neverSubject reports whether it is certain that no tuple has the object as its subject.
func (s *source) neverSubject(object graph.ID) bool {
	return s.missing == nil && s.graph.In(object).Len() == 0
}

func (s *source) recordRead(shape graph.ShapeID, resource, subject graph.ID) {
	if s.missing != nil {
		s.recordByName(shape, resource, subject)
	}
}

func (s *source) recordByName(shape graph.ShapeID, resource, subject graph.ID) {
	// No tuple has the unnamed subject of LookupSubjects, and an empty name would read them all.
	if subject != absentSubject || s.subjectName != "" {
		s.missing.add(read{shape, s.name(resource), s.name(subject)})
	}
}

// read selects the tuples of one shape by the names of their ends. An empty name is any.
type read struct {
	shape             graph.ShapeID
	resource, subject string
}

// missingReads tracks which reads a partial graph can serve.
type missingReads struct {
	limits *limits
	asked  map[read]bool
	// next holds the reads of this pass that have not been fetched.
	next []read
	// An object that the graph lacks may yet have tuples, so each needs an id of its own.
	absentIDs   map[string]graph.ID
	absentNames []string
}

const readBytes = 3 * mapEntryBytes

func newMissingReads(l *limits) *missingReads {
	return &missingReads{limits: l, asked: map[read]bool{}, absentIDs: map[string]graph.ID{}}
}

func (m *missingReads) bytes() int { return (len(m.asked) + len(m.absentNames)) * readBytes }

func (m *missingReads) add(r read) {
	covered := m.asked[r] || m.asked[read{r.shape, r.resource, ""}] || m.asked[read{r.shape, "", r.subject}]
	if !covered && m.limits.charge(readBytes) {
		m.asked[r] = true
		m.next = append(m.next, r)
	}
}

func (m *missingReads) absentID(name string) graph.ID {
	id, ok := m.absentIDs[name]
	if !ok {
		m.limits.charge(readBytes)
		id = absentResource - graph.ID(len(m.absentNames))
		m.absentIDs[name] = id
		m.absentNames = append(m.absentNames, name)
	}
	return id
}

// takeProbes returns this pass's missing reads, which from now on count as fetched.
func (m *missingReads) takeProbes(shapes *graph.Shapes) []tuplestore.Probe {
	probes := make([]tuplestore.Probe, len(m.next))
	for i, r := range m.next {
		shape := shapes.Shape(r.shape)
		probes[i] = tuplestore.Probe{
			ResourceType:    shape.ResourceType,
			ResourceID:      idOf(r.resource),
			Relation:        shape.Relation,
			SubjectType:     shape.SubjectType,
			SubjectID:       idOf(r.subject),
			SubjectRelation: shape.SubjectRelation,
		}
	}
	m.next = m.next[:0]
	return probes
}

// idOf returns the id of "type:id".
func idOf(name string) string {
	_, id, _ := strings.Cut(name, ":")
	return id
}
