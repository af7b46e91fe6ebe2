package compare

import (
	"context"
	"strings"

	"github.com/veto/veto/tuple"
)

// role says what a vertex of the influence graph stands for.
type role int32

const (
	// asSubject is an object, a wildcard or a userset whose answers may change.
	asSubject role = iota
	// asSource is a relation on an object whose holders the change can matter to.
	asSource
	// asAffected is a relation on an object whose value may change.
	asAffected
	// asBackground is anything that an affected relation reads, changed or not. It is
	// needed where a wildcard is affected, to find the objects that differ from it.
	asBackground
	// asTarget is a right on an object. Its relation is the right's first.
	asTarget
)

type (
	objectID int32
	vertexID int32
)

type object struct {
	name string
	typ  *objectType
}

func (o object) isWildcard() bool { return strings.HasSuffix(o.name, ":*") }

type vertexKey struct {
	// relation is nil for a subject that is not a userset.
	relation *relation
	object   objectID
	role     role
}

type vertex struct {
	vertexKey
	// firstEdge starts the list of its edges. Zero ends a list.
	firstEdge int32
	// visit is the number of the last search that passed it.
	visit int32
	// expanded is set once a walk has queued what lies beyond it.
	expanded bool
}

type edge struct {
	to   vertexID
	next int32
}

// influence is a graph in which a path leads from each subject to every target
// whose answer for it may change. It grows with the tuples that were read, whereas
// a list of those pairs would grow with subjects times targets.
type influence struct {
	objects   []object
	objectIDs map[string]objectID
	vertices  []vertex
	vertexIDs map[vertexKey]vertexID
	edges     []edge
	searches  int32
	queue     []vertexID

	memory *account
	// unbilled counts the bytes taken since the last call of pay.
	unbilled int
}

func newInfluence(memory *account) *influence {
	return &influence{
		objectIDs: map[string]objectID{},
		vertexIDs: map[vertexKey]vertexID{},
		edges:     make([]edge, 1),
		memory:    memory,
	}
}

// pay charges the graph's growth to the budget, and notices cancellation.
func (g *influence) pay(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	bytes := g.unbilled
	g.unbilled = 0
	return g.memory.charge(ctx, bytes)
}

func (g *influence) object(typ *objectType, name string) objectID {
	id, known := g.objectIDs[name]
	if !known {
		id = objectID(len(g.objects))
		// The name may be a slice of a whole line of input.
		name = strings.Clone(name)
		g.objectIDs[name] = id
		g.objects = append(g.objects, object{name, typ})
		g.unbilled += objectBytes + len(name)
	}
	return id
}

func (g *influence) vertex(as role, object objectID, r *relation) vertexID {
	key := vertexKey{relation: r, object: object, role: as}
	id, known := g.vertexIDs[key]
	if !known {
		id = vertexID(len(g.vertices))
		g.vertexIDs[key] = id
		g.vertices = append(g.vertices, vertex{vertexKey: key})
		g.unbilled += vertexBytes
	}
	return id
}

// startExpanding reports whether this is the first call for the vertex.
func (g *influence) startExpanding(id vertexID) bool {
	first := !g.vertices[id].expanded
	g.vertices[id].expanded = true
	return first
}

func (g *influence) link(from, to vertexID) {
	v := &g.vertices[from]
	if v.firstEdge != 0 && g.edges[v.firstEdge].to == to {
		return
	}
	g.edges = append(g.edges, edge{to: to, next: v.firstEdge})
	v.firstEdge = int32(len(g.edges) - 1)
	g.unbilled += edgeBytes
}

// withRole lists the vertices of one role.
func (g *influence) withRole(as role) []vertexID {
	var found []vertexID
	for id := range g.vertices {
		if g.vertices[id].role == as {
			found = append(found, vertexID(id))
		}
	}
	return found
}

// search visits each vertex of one role that a path from the starts leads to.
// The visitor may add to the graph, but may not search it.
func (g *influence) search(starts []vertexID, as role, visit func(vertexID)) {
	g.searches++
	queue := append(g.queue[:0], starts...)
	for i := 0; i < len(queue); i++ {
		for e := g.vertices[queue[i]].firstEdge; e != 0; e = g.edges[e].next {
			to := g.edges[e].to
			if g.vertices[to].visit != g.searches {
				g.vertices[to].visit = g.searches
				queue = append(queue, to)
			}
		}
	}
	g.queue = queue
	for _, id := range queue {
		if g.vertices[id].role == as {
			visit(id)
		}
	}
}

// subject is one whose answers are compared.
type subject struct {
	object
	// relation is set for a userset.
	relation *relation
	// starts are its own vertex and, when it alone is compared, its wildcard's.
	starts []vertexID
}

func (s *subject) String() string {
	if s.relation == nil {
		return s.name
	}
	return s.name + "#" + s.relation.name
}

// nameIn returns what one state calls the subject, or nothing if it cannot exist there.
func (s *subject) nameIn(state side) string {
	switch {
	case s.typ.names[state] == "":
		return ""
	case s.relation == nil:
		return s.typ.nameIn(state, s.name)
	case s.relation.declared[state] == nil:
		return ""
	}
	return s.typ.nameIn(state, s.name) + "#" + s.relation.declared[state].Name
}

// covers reports whether the wildcard s stands for other.
func (s *subject) covers(other *subject) bool { return s.typ == other.typ && other.relation == nil }

// parseSubject returns nil for a subject that neither schema knows.
func (m *model) parseSubject(text string) *subject {
	name, relationName, isUserset := strings.Cut(m.schemas[after].CurrentName(tuple.CanonicalSubject(text)), "#")
	typ := m.types[tuple.TypeOf(name)]
	if typ == nil || isUserset && typ.relations[relationName] == nil {
		return nil
	}
	return &subject{object: object{name, typ}, relation: typ.relations[relationName]}
}

// target is a right on one object.
type target struct {
	object
	right *right
}
