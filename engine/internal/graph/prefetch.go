package graph

// A check spends most of its time waiting for memory, one cache line after another.
// These functions read the lines that are about to be needed, in loops whose turns
// do not depend on each other, so that the processor fetches them side by side.
// Their results mean nothing. The caller keeps them only so that the compiler does
// not remove the reads.

// PrefetchSize is the most names that PrefetchNames takes.
const PrefetchSize = 16

// PrefetchNames reads ahead for Find, and for the edges of what it will find.
func (g *Graph) PrefetchNames(names []string) uint32 {
	slots := g.names.slots
	if len(slots) == 0 {
		return 0
	}
	var hashes [PrefetchSize]uint32
	for i, name := range names {
		hashes[i] = hashName(name)
	}
	var found [PrefetchSize]uint64
	mask := uint32(len(slots) - 1)
	for i := range names {
		found[i] = slots[hashes[i]&mask].Load()
	}
	for i := range names {
		for at := hashes[i] + 1; found[i] != 0 && slotHash(found[i]) != hashes[i]; at++ {
			found[i] = slots[at&mask].Load()
		}
	}
	var sum uint32
	for _, slot := range found[:len(names)] {
		if id := slotID(slot); id < g.count {
			n := g.node(id)
			sum += uint32(n.name[0]) + prefetchEdges(n.out) + prefetchEdges(n.in)
		}
	}
	return sum
}

// PrefetchIn reads ahead for In.
func (g *Graph) PrefetchIn(id ID) uint32 { return prefetchEdges(g.In(id)) }

func prefetchEdges(list Edges) uint32 {
	if list.count == 0 || list.tree != nil {
		return 0
	}
	edges := list.flat()
	return uint32(edges[0].Peer + edges[min(4, len(edges)-1)].Peer)
}
