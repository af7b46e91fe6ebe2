package graph

// On a large index, a check would wait for one cache line after another. A Prefetcher reads
// the lines that are about to be needed, in short loops whose turns do not depend on each other,
// so that the processor fetches them side by side.

const (
	// PrefetchSize is the most checks that a Prefetcher takes at once.
	PrefetchSize = 16
	// prefetchSteps is how far it goes from the names of a check.
	prefetchSteps = 4
	// prefetchWidth is the most lists that one step reads.
	prefetchWidth = 4 * PrefetchSize
)

// PrefetchShapes marks, by ShapeID, the tuples that lead a check on: out of its resource, and into its subject.
type PrefetchShapes struct {
	Out, In []bool
}

// Prefetcher is scratch space for reading ahead. It holds no pointer, so it keeps no snapshot alive.
type Prefetcher struct {
	// sink takes what is read, only so that the compiler does not remove the reads.
	sink   uint32
	hashes [2 * PrefetchSize]uint32
	slots  [2 * PrefetchSize]uint64
	steps  [2][prefetchWidth]listID
}

// listID names one of an object's two lists.
type listID struct {
	owner     ID
	direction direction
}

func (g *Graph) list(id listID) *nodeEdges { return &g.node(id.owner).lists[id.direction] }

// Checks reads ahead for checks. names holds the resource and then the subject of each.
func (p *Prefetcher) Checks(g *Graph, names []string, onward *PrefetchShapes) {
	step := p.guessLists(g, names)
	p.readLists(g, step)
	for _, id := range step {
		p.sink += uint32(g.Name(id.owner)[0])
	}
	// The further steps of a lone check each wait for the one before, so reading them ahead gains nothing.
	if len(names) > 2 {
		p.follow(g, step, onward)
	}
}

// follow reads the lists that the onward shapes lead to from those of a first step.
func (p *Prefetcher) follow(g *Graph, step []listID, onward *PrefetchShapes) {
	wanted := [...][]bool{outgoing: onward.Out, incoming: onward.In}
	for distance := 1; distance <= prefetchSteps && len(step) > 0; distance++ {
		next := p.steps[distance%2][:0]
		for _, id := range step {
			shapes := wanted[id.direction]
			for _, edge := range g.list(id).firstLine() {
				if int(edge.Shape) < len(shapes) && shapes[edge.Shape] && len(next) < cap(next) {
					next = append(next, listID{edge.Peer, id.direction})
				}
			}
		}
		step = next
		p.readLists(g, step)
	}
}

// guessLists returns the lists that checks start from, going by the hashes of their names alone.
func (p *Prefetcher) guessLists(g *Graph, names []string) []listID {
	slots := g.names.slots
	if len(slots) == 0 {
		return nil
	}
	for i, name := range names {
		p.hashes[i] = hashName(name)
	}
	mask := uint32(len(slots) - 1)
	for i := range names {
		p.slots[i] = slots[p.hashes[i]&mask].Load()
	}
	lists := p.steps[0][:0]
	for i, slot := range p.slots[:len(names)] {
		for at := p.hashes[i] + 1; slot != 0 && slotHash(slot) != p.hashes[i]; at++ {
			slot = slots[at&mask].Load()
		}
		if id := slotID(slot); id < g.count {
			lists = append(lists, listID{id, direction(i % 2)})
		}
	}
	return lists
}

// readLists reads the nodes of some lists, and then their first edges.
func (p *Prefetcher) readLists(g *Graph, lists []listID) {
	var sum uint32
	for _, id := range lists {
		sum += g.list(id).count
	}
	for _, id := range lists {
		if edges := g.list(id).firstLine(); len(edges) > 0 {
			sum += uint32(edges[0].Shape) + edges[len(edges)-1].Condition
		}
	}
	p.sink += sum
}

// firstLine returns a cache line's worth of a short list.
func (l *nodeEdges) firstLine() []Edge {
	if l.tree != nil {
		return nil
	}
	return l.edges().flat()[:min(l.count, edgesPerLine)]
}
