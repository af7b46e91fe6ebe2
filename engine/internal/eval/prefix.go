package eval

import (
	"math"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
)

// A lookup's walk finds ids in no order, so it must find them all before it knows the first.
// For the start of a long list it is cheaper to go through the objects in the order of their
// names, and check each. A lookup that needs only a Prefix tries, in turn:
//
//  1. The walk, for a few thousand tuples. It postpones the rest. If there is no rest, the list is short.
//  2. Checking every object in order, for as long as enough of them are in the list.
//  3. The walk up to its last steps, which only mark candidates. Then checking those in order.
//  4. The whole walk.

// Prefix says that the caller needs only the first entries of a listing. It may get all of them
// anyway. The zero value asks for all.
type Prefix struct {
	Length int
	// Known holds fewer entries than that: a Partial listing of the same question, revision and time.
	Known []Entry
}

// scanCosts says when checking in order is worth it.
var scanCosts = struct {
	// The first walk follows this many tuples, and so many more for each entry that is needed.
	firstTuples, tuplesPerEntry int
	// A scan of every object ends after this many misses, and so many more for each hit.
	firstMisses, missesPerHit int
	// Passing over so many objects that are no candidates costs less than listing one that is.
	objectsPerCandidate int
	// A walk is worth repeating for later pages if it has so many candidates for each of its nodes.
	candidatesPerNode int
	// The checks of subjects share nothing. Together they may take this many steps, and so many more for each entry.
	firstSteps, stepsPerEntry int
}{
	firstTuples: 2048, tuplesPerEntry: 2,
	firstMisses: 64, missesPerHit: 4,
	objectsPerCandidate: 128,
	candidatesPerNode:   4,
	firstSteps:          16_384, stepsPerEntry: 128,
}

// postponement holds the lists of edges that a walk has not followed yet.
type postponement struct {
	limits     *limits
	tuplesLeft int
	// keepsLastSteps postpones the lists that lead only to entries of the listing, and no further.
	keepsLastSteps bool
	lists          []postponedList
}

type postponedList struct {
	edges  graph.Edges
	follow func()
}

// newPostponement returns nil on read-through, where only a whole walk fetches all that may be in the list.
func (e *evaluator) newPostponement(prefix Prefix) *postponement {
	if e.source.missing != nil {
		return nil
	}
	p := &postponement{limits: e.limits}
	if len(prefix.Known) == 0 {
		p.tuplesLeft = scanCosts.firstTuples + scanCosts.tuplesPerEntry*prefix.Length
	}
	return p
}

// admits reports whether the walk may follow a list now. If not, it must add the list.
func (p *postponement) admits(edges graph.Edges, isLastStep bool) bool {
	if p == nil || edges.Len() == 0 {
		return true
	}
	if edges.Len() > p.tuplesLeft || isLastStep && p.keepsLastSteps {
		return false
	}
	p.tuplesLeft -= edges.Len()
	return true
}

func (p *postponement) add(edges graph.Edges, follow func()) {
	p.limits.charge(mapEntryBytes) // for what follow holds
	p.lists = push(p.limits, p.lists, postponedList{edges, follow})
}

func (p *postponement) hasLists() bool { return p != nil && len(p.lists) > 0 }

func (p *postponement) tuples() (count int) {
	for _, list := range p.lists {
		count += list.edges.Len()
	}
	return count
}

// resume follows the postponed lists. The walk must then go on from the nodes that this has added.
func (p *postponement) resume(keepLastSteps bool) {
	lists := p.lists
	*p = postponement{limits: p.limits, tuplesLeft: math.MaxInt, keepsLastSteps: keepLastSteps}
	for _, list := range lists {
		list.follow()
	}
}

// prefixScan finds a Prefix for a lookup whose walk has postponed some lists.
type prefixScan struct {
	evaluator  *evaluator
	prefix     Prefix
	typ        *objectType
	descending bool
	postponed  *postponement
	// walkOn takes the walk on from its newest nodes, and returns how many nodes it has.
	walkOn func() int
	// reached returns the objects that the walk has found for the listing so far.
	reached func() []graph.ID
	// check gives an object's place in the listing. checksShareWork is set if all those calls have one search.
	check           func(graph.ID) (Standing, error)
	checksShareWork bool

	entries []Entry
	err     error
}

