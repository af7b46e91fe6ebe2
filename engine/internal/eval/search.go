package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
)

// search is a depth-first search that visits each node once.
//
// A node that is met again while it is being evaluated counts as conditional.
// Whatever comes out as yes or no in spite of that is final. The rest stays pending
// until its strongly connected component is complete (Tarjan), and is then settled.
//
// Data may be deeper than a stack should be. So a node past maxDepth is postponed:
// it too counts as conditional, and is evaluated once the stack has unwound. All
// that waited for it is then settled like one large loop.
type search struct {
	memo nodeSet
	// current is the node being evaluated, and low the earliest pending node that it has read.
	current, low int32
	// depth counts the expressions on the stack.
	depth int32
	// decided is the rank of the node that got its final value last.
	decided int32
	// hiddenFrom, unless it is zero, makes the nodes of that rank and later ones count as conditional.
	hiddenFrom int32
	settling   bool

	unsettled, postponed []int32
	readers              indexLists
	queue                settleQueue
}

const (
	// The values of search.low beside a node's index.
	readNothingPending = math.MaxInt32
	readPostponed      = -1
)

// maxDepth keeps the stack within about 256 KiB.
var maxDepth int32 = 900

func (s *search) reset() {
	s.memo.reset()
	s.low = readNothingPending
	s.decided = 0
}

func (s *search) bytes() int {
	return s.memo.bytes() + 4*(cap(s.unsettled)+cap(s.postponed)) + s.readers.bytes() + s.queue.bytes()
}

// holds says whether the subject holds a relation on an object.
func (e *evaluator) holds(object graph.ID, r *relation) value {
	if object == e.subject.id && e.subject.isUsersetOf(r) {
		return yes
	}
	if r.isGroup {
		if groups := e.subjectGroups(r); groups != nil {
			return valueOf(groups.has(object, r.id))
		}
	}
	s := &e.search
	if s.hiddenFrom != 0 {
		return s.unhiddenValue(object, r)
	}
	i, isNew := s.memo.add(object, r.id)
	if isNew && !e.limits.stopped() {
		e.visit(i, object, r)
	}
	n := &s.memo.nodes[i]
	if n.pending && !s.settling {
		s.low = min(s.low, i)
		n.readers = s.readers.prepend(e.limits, n.readers, s.current)
	}
	return n.value
}

func (s *search) unhiddenValue(object graph.ID, r *relation) value {
	i := s.memo.find(object, r.id)
	if i < 0 || s.memo.nodes[i].rank >= s.hiddenFrom {
		return conditional
	}
	return s.memo.nodes[i].value
}

// visit gives a new node its value, or leaves it pending.
func (e *evaluator) visit(i int32, object graph.ID, r *relation) {
	s := &e.search
	n := &s.memo.nodes[i]
	n.value = conditional
	n.pending = true
	if s.depth > maxDepth {
		s.postponed = push(e.limits, s.postponed, i)
		s.low = readPostponed
		return
	}
	outer, outerLow := s.current, s.low
	componentStart := len(s.unsettled)
	e.evaluate(i, object, r)

	isRoot := s.depth == 0
	if isRoot && len(s.postponed) > 0 {
		e.evaluatePostponed()
	}
	if isRoot || s.low >= i {
		if len(s.unsettled) > componentStart {
			e.settle(s.unsettled[componentStart:])
			s.unsettled = s.unsettled[:componentStart]
		}
		s.low = readNothingPending
	}
	if isRoot {
		s.readers = s.readers[:0]
	}
	s.current = outer
	s.low = min(outerLow, s.low)
}

// evaluate decides a pending node, unless its value may rest on another pending node.
func (e *evaluator) evaluate(i int32, object graph.ID, r *relation) {
	s := &e.search
	s.current = i
	s.low = readNothingPending
	s.depth += r.height
	v := e.expr(object, r.expr)
	s.depth -= r.height
	if v == conditional && s.low != readNothingPending {
		s.unsettled = push(e.limits, s.unsettled, i)
	} else {
		s.decide(i, v)
	}
}

func (e *evaluator) evaluatePostponed() {
	s := &e.search
	for len(s.postponed) > 0 {
		last := len(s.postponed) - 1
		i := s.postponed[last]
		s.postponed = s.postponed[:last]
		if e.limits.stopped() {
			s.decide(i, no)
			continue
		}
		n := s.memo.nodes[i]
		e.evaluate(i, n.object, e.plan.relations[n.relation])
	}
}

func (s *search) decide(i int32, v value) {
	s.decided++
	n := &s.memo.nodes[i]
	n.value = v
	n.pending = false
	n.rank = s.decided
}

// mark returns a position for forgetIfOnlyOn.
func (s *search) mark() int { return len(s.memo.nodes) }

// forgetIfOnlyOn drops the nodes found since mark, if all are on one object. A lookup
// asks about a great many objects that nothing else reads. One that is read after all
// is evaluated once more, on behalf of another object, and then stays.
func (s *search) forgetIfOnlyOn(object graph.ID, mark int) {
	for _, n := range s.memo.nodes[mark:] {
		if n.object != object {
			return
		}
	}
	s.memo.truncate(mark)
}
