package eval

import "github.com/veto/veto/engine/internal/graph"

// node is a slot on one object, with what is known of it for the current subject.
type node struct {
	object graph.ID
	slot   uint32
	value  value
	// pending nodes are being evaluated, or wait for a loop to be settled.
	pending, queued bool
	// waiters heads the list of pending nodes that read this one; zero ends it.
	waiters int32
	// rank orders nodes by when they were found to hold, so that proofs never go in circles.
	rank int32
}

// nodeSet is a hash set that keeps insertion order and is cheap to empty.
type nodeSet struct {
	nodes []node
	table []int32 // index+1 into nodes, open addressing
}

const (
	smallTable = 64
	// keptNodes bounds the scratch space that one large request leaves in the pool.
	keptNodes = 1 << 14
)

func (s *nodeSet) reset() {
	s.nodes = s.nodes[:0]
	s.resize(smallTable)
}

func (s *nodeSet) resize(size int) {
	if size > cap(s.table) {
		s.table = make([]int32, size)
	}
	s.table = s.table[:size]
	clear(s.table)
	for i := range s.nodes {
		s.table[s.position(s.nodes[i].object, s.nodes[i].slot)] = int32(i) + 1
	}
}

// position returns where in the table a node is, or would go.
func (s *nodeSet) position(object graph.ID, slot uint32) int {
	mask := len(s.table) - 1
	for at := int((uint64(object)<<20+uint64(slot))*0x9E3779B97F4A7C15>>36) & mask; ; at = (at + 1) & mask {
		i := s.table[at]
		if i == 0 || s.nodes[i-1].object == object && s.nodes[i-1].slot == slot {
			return at
		}
	}
}

// find returns a node's index, or -1.
func (s *nodeSet) find(object graph.ID, slot uint32) int32 {
	return s.table[s.position(object, slot)] - 1
}

// add returns a node's index, and whether it is new.
func (s *nodeSet) add(object graph.ID, slot uint32) (index int32, fresh bool) {
	at := s.position(object, slot)
	if i := s.table[at]; i != 0 {
		return i - 1, false
	}
	s.nodes = append(s.nodes, node{object: object, slot: slot})
	s.table[at] = int32(len(s.nodes))
	if 2*len(s.nodes) > len(s.table) {
		s.resize(4 * len(s.table))
	}
	return int32(len(s.nodes)) - 1, true
}

func newNodeSet() *nodeSet {
	s := new(nodeSet)
	s.reset()
	return s
}
