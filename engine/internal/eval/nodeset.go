package eval

import (
	"slices"
	"unsafe"

	"github.com/veto/veto/engine/internal/graph"
)

// node is a relation on one object, with what is known of it for the current subject.
type node struct {
	object   graph.ID
	relation uint32
	value    value
	// The rest is for the search alone. A pending node is being evaluated, or waits to be settled.
	pending, queued bool
	// readers lists the nodes that read this one while it was pending.
	readers listHead
	// rank orders nodes by when they were decided, so that proofs never go in circles.
	rank int32
}

const nodeBytes = int(unsafe.Sizeof(node{}))

// nodeSet is a hash set that keeps insertion order and is cheap to empty.
type nodeSet struct {
	nodes []node
	// table holds indexes into nodes, plus one, with open addressing.
	table  []int32
	limits *limits
}

// The sizes that a table starts from. Emptying one costs far less than growing it.
const (
	smallTable  = 64
	lookupTable = 2048
)

func newNodeSet(l *limits) *nodeSet {
	s := &nodeSet{limits: l}
	s.reset()
	return s
}

func (s *nodeSet) bytes() int { return cap(s.nodes)*nodeBytes + cap(s.table)*4 }

func (s *nodeSet) reset() { s.resetTo(smallTable) }

func (s *nodeSet) resetTo(tableSize int) {
	s.nodes = s.nodes[:0]
	s.resizeTable(tableSize)
}

func (s *nodeSet) resizeTable(size int) {
	if size > cap(s.table) {
		s.table = make([]int32, size)
	}
	s.table = s.table[:size]
	clear(s.table)
	for i := range s.nodes {
		s.table[s.position(s.nodes[i].object, s.nodes[i].relation)] = int32(i) + 1
	}
}

// position returns where in the table a node is, or would go.
func (s *nodeSet) position(object graph.ID, relation uint32) int {
	const goldenRatio = 0x9E3779B97F4A7C15
	hash := (uint64(object)<<20 + uint64(relation)) * goldenRatio
	mask := len(s.table) - 1
	for at := int(hash>>36) & mask; ; at = (at + 1) & mask {
		i := s.table[at]
		if i == 0 || s.nodes[i-1].object == object && s.nodes[i-1].relation == relation {
			return at
		}
	}
}

// find returns a node's index, or -1.
func (s *nodeSet) find(object graph.ID, relation uint32) int32 {
	return s.table[s.position(object, relation)] - 1
}

func (s *nodeSet) has(object graph.ID, relation uint32) bool { return s.find(object, relation) >= 0 }

// add returns a node's index, and whether it is new. If the call has no memory
// for it, the call is ending, and add returns some other node's index.
func (s *nodeSet) add(object graph.ID, relation uint32) (index int32, isNew bool) {
	at := s.position(object, relation)
	if i := s.table[at]; i != 0 {
		return i - 1, false
	}
	if len(s.nodes) == cap(s.nodes) || 2*len(s.nodes) == len(s.table) {
		if !s.grow() {
			return 0, false
		}
		at = s.position(object, relation)
	}
	// Filling the node in place spares the processor a stall, in copying fields that it has only just written.
	s.nodes = append(s.nodes, node{})
	added := &s.nodes[len(s.nodes)-1]
	added.object = object
	added.relation = relation
	s.table[at] = int32(len(s.nodes))
	return int32(len(s.nodes)) - 1, true
}

// grow makes room for one more node, and reports whether it could.
func (s *nodeSet) grow() bool {
	count := len(s.nodes)
	if count == cap(s.nodes) {
		more := max(count, 8)
		if !s.limits.charge((count+more)*nodeBytes) && count > 0 {
			return false
		}
		s.nodes = slices.Grow(s.nodes, more)
	}
	if 2*count == len(s.table) {
		// A small table grows fast, to be rebuilt less often.
		size := 2 * len(s.table)
		if size < 1<<16 {
			size *= 2
		}
		if size > cap(s.table) && !s.limits.charge(size*4) {
			return false
		}
		s.resizeTable(size)
	}
	return true
}

// truncate removes the nodes from index on. Taking the newest out first leaves no gap in any run of the table.
func (s *nodeSet) truncate(index int) {
	for i := len(s.nodes) - 1; i >= index; i-- {
		s.table[s.position(s.nodes[i].object, s.nodes[i].relation)] = 0
	}
	s.nodes = s.nodes[:index]
}
