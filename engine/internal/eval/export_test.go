package eval

import "testing"

// PostponeBelow makes the search postpone nodes at a small depth, for the rest of a test.
func PostponeBelow(t *testing.T, depth int) {
	usual := maxDepth
	maxDepth = int32(depth)
	t.Cleanup(func() { maxDepth = usual })
}

// ShareEveryLeaf makes new plans copy no stored relation or arrow, for the rest of a test.
func ShareEveryLeaf(t *testing.T) {
	usual := copiesAllowed
	copiesAllowed = 0
	t.Cleanup(func() { copiesAllowed = usual })
}
