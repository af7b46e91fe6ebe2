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

// ScanShortLists makes lookups of a Prefix take, on a small graph, the paths that are meant for a huge one.
// pick returns a number below its argument.
func ScanShortLists(t *testing.T, pick func(int) int) {
	usual := scanCosts
	scanCosts.firstTuples, scanCosts.tuplesPerEntry = pick(4), 0
	scanCosts.firstMisses, scanCosts.missesPerHit = pick(3)-1, pick(2)
	scanCosts.objectsPerCandidate, scanCosts.candidatesPerNode = pick(4)*100, pick(4)/3
	scanCosts.firstSteps, scanCosts.stepsPerEntry = pick(3)*100, pick(50)
	t.Cleanup(func() { scanCosts = usual })
}

// PostponeNothing makes every walk whole, until restore is called.
func PostponeNothing() (restore func()) {
	usual := scanCosts
	scanCosts.firstTuples = 1 << 30
	return func() { scanCosts = usual }
}

// ListFewDenies makes lookups give up listing what is subtracted after so many nodes and relations, for the rest of a test.
func ListFewDenies(t *testing.T, nodes, relations int) {
	usualNodes, usualSets := maxSubtractedNodes, maxSubtractedSets
	maxSubtractedNodes, maxSubtractedSets = nodes, relations
	t.Cleanup(func() { maxSubtractedNodes, maxSubtractedSets = usualNodes, usualSets })
}
