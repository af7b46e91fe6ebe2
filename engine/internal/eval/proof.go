package eval

import (
	"math"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

const (
	// maxCited bounds each list of tuples in an explanation, and maxCitedBytes its text.
	maxCited      = 2000
	maxCitedBytes = 1 << 20

	// lastRank is the bound that lets a proof use any node.
	lastRank = math.MaxInt32
)

// ground is one thing that an expression on an object rests on.
type ground struct {
	// object is the peer of edge, if there is one. Without a relation it is the subject itself.
	object   graph.ID
	relation *relation
	edge     *graph.Edge
	// absent, if set, is a subtracted side that does not hold, going by the nodes whose
	// rank is below before. The other fields are then unset.
	absent *expr
	before int32
}

// grounds returns why a node that holds does so, in nodes that were decided before it.
func (e *evaluator) grounds(object graph.ID, r *relation) []ground {
	rank := e.rank(object, r)
	if rank == 0 {
		return nil
	}
	found, _ := e.prove(object, r.expr, rank)
	return found
}

// rank says when a node was decided, once holds has been asked about it. It is zero
// for the subject's own userset, which needs no grounds.
func (e *evaluator) rank(object graph.ID, r *relation) int32 {
	if i := e.search.memo.find(object, r.id); i >= 0 {
		return e.search.memo.nodes[i].rank
	}
	return 0
}

// exprBefore is expr as far as the nodes whose rank is below before decide it.
func (e *evaluator) exprBefore(object graph.ID, x *expr, before int32) value {
	if before != lastRank {
		e.search.hiddenFrom = before
	}
	v := e.expr(object, x)
	e.search.hiddenFrom = 0
	return v
}

func (e *evaluator) holdsBefore(object graph.ID, r *relation, before int32) value {
	return e.exprBefore(object, &expr{op: schema.OpRef, relation: r}, before)
}

// prove finds grounds for x among the nodes whose rank is below before.
func (e *evaluator) prove(object graph.ID, x *expr, before int32) (found []ground, proven bool) {
	if e.exprBefore(object, x, before) != yes {
		return nil, false
	}
	switch x.op {
	case schema.OpSelf:
		return []ground{{object: object}}, true
	case schema.OpRef:
		return []ground{{object: object, relation: x.relation}}, true
	case schema.OpExclusion:
		found, proven = e.prove(object, x.operands[0], before)
		return append(found, ground{absent: x.operands[1], before: before}), proven
	case schema.OpIntersection, schema.OpAll:
		return e.proveAll(object, x, before)
	case schema.OpUnion, schema.OpStored, schema.OpAny, schema.OpNil:
	}
	for _, operand := range x.operands {
		if part, proven := e.prove(object, operand, before); proven {
			return part, true
		}
	}
	for l, edge := range e.edges(object, x) {
		if e.live(edge) == yes && (l.target == nil || e.holdsBefore(edge.Peer, l.target, before) == yes) {
			return []ground{{object: edge.Peer, relation: l.target, edge: &edge}}, true
		}
	}
	return nil, false
}

func (e *evaluator) proveAll(object graph.ID, x *expr, before int32) (found []ground, proven bool) {
	for _, operand := range x.operands {
		part, proven := e.prove(object, operand, before)
		if !proven {
			return nil, false
		}
		found = append(found, part...)
	}
	for l, edge := range e.edges(object, x) {
		if e.live(edge) != yes {
			continue
		}
		// One more than can be shown is enough to mark the cut.
		if len(found) <= maxCited {
			found = append(found, ground{object: edge.Peer, relation: l.target, edge: &edge})
		}
	}
	return found, true
}

// citations is a bounded list of distinct tuples in text form.
type citations struct {
	tuples []string
	seen   map[string]bool
	bytes  int
	// cut is set once a tuple has been left out.
	cut bool
}

func (c *citations) add(l *limits, text string) {
	switch {
	case c.seen[text]:
	case len(c.tuples) == maxCited || c.bytes+len(text) > maxCitedBytes:
		c.cut = true
	default:
		if c.seen == nil {
			c.seen = map[string]bool{}
		}
		c.seen[text] = true
		c.tuples = append(c.tuples, text)
		c.bytes += len(text)
		l.charge(mapEntryBytes + len(text))
	}
}

// proof collects tuples that give the same answer if they are the only ones.
type proof struct {
	citations
	evaluator *evaluator
	// nodes lists what must be proven or refuted.
	nodes *nodeSet
}

func (e *evaluator) newProof() *proof { return &proof{evaluator: e, nodes: newNodeSet(e.limits)} }

// addNode cites the tuples that make a node hold, or that keep it from holding.
func (p *proof) addNode(object graph.ID, r *relation) {
	p.nodes.add(object, r.id)
	p.complete()
}

// addLevel is addNode for a node that holds. For a level it also cites what keeps the
// subject from the next one, such as a grant that overrides a higher inherited one.
func (p *proof) addLevel(object graph.ID, held *relation) {
	p.addNode(object, held)
	if held.isLevel() && held.level+1 < len(held.capability.levels) {
		p.addNode(object, held.capability.levels[held.level+1])
	}
}

// addDenied cites why a permission fails through a deny: the way to the capability, and the deny itself.
func (p *proof) addDenied(object graph.ID, permission *relation) {
	e := p.evaluator
	walk := &e.denyWalk
	denied := e.findDenied(object, permission)
	if denied < 0 {
		return
	}
	var way []int32
	for i := denied; i > 0; i = walk.steps[i].from {
		way = push(e.limits, way, i)
	}
	for at := len(way) - 1; at >= 0 && !p.cut && !e.limits.stopped(); at-- {
		step := walk.steps[way[at]]
		from := walk.seen.nodes[step.from]
		if step.hasEdge {
			p.citeEdge(from.object, step.edge)
		}
		// Each part that fails must still do so when these tuples are alone.
		e.plan.relations[from.relation].expr.each(func(x *expr) {
			if e.expr(from.object, x) == no {
				p.refute(from.object, x, lastRank)
			}
		})
	}
	level := walk.seen.nodes[denied]
	p.addNode(level.object, e.plan.relations[level.relation].capability.deny)
}

func (p *proof) complete() {
	e := p.evaluator
	for i := 0; i < len(p.nodes.nodes) && !p.cut && !e.limits.stopped(); i++ {
		n := p.nodes.nodes[i]
		r := e.plan.relations[n.relation]
		switch e.holds(n.object, r) {
		case yes:
			p.cite(n.object, e.grounds(n.object, r))
		case no:
			// Nodes that only support each other fail together, at one rank.
			p.refute(n.object, r.expr, e.rank(n.object, r)+1)
		case conditional:
			p.refute(n.object, r.expr, lastRank)
		}
	}
}

func (p *proof) citeEdge(resource graph.ID, edge graph.Edge) {
	if !p.cut {
		p.add(p.evaluator.limits, p.evaluator.source.tuple(resource, edge).String())
	}
}

func (p *proof) cite(object graph.ID, grounds []ground) {
	for _, g := range grounds {
		if g.absent != nil {
			p.refute(object, g.absent, g.before)
		}
		if g.edge != nil {
			p.citeEdge(object, *g.edge)
		}
		if g.relation != nil {
			p.nodes.add(g.object, g.relation.id)
		}
	}
}

// refute cites what keeps x from holding. Mostly that is nothing, but an
// exclusion or an .all can fail because of a tuple and not for want of one.
// It uses only nodes whose rank is below before, so that a failure never rests on itself.
func (p *proof) refute(object graph.ID, x *expr, before int32) {
	e := p.evaluator
	if x.op == schema.OpRef {
		p.nodes.add(object, x.relation.id)
	}
	if x.op == schema.OpExclusion && e.exprBefore(object, x.operands[0], before) != no {
		grounds, _ := e.prove(object, x.operands[1], before)
		p.cite(object, grounds)
		return
	}
	for _, operand := range x.operands {
		if e.exprBefore(object, operand, before) != no {
			continue
		}
		p.refute(object, operand, before)
		if x.op != schema.OpUnion {
			return
		}
	}
	for l, edge := range e.edges(object, x) {
		if !e.inTime(edge) {
			continue
		}
		targetFails := l.target != nil && e.holdsBefore(edge.Peer, l.target, before) == no
		if targetFails {
			p.nodes.add(edge.Peer, l.target.id)
		}
		if x.op != schema.OpAll {
			continue
		}
		if targetFails || l.target == nil || e.anyLive(e.source.between(object, l.shape, edge.Peer)) == no {
			p.citeEdge(object, edge)
			return
		}
	}
}
