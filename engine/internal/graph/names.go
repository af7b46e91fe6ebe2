package graph

import (
	"hash/maphash"
	"sync/atomic"
)

var nameSeed = maphash.MakeSeed()

func hashName(name string) uint32 { return uint32(maphash.String(nameSeed, name)) }

// nameIndex finds an object's id by the hash of its name, with open addressing.
// One writer adds to it while older snapshots read. Those ignore the ids at and
// past their own end.
type nameIndex struct {
	// A slot holds a hash in its upper half and an id plus one in its lower half. Zero is free.
	slots []atomic.Uint64
	size  int
	end   ID
}

func slotHash(slot uint64) uint32 { return uint32(slot >> 32) }

// slotID returns an id past every object for a free slot.
func slotID(slot uint64) ID { return ID(slot) - 1 }

// Find returns the id of the object "type:id", if a tuple has ever named it.
func (g *Graph) Find(name string) (ID, bool) {
	hash := hashName(name)
	id, ok := g.findIn(&g.names, name, hash)
	if ok || g.forkNames.size == 0 {
		return id, ok
	}
	return g.findIn(&g.forkNames, name, hash)
}

func (g *Graph) findIn(index *nameIndex, name string, hash uint32) (ID, bool) {
	slots := index.slots
	if len(slots) == 0 {
		return 0, false
	}
	mask := uint32(len(slots) - 1)
	for i := hash & mask; ; i = (i + 1) & mask {
		slot := slots[i].Load()
		if slot == 0 {
			return 0, false
		}
		if id := slotID(slot); slotHash(slot) == hash && id < index.end && g.node(id).name == name {
			return id, true
		}
	}
}

// add indexes a name. Its id must be higher than all before it.
func (n *nameIndex) add(name string, id ID) {
	n.size++
	n.end = id + 1
	if n.size*4 > len(n.slots)*3 {
		n.moveTo(max(16, 2*len(n.slots)))
	}
	n.place(uint64(hashName(name))<<32 | uint64(id+1))
}

// moveTo copies the index into a new table, and leaves the old one to those who share it.
func (n *nameIndex) moveTo(slots int) {
	old := n.slots
	n.slots = make([]atomic.Uint64, slots)
	for i := range old {
		if slot := old[i].Load(); slot != 0 {
			n.place(slot)
		}
	}
}

func (n *nameIndex) place(slot uint64) {
	mask := uint32(len(n.slots) - 1)
	i := slotHash(slot) & mask
	for n.slots[i].Load() != 0 {
		i = (i + 1) & mask
	}
	n.slots[i].Store(slot)
}
