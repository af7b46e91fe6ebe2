package schema

import (
	"math/bits"
	"slices"
	"strings"
)

// typeSet holds one bit for each of 64 types.
type typeSet uint64

const typesPerSet = 64

// checkAnnotations enforces "use typechecking": a permission that lists subject
// types must list every type that its expression can end in.
func (c *compiler) checkAnnotations() {
	var annotated []member
	for _, m := range c.members {
		if m.Permission != nil && m.Permission.Types != nil && m.Flags["typechecking"] {
			annotated = append(annotated, m)
		}
	}
	if len(annotated) == 0 {
		return
	}
	for i, names := range unlistedTypes(c.schema, annotated) {
		if len(names) > 0 {
			slices.Sort(names)
			name := annotated[i].Name
			c.fail(name, "incomplete type annotation: permission %q also reaches %.300s",
				name.Value, strings.Join(names, ", "))
		}
	}
}

// unlistedTypes names, for each permission, types that it reaches and does not list.
// It follows 64 types at a time, so its memory does not grow with types times relations.
func unlistedTypes(s *Schema, annotated []member) [][]string {
	const maxNamed = 50
	graph := newTypeGraph(s)
	listedAt := map[*Definition][]int{} // indexes into annotated
	for i, m := range annotated {
		for _, name := range m.Permission.Types {
			d := s.Definition(name.Token.Value) // a name that is no type is a harmless extra
			listedAt[d] = append(listedAt[d], i)
		}
	}
	loops := make([]int, len(annotated))
	for i, m := range annotated {
		loops[i] = graph.loop[m.relation().index]
	}
	unlisted := make([][]string, len(annotated))
	listed := make([]typeSet, len(annotated))
	for types := range slices.Chunk(graph.types, typesPerSet) {
		clear(listed)
		for bit, d := range types {
			for _, i := range listedAt[d] {
				listed[i] |= 1 << bit
			}
		}
		reached := graph.reach(types)
		for i := range annotated {
			missing := reached[loops[i]] &^ listed[i]
			for ; missing != 0 && len(unlisted[i]) < maxNamed; missing &= missing - 1 {
				unlisted[i] = append(unlisted[i], types[bits.TrailingZeros64(uint64(missing))].Name)
			}
		}
	}
	return unlisted
}

// typeGraph finds the types that relations can end in. Relations that depend on
// each other end in the same types, so it works on the numbers that Schema.loops gives.
type typeGraph struct {
	loop []int
	// dependents lists, for each loop, the loops that use it.
	dependents [][]int
	// types lists the types that tuples may name as plain subjects, and namedIn the loops that read those tuples.
	types   []*Definition
	namedIn map[*Definition][]int
	reached []typeSet
}

func newTypeGraph(s *Schema) *typeGraph {
	dependents := s.dependents()
	g := &typeGraph{
		loop:       s.loops(dependents),
		dependents: make([][]int, len(s.relations)+1),
		namedIn:    map[*Definition][]int{},
		reached:    make([]typeSet, len(s.relations)+1),
	}
	for _, r := range s.relations {
		loop := g.loop[r.index]
		for _, dependent := range dependents[r.index] {
			g.dependents[loop] = append(g.dependents[loop], g.loop[dependent.index])
		}
		for _, t := range r.Subjects {
			if t.Relation != nil {
				continue
			}
			if g.namedIn[t.Definition] == nil {
				g.types = append(g.types, t.Definition)
			}
			g.namedIn[t.Definition] = append(g.namedIn[t.Definition], loop)
		}
	}
	return g
}

// reach returns, for each loop, which of up to 64 types it ends in. The next call reuses the result.
func (g *typeGraph) reach(types []*Definition) []typeSet {
	clear(g.reached)
	for bit, d := range types {
		for _, loop := range g.namedIn[d] {
			g.reached[loop] |= 1 << bit
		}
	}
	for loop, reached := range slices.Backward(g.reached) {
		if reached != 0 {
			for _, dependent := range g.dependents[loop] {
				g.reached[dependent] |= reached
			}
		}
	}
	return g.reached
}
