package graph

import "testing"

// UseTinyTrees makes even short lists deep trees, for the rest of a test.
func UseTinyTrees(t *testing.T) {
	usualLeaf, usualParts := maxLeafEdges, maxTreeParts
	maxLeafEdges, maxTreeParts = 2, 3
	t.Cleanup(func() { maxLeafEdges, maxTreeParts = usualLeaf, usualParts })
}

// MergeNamesAfter sets how many new objects stay out of the shared order, for the rest of a test.
func MergeNamesAfter(t *testing.T, objects int) {
	usual := maxUnsorted
	maxUnsorted = objects
	t.Cleanup(func() { maxUnsorted = usual })
}
