package eval

// settle gives the pending nodes of a loop their well-founded values. It
// alternates two steps until neither decides anything: spread what is known, and
// refute the nodes that only support each other. What is left stays conditional.
//
// Evaluating a node again reads no node that its first evaluation did not. That
// one saw conditional wherever this one sees yes or no, so it skipped less.
func (e *evaluator) settle(component []int32) {
	s := &e.search
	s.settling = true
	for {
		e.spread(component, s.decideIfKnown)
		if !e.refuteUnsupported(component) || e.limits.stoppedAfter(len(component)) {
			break
		}
	}
	for _, i := range component {
		s.memo.nodes[i].pending = false
	}
	s.settling = false
}

func (s *search) decideIfKnown(i int32, v value) (changed bool) {
	if v == conditional {
		return false
	}
	s.decide(i, v)
	return true
}

// refuteUnsupported assumes that no pending node holds, and takes that back for each
// that might hold all the same. It decides that the others do not, and reports whether there were any.
func (e *evaluator) refuteUnsupported(component []int32) (refuted bool) {
	s := &e.search
	for _, i := range component {
		if n := &s.memo.nodes[i]; n.pending {
			n.value = no
		}
	}
	e.spread(component, s.keepIfSupported)
	// These fail together, so they share one rank.
	s.decided++
	for _, i := range component {
		if n := &s.memo.nodes[i]; n.pending && n.value == no {
			n.pending = false
			n.rank = s.decided
			refuted = true
		}
	}
	return refuted
}

func (s *search) keepIfSupported(i int32, v value) (changed bool) {
	n := &s.memo.nodes[i]
	if v == no || n.value != no {
		return false
	}
	n.value = conditional
	return true
}

// spread evaluates each pending node, and again whenever update reports a change to one that it reads.
func (e *evaluator) spread(component []int32, update func(i int32, v value) (changed bool)) {
	s := &e.search
	for _, i := range component {
		e.enqueue(i)
	}
	for {
		i, ok := s.queue.pop()
		if !ok {
			return
		}
		s.memo.nodes[i].queued = false
		if e.limits.stopped() {
			continue
		}
		n := s.memo.nodes[i]
		if update(i, e.expr(n.object, e.plan.relations[n.relation].expr)) {
			for reader := range s.readers.from(n.readers) {
				e.enqueue(reader)
			}
		}
	}
}

func (e *evaluator) enqueue(i int32) {
	n := &e.search.memo.nodes[i]
	if !n.pending || n.queued {
		return
	}
	n.queued = true
	q := &e.search.queue
	if e.source.hasManyTuples(n.object) {
		q.costly.push(e.limits, i)
	} else {
		q.cheap.push(e.limits, i)
	}
}

// settleQueue lets nodes with many tuples wait until the others are at rest. An object
// whose parents are all the links of a chain would otherwise be evaluated once for each.
type settleQueue struct {
	cheap, costly fifo
}

func (q *settleQueue) bytes() int { return q.cheap.bytes() + q.costly.bytes() }

func (q *settleQueue) pop() (int32, bool) {
	if i, ok := q.cheap.pop(); ok {
		return i, true
	}
	return q.costly.pop()
}

// fifo is a queue of node indexes. It fills one slice while it empties the other.
type fifo struct {
	front, back []int32
	next        int
}

func (f *fifo) bytes() int { return 4 * (cap(f.front) + cap(f.back)) }

func (f *fifo) push(l *limits, i int32) { f.back = push(l, f.back, i) }

func (f *fifo) pop() (int32, bool) {
	if f.next == len(f.front) {
		f.front, f.back = f.back, f.front[:0]
		f.next = 0
	}
	if len(f.front) == 0 {
		return 0, false
	}
	f.next++
	return f.front[f.next-1], true
}
