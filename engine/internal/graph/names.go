package graph

import (
	"hash/maphash"
	"sync/atomic"
)

var seed = maphash.MakeSeed()

// nameIndex finds an object's id by the hash of its name. One writer adds to
// it while older snapshots read, and those ignore ids that they do not have.
type nameIndex struct {
	slots []atomic.Uint64 // hash<<32 | id+1, open addressing; zero is free
	count ID
}

func hashName(name string) uint32 { return uint32(maphash.String(seed, name)) }

// Find returns the id of the object "type:id", if a tuple has ever named it.
func (g *Graph) Find(name string) (ID, bool) {
	if slots := g.names.slots; len(slots) > 0 {
		hash, mask := hashName(name), uint32(len(slots)-1)
		for i := hash & mask; ; i = (i + 1) & mask {
			slot := slots[i].Load()
			if slot == 0 {
				break
			}
			if id := ID(slot) - 1; uint32(slot>>32) == hash && id < g.names.count && g.node(id).name == name {
				return id, true
			}
		}
	}
	id, ok := g.forkNames[name]
	return id, ok
}

// add indexes the name of the next id.
func (n *nameIndex) add(name string) {
	n.count++
	if int(n.count)*4 > len(n.slots)*3 {
		old := n.slots
		n.slots = make([]atomic.Uint64, max(16, 2*len(old)))
		for i := range old {
			if slot := old[i].Load(); slot != 0 {
				n.place(slot)
			}
		}
	}
	n.place(uint64(hashName(name))<<32 | uint64(n.count))
}

func (n *nameIndex) place(slot uint64) {
	mask := uint32(len(n.slots) - 1)
	i := uint32(slot>>32) & mask
	for n.slots[i].Load() != 0 {
		i = (i + 1) & mask
	}
	n.slots[i].Store(slot)
}
