package graph

// A check spends most of its time waiting for memory, one line after another.
// These functions read the lines that are about to be needed, in loops whose
// turns do not depend on each other, so that the processor fetches them side by
// side. Their results mean nothing: they only keep the reads from being compiled away.

// WarmSize is the most names that WarmNames takes.
const WarmSize = 16

// WarmNames reads ahead for Find, and for the edges of what it will find.
func (g *Graph) WarmNames(names []string) (sum uint32) {
	slots := g.names.slots
	if len(slots) == 0 {
		return 0
	}
	var ids [WarmSize]ID
	var hashes [WarmSize]uint32
	for i, name := range names {
		hashes[i] = hashName(name)
	}
	mask := uint32(len(slots) - 1)
	for i := range names {
		ids[i] = ID(slots[hashes[i]&mask].Load())
	}
	for i := range names {
		at := hashes[i]
		for slot := slots[at&mask].Load(); slot != 0 && uint32(slot>>32) != hashes[i]; slot = slots[at&mask].Load() {
			at++
			ids[i] = ID(slots[at&mask].Load())
		}
	}
	for _, id := range ids[:len(names)] {
		if id--; id < g.count {
			n := g.node(id)
			sum += uint32(n.name[0]) + warmEdges(n.out) + warmEdges(n.in)
		}
	}
	return sum
}

// WarmIn reads ahead for In.
func (g *Graph) WarmIn(id ID) uint32 { return warmEdges(g.In(id)) }

func warmEdges(edges []Edge) uint32 {
	if len(edges) == 0 {
		return 0
	}
	return uint32(edges[0].Peer + edges[min(4, len(edges)-1)].Peer)
}
