package eval

// waiter is an entry in a node's list of the nodes that read it while it was pending.
type waiter struct {
	node, next int32
}

// settle gives the undecided nodes of a loop their well-founded values. It
// alternates two steps until neither decides anything: spread what is known, and
// refute the nodes that only support each other. What is left stays maybe.
//
// Evaluating a node again reads no node that its first evaluation did not, since
// that one saw maybe wherever this one may see more.
func (e *evaluator) settle(component []int32) {
	e.settling = true
	for refuted := true; refuted; {
		e.spread(component, func(i int32, v value) bool {
			if v != maybe {
				e.decide(i, v)
			}
			return v != maybe
		})
		for _, i := range component {
			if n := &e.memo.nodes[i]; n.pending {
				n.value = no
			}
		}
		e.spread(component, func(i int32, v value) bool {
			n := &e.memo.nodes[i]
			supported := v != no && n.value == no
			if supported {
				n.value = maybe
			}
			return supported
		})
		refuted = false
		for _, i := range component {
			if n := &e.memo.nodes[i]; n.pending && n.value == no {
				n.pending, refuted = false, true
			}
		}
	}
	for _, i := range component {
		e.memo.nodes[i].pending = false
	}
	e.settling = false
}

// spread evaluates each pending node, and again whenever update reports a change to one that it reads.
func (e *evaluator) spread(component []int32, update func(i int32, v value) (changed bool)) {
	queue := e.queue[:0]
	enqueue := func(i int32) {
		if n := &e.memo.nodes[i]; n.pending && !n.queued {
			n.queued, queue = true, append(queue, i)
		}
	}
	for _, i := range component {
		enqueue(i)
	}
	for head := 0; head < len(queue) && !e.stopped(); head++ {
		i := queue[head]
		e.memo.nodes[i].queued = false
		n := e.memo.nodes[i]
		if update(i, e.expr(n.object, e.plan.slots[n.slot].expr)) {
			for w := n.waiters; w != 0; w = e.waiters[w-1].next {
				enqueue(e.waiters[w-1].node)
			}
		}
	}
	e.queue = queue
}