// run reports whether it has found the entries. If not, it has finished the walk.
func (s *prefixScan) run() bool {
	e := s.evaluator
	e.limits.charge(s.prefix.Length * entryBytes)
	s.entries = slices.Clip(s.prefix.Known)
	if e.source.graph.NameOrderIsCheap() && s.scan(nil) {
		return true
	}
	s.postponed.resume(true)
	nodes := s.walkOn()
	reached := s.reached()
	count := len(reached) + s.postponed.tuples()
	if count*scanCosts.objectsPerCandidate >= e.source.graph.Objects() {
		if count >= scanCosts.candidatesPerNode*nodes && s.scan(s.candidates(reached)) {
			return true
		}
		s.nameOrder() // so that the next lookup can try a scan before it walks
	}
	s.postponed.resume(false)
	s.walkOn()
	return false
}

func (s *prefixScan) nameOrder() (graph.NameOrder, bool) {
	l := s.evaluator.limits
	if l.err != nil {
		return graph.NameOrder{}, false
	}
	order, err := s.evaluator.source.graph.NameOrder(l.ctx)
	l.fail(err)
	return order, err == nil
}

// objectSet has a bit for each object of the graph.
type objectSet []uint64

func (s objectSet) add(id graph.ID)      { s[id/64] |= 1 << (id % 64) }
func (s objectSet) has(id graph.ID) bool { return s[id/64]&(1<<(id%64)) != 0 }

// candidates returns a set that holds at least the objects of the listing.
func (s *prefixScan) candidates(reached []graph.ID) objectSet {
	l := s.evaluator.limits
	words := s.evaluator.source.graph.Objects()/64 + 1
	l.charge(8 * words)
	set := make(objectSet, words)
	for _, id := range reached {
		set.add(id)
	}
	for _, list := range s.postponed.lists {
		for at := 0; at < list.edges.Len() && !l.stopped(); {
			run := list.edges.From(at)
			at += len(run)
			for _, edge := range run {
				set.add(edge.Peer)
			}
		}
	}
	return set
}

// scan checks objects in order, after the last entry: the candidates, or all if that is
// nil. It reports false if it gave up, because a walk would cost less.
func (s *prefixScan) scan(candidates objectSet) bool {
	e := s.evaluator
	order, ok := s.nameOrder()
	if !ok {
		return true // the call is ending
	}
	missesLeft := scanCosts.firstMisses
	lastStep := e.limits.totalSteps() + scanCosts.firstSteps
	low, high := s.remainingNames()
	for object := range order.Between(low, high, s.descending) {
		if candidates != nil && !candidates.has(object) {
			continue
		}
		if missesLeft < 0 && candidates == nil || e.limits.totalSteps() > lastStep && !s.checksShareWork {
			return false
		}
		id := idOf(e.source.name(object))
		if id == "*" {
			continue
		}
		var standing Standing
		standing, s.err = s.check(object)
		if s.err != nil || e.limits.stopped() {
			break
		}
		if standing == 0 {
			missesLeft--
			continue
		}
		s.entries = append(s.entries, Entry{id, standing})
		if len(s.entries) >= s.prefix.Length {
			break
		}
		missesLeft += scanCosts.missesPerHit
		lastStep += scanCosts.stepsPerEntry
	}
	return true
}

// remainingNames returns the bounds of the type's names that come after the last entry.
func (s *prefixScan) remainingNames() (low, high string) {
	low = s.typ.name + ":"
	high = s.typ.name + ";" // the byte after ":"
	if len(s.entries) == 0 {
		return low, high
	}
	last := low + s.entries[len(s.entries)-1].ID
	if s.descending {
		return low, last
	}
	return last + "\x00", high
}

// listing returns what run has found.
func (s *prefixScan) listing() (Listing, error) {
	return Listing{Entries: s.entries, Partial: len(s.entries) >= s.prefix.Length}, s.err
}
