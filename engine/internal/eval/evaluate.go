package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// value is three-valued truth, laid out so that | is "or" and & is "and".
type value uint8

const (
	no    value = 0b00
	maybe value = 0b01
	yes   value = 0b11
)

func (v value) not() value { return [4]value{no: yes, maybe: maybe, yes: no}[v] }

const (
	noLoop = math.MaxInt32
	// stackDepth is how deep evaluation nests on one goroutine: a stack has a limit and data has none.
	stackDepth = 10_000
)

// holds says whether the subject holds a slot on an object.
//
// It is a depth-first search that visits each node once. A node met again while
// it is being evaluated counts as maybe. Whatever comes out as yes or no despite
// that is final; the rest waits until its strongly connected component is
// complete (Tarjan), and is then settled.
func (e *evaluator) holds(object graph.ID, s *slot) value {
	if object == e.subject && e.subjectSlot != nil && e.subjectSlot.implies(s) {
		return yes
	}
	if s.group {
		if groups := e.groupsFor(s); groups != nil {
			if groups.find(object, s.id) >= 0 {
				return yes
			}
			return no
		}
		if e.rosters.members != nil {
			if v := e.onRoster(object, s); v != maybe {
				return v
			}
		}
	}
	i, fresh := e.memo.add(object, s.id)
	if fresh {
		e.visit(i, object, s)
	}
	n := &e.memo.nodes[i]
	if n.pending && !e.settling {
		e.low = min(e.low, i)
		e.waiters = append(e.waiters, waiter{node: e.current, next: n.waiters})
		n.waiters = int32(len(e.waiters))
	}
	return n.value
}

func (e *evaluator) visit(i int32, object graph.ID, s *slot) {
	if e.stopped() {
		return
	}
	e.memo.nodes[i].value, e.memo.nodes[i].pending = maybe, true
	outer, outerLow, component := e.current, e.low, len(e.unsettled)
	e.current, e.low = i, noLoop
	var v value
	if e.depth++; e.depth%stackDepth == 0 {
		v = e.onNewStack(object, s.expr)
	} else {
		v = e.expr(object, s.expr)
	}
	e.depth--
	if v == maybe && e.low <= i {
		e.unsettled = append(e.unsettled, i)
	} else {
		e.decide(i, v)
	}
	if e.low >= i {
		if len(e.unsettled) > component {
			e.settle(e.unsettled[component:])
			e.unsettled = e.unsettled[:component]
		}
		e.low = noLoop
	}
	e.current, e.low = outer, min(outerLow, e.low)
}

func (e *evaluator) decide(i int32, v value) {
	e.decided++
	n := &e.memo.nodes[i]
	n.value, n.pending, n.rank = v, false, e.decided
}

func (e *evaluator) onNewStack(object graph.ID, x *expr) value {
	result := make(chan value)
	go func() { result <- e.expr(object, x) }()
	return <-result
}

func (e *evaluator) expr(object graph.ID, x *expr) value {
	switch op := x.op; {
	case op == schema.OpStored || op == schema.OpAll && e.lenient:
		return e.anyLink(object, x.links)
	case op == schema.OpRef:
		return e.holds(object, x.slot)
	case op == schema.OpExclusion:
		v := e.expr(object, x.operands[0])
		if v == no || e.lenient {
			return v
		}
		return v & e.expr(object, x.operands[1]).not()
	case op == schema.OpUnion || op == schema.OpIntersection && e.lenient:
		v := no
		for i := 0; i < len(x.operands) && v != yes; i++ {
			v |= e.expr(object, x.operands[i])
		}
		return v
	case op == schema.OpIntersection:
		v := yes
		for i := 0; i < len(x.operands) && v != no; i++ {
			v &= e.expr(object, x.operands[i])
		}
		return v
	case op == schema.OpAll:
		return e.everyLink(object, x.links)
	case op == schema.OpSelf && object == e.subject && e.subjectSlot == nil:
		return yes
	}
	return no
}

func (e *evaluator) anyLink(object graph.ID, links []link) value {
	edges, v := e.graph.Out(object), no
	kinds := graph.ShapesIn(edges)
	for i := 0; i < len(links) && v != yes; i++ {
		l := &links[i]
		if kinds.Lacks(l.kind) && e.demand == nil {
			continue
		}
		if l.target != nil {
			e.need(l.kind, object, anyObject)
			if ofKind := graph.OfShape(edges, l.kind); len(ofKind) > 0 {
				v |= e.anyPeer(ofKind, l)
			}
		} else if e.namesSubject(l) {
			e.need(l.kind, object, e.subject)
			v |= e.anyLive(graph.To(edges, l.kind, e.subject))
			if l.wildcard && v != yes {
				e.need(l.kind, object, e.wildcard())
				v |= e.anyLive(graph.To(edges, l.kind, e.wildcard()))
			}
		}
	}
	return v
}

// namesSubject reports whether the tuples of a link without a target can name the subject.
func (e *evaluator) namesSubject(l *link) bool {
	return l.peer == e.subjectType && e.subjectSlot == nil && !l.arrow
}

// anyPeer says whether a live edge leads to an object on which the link's target holds.
func (e *evaluator) anyPeer(edges []graph.Edge, l *link) value {
	v := no
	if l.target.group && len(edges) > 16 {
		if groups := e.groupsFor(l.target); groups != nil && len(groups.nodes) < len(edges)/8 {
			for _, group := range groups.nodes {
				if group.slot == l.target.id {
					v |= e.anyLive(graph.To(edges, l.kind, group.object))
				}
			}
			return v
		}
	}
	for i := 0; i < len(edges) && v != yes; i++ {
		// Times are cheaper than the walk, and the walk is cheaper than a caveat.
		if edge := edges[i]; e.inTime(edge) {
			if reached := e.holds(edge.Peer, l.target); reached != no {
				v |= reached & e.caveat(edge)
			}
		}
	}
	return v
}

// everyLink evaluates .all. A tuple outside its times drops out; a false caveat fails the whole.
func (e *evaluator) everyLink(object graph.ID, links []link) value {
	v, found := yes, no
	for i := range links {
		l := &links[i]
		for edges := e.out(object, l.kind); len(edges) > 0; {
			same := graph.To(edges, l.kind, edges[0].Peer)
			edges = edges[len(same):]
			if !e.anyInTime(same) {
				continue
			}
			if found = yes; l.target == nil {
				return no
			}
			if v &= e.anyLive(same); v != no {
				v &= e.holds(same[0].Peer, l.target)
			}
			if v == no {
				return no
			}
		}
	}
	return v & found
}
