package eval

import (
	"cmp"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// circuitBuilder turns a node, and all that it reads, into a circuit over the subjects
// of the current subject's type.
type circuitBuilder struct {
	evaluator *evaluator
	circuit   *circuit
	nodes     *nodeSet
	states    []buildState // parallel to nodes.nodes
	stack     []int32
	// loopBudget is how many more steps forward walks may spend on loops.
	loopBudget int
	// cutLoop is set once a loop was cut by taking a node as conditional. A yes or
	// no is then still right, but a conditional value may not be.
	cutLoop bool
}

type buildState struct {
	// A started node has put what it reads on the stack. A built one has its gate.
	started, built bool
	gate           gateID
}

// valuesFor returns a node's value for each of some sorted subjects. If exact is false,
// a conditional value only means that the subject needs a check of its own.
func (e *evaluator) valuesFor(subjects []graph.ID, object graph.ID, r *relation, loopBudget int) ([]value, bool) {
	b := circuitBuilder{evaluator: e, circuit: newCircuit(e.limits), nodes: newNodeSet(e.limits), loopBudget: loopBudget}
	output := b.build(object, r)
	values := make([]value, len(subjects))
	if e.limits.err == nil {
		solver := circuitSolver{limits: e.limits}
		solver.solve(b.circuit, output, subjects, values, 0)
	}
	return values, !b.cutLoop
}

// build is a depth-first search with a stack of its own, because data may have any depth.
func (b *circuitBuilder) build(object graph.ID, r *relation) gateID {
	e := b.evaluator
	b.schedule(object, r)
	for len(b.stack) > 0 && !e.limits.stopped() {
		i := b.stack[len(b.stack)-1]
		n := b.nodes.nodes[i]
		owner := e.plan.relations[n.relation]
		if !b.states[i].started {
			b.states[i].started = true
			b.scheduleReads(n.object, owner.expr)
			continue
		}
		b.stack = b.stack[:len(b.stack)-1]
		if b.states[i].built {
			continue
		}
		g := b.expr(n.object, owner.typ, owner.expr)
		if e.subject.isUsersetOf(owner) {
			g = b.circuit.combine(or, g, b.input(n.object))
		}
		b.states[i] = buildState{started: true, built: true, gate: g}
	}
	return b.states[0].gate
}

func (b *circuitBuilder) schedule(object graph.ID, r *relation) {
	l := b.evaluator.limits
	i, isNew := b.nodes.add(object, r.id)
	if isNew {
		b.states = push(l, b.states, buildState{})
	}
	if !b.states[i].started {
		b.stack = push(l, b.stack, i)
	}
}

func (b *circuitBuilder) scheduleReads(object graph.ID, x *expr) {
	e := b.evaluator
	if x.op == schema.OpRef {
		b.schedule(object, x.relation)
	}
	for _, operand := range x.operands {
		b.scheduleReads(object, operand)
	}
	for _, l := range x.links {
		if l.target == nil {
			continue
		}
		for edge := range e.source.out(object, l.shape).All() {
			if !e.limits.stopped() && e.live(edge) != no {
				b.schedule(edge.Peer, l.target)
			}
		}
	}
}

// read returns the gate of a node that was scheduled. If that is not built, the data loops back to it.
func (b *circuitBuilder) read(object graph.ID, r *relation) gateID {
	i := b.nodes.find(object, r.id)
	switch {
	case b.evaluator.limits.stopped():
		return noGate
	case b.states[i].built:
		return b.states[i].gate
	case r.unionsOnly && b.loopBudget > 0:
		b.states[i].gate = b.flatten(object, r)
		b.states[i].built = true
		return b.states[i].gate
	}
	b.cutLoop = true
	return conditionalGate
}

// flatten builds a node of unions straight from the list of its subjects, which no loop disturbs.
func (b *circuitBuilder) flatten(object graph.ID, r *relation) gateID {
	e, c := b.evaluator, b.circuit
	walk := e.walkDown(object, r, nil)
	b.loopBudget -= walk.size()
	g := noGate
	for _, kind := range []struct {
		via  path
		gate gateID
	}{{surePath, yesGate}, {unsurePath, conditionalGate}} {
		start := len(c.subjects)
		for subject, paths := range walk.mentions {
			if paths&kind.via != 0 {
				c.subjects = push(e.limits, c.subjects, subject)
			}
		}
		sortWithin(e.limits, c.subjects[start:], cmp.Compare)
		members := c.input(start)
		if walk.mentions[e.wildcard()]&kind.via != 0 {
			members = yesGate
		}
		g = c.combine(or, g, c.combine(and, members, kind.gate))
	}
	return g
}

func (b *circuitBuilder) input(subject graph.ID) gateID {
	c := b.circuit
	c.subjects = push(b.evaluator.limits, c.subjects, subject)
	return c.input(len(c.subjects) - 1)
}

// expr is evaluator.expr for all subjects at once.
func (b *circuitBuilder) expr(object graph.ID, typ *objectType, x *expr) gateID {
	subject := &b.evaluator.subject
	switch x.op {
	case schema.OpSelf:
		if typ == subject.typ && subject.relation == nil {
			return b.input(object)
		}
	case schema.OpRef:
		return b.read(object, x.relation)
	case schema.OpStored, schema.OpAny:
		return b.anyLink(object, x.links)
	case schema.OpAll:
		return b.everyLink(object, x.links)
	case schema.OpUnion:
		return b.operation(or, object, typ, x.operands)
	case schema.OpIntersection:
		return b.operation(and, object, typ, x.operands)
	case schema.OpExclusion:
		return b.operation(andNot, object, typ, x.operands)
	case schema.OpNil:
	}
	return noGate
}

func (b *circuitBuilder) operation(op gateOp, object graph.ID, typ *objectType, operands []*expr) gateID {
	g := b.expr(object, typ, operands[0])
	for _, operand := range operands[1:] {
		g = b.circuit.combine(op, g, b.expr(object, typ, operand))
	}
	return g
}

func (b *circuitBuilder) anyLink(object graph.ID, links []link) gateID {
	e, c := b.evaluator, b.circuit
	g := noGate
	for i := range links {
		l := &links[i]
		if l.target == nil && !e.subject.canBeNamedBy(l) {
			continue
		}
		edges := e.source.out(object, l.shape)
		if l.target == nil {
			g = c.combine(or, g, b.named(edges, yes))
			g = c.combine(or, g, b.named(edges, conditional))
			continue
		}
		for edge := range edges.All() {
			if live := e.live(edge); live != no {
				g = c.combine(or, g, c.combine(and, b.read(edge.Peer, l.target), constantGate(live)))
			}
		}
	}
	return g
}

// named returns a gate that has the value v for the subjects of those edges whose condition has it.
func (b *circuitBuilder) named(edges graph.Edges, v value) gateID {
	e, c := b.evaluator, b.circuit
	start := len(c.subjects)
	for edge := range edges.All() {
		if e.limits.stopped() || e.live(edge) != v {
			continue
		}
		if edge.Peer == e.wildcard() {
			c.subjects = c.subjects[:start]
			return constantGate(v)
		}
		c.subjects = push(e.limits, c.subjects, edge.Peer)
	}
	return c.combine(and, c.input(start), constantGate(v))
}

func (b *circuitBuilder) everyLink(object graph.ID, links []link) gateID {
	e, c := b.evaluator, b.circuit
	g := yesGate
	hasTuple := false
	for _, l := range links {
		for duplicates := range e.source.out(object, l.shape).ByPeer() {
			if !e.anyInTime(duplicates) {
				continue
			}
			live := e.anyLive(duplicates)
			if l.target == nil || live == no {
				return noGate
			}
			hasTuple = true
			g = c.combine(and, g, c.combine(and, b.read(duplicates[0].Peer, l.target), constantGate(live)))
		}
	}
	if !hasTuple {
		return noGate
	}
	return g
}
