package eval

import (
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// value is three-valued truth. Its bits are laid out so that | is "or" and & is "and".
type value uint8

const (
	no value = 0b00
	// conditional means that a caveat lacks context or failed, or that the data loops through an exclusion.
	conditional value = 0b01
	yes         value = 0b11
)

func valueOf(holds bool) value {
	if holds {
		return yes
	}
	return no
}

func (v value) not() value { return [4]value{no: yes, conditional: conditional, yes: no}[v] }

// expr says whether the subject is in an expression on an object.
func (e *evaluator) expr(object graph.ID, x *expr) value {
	op := x.op
	if e.lenient {
		op = lenientOp(op)
	}
	switch op {
	case schema.OpStored, schema.OpAny:
		return e.anyLink(object, x.links)
	case schema.OpRef:
		return e.holds(object, x.relation)
	case schema.OpExclusion:
		v := e.expr(object, x.operands[0])
		if v == no || e.lenient {
			return v
		}
		return v & e.expr(object, x.operands[1]).not()
	case schema.OpUnion:
		v := no
		for i := 0; i < len(x.operands) && v != yes; i++ {
			v |= e.expr(object, x.operands[i])
		}
		return v
	case schema.OpIntersection:
		v := yes
		for i := 0; i < len(x.operands) && v != no; i++ {
			v &= e.expr(object, x.operands[i])
		}
		return v
	case schema.OpAll:
		return e.everyLink(object, x.links)
	case schema.OpSelf:
		return valueOf(object == e.subject.id && e.subject.relation == nil)
	case schema.OpNil:
	}
	return no
}

// lenientOp turns "all of" into "any of".
func lenientOp(op schema.Op) schema.Op {
	if op == schema.OpAll {
		return schema.OpAny
	}
	if op == schema.OpIntersection {
		return schema.OpUnion
	}
	return op
}

// anyLink says whether a live tuple of one of the links leads to the subject.
func (e *evaluator) anyLink(object graph.ID, links []link) value {
	shapes := e.source.shapesOut(object)
	e.limits.steps += len(links)
	v := no
	for i := 0; i < len(links) && v != yes; i++ {
		l := &links[i]
		switch {
		case shapes.Lacks(l.shape):
		case l.target != nil:
			v |= e.anyPeer(e.source.out(object, l.shape), l)
		case e.subject.canBeNamedBy(l):
			v |= e.anyLive(e.source.between(object, l.shape, e.subject.id))
			if l.wildcard && v != yes {
				v |= e.anyLive(e.source.between(object, l.shape, e.wildcard()))
			}
		}
	}
	return v
}

// anyPeer says whether a live edge leads to an object on which the link's target holds.
func (e *evaluator) anyPeer(edges graph.Edges, l *link) value {
	if l.target.isGroup && edges.Len() > 0 {
		if groups := e.subjectGroups(l.target); groups != nil {
			return e.anyGroup(edges, l, groups)
		}
	}
	v := no
	for edge := range edges.All() {
		if v == yes || e.limits.stopped() {
			break
		}
		// Times are cheaper than the search, and the search is cheaper than a caveat.
		if !e.inTime(edge) {
			continue
		}
		if reached := e.holds(edge.Peer, l.target); reached != no {
			v |= reached & e.caveat(edge)
		}
	}
	return v
}

// anyGroup says whether a live edge of a link leads to one of the subject's groups.
func (e *evaluator) anyGroup(edges graph.Edges, l *link, groups *heldSet) value {
	v := no
	if edges.Len() > 16 && len(groups.nodes) < edges.Len()/8 {
		// Where grants far outnumber the subject's groups, look up each group among the grants.
		for _, group := range groups.nodes {
			if group.relation == l.target.id {
				v |= e.anyLive(edges.To(l.shape, group.object))
			}
		}
		return v
	}
	for edge := range edges.All() {
		if groups.has(edge.Peer, l.target.id) {
			v |= e.live(edge)
		}
		if v == yes || e.limits.stopped() {
			break
		}
	}
	return v
}

// everyLink evaluates .all. A tuple outside its times drops out, and a false caveat fails the whole.
func (e *evaluator) everyLink(object graph.ID, links []link) value {
	v := yes
	hasTuple := false
	for i := range links {
		l := &links[i]
		for duplicates := range e.source.out(object, l.shape).ByPeer() {
			if !e.anyInTime(duplicates) {
				continue
			}
			if l.target == nil || e.limits.stopped() {
				return no
			}
			hasTuple = true
			v &= e.anyLive(duplicates)
			if v != no {
				v &= e.holds(duplicates[0].Peer, l.target)
			}
			if v == no {
				return no
			}
		}
	}
	return v & valueOf(hasTuple)
}
