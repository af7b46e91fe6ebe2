package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// use is a step of the schema read backwards, from a subject towards what it may hold.
type use struct {
	relation *relation
	// A linked use follows the incoming tuples of shape. Any other stays on the same object.
	shape            graph.ShapeID
	linked, wildcard bool
	// A sure use grants the relation by itself, provided that nothing in unless holds.
	sure   bool
	unless []*expr
}

// analyze fills in what the walks need to know about each relation and type.
func (p *Plan) analyze() {
	readers := make([][]*relation, len(p.relations))
	grantees := make([][]*relation, len(p.relations))
	isUserset := make([]bool, len(p.relations))
	isArrow := map[graph.ShapeID]bool{}
	for _, r := range p.relations {
		r.height = r.expr.height()
		registerUses(r.expr, use{relation: r, sure: true})
		r.expr.eachRead(true, func(read *relation) { readers[read.id] = append(readers[read.id], r) })
		r.expr.eachRead(false, func(read *relation) { grantees[read.id] = append(grantees[read.id], r) })
		r.expr.eachLink(func(l link) {
			if l.target != nil {
				l.peer.isSubjectType = true
				isUserset[l.target.id] = isUserset[l.target.id] || !l.arrow
			}
			if l.arrow && !isArrow[l.shape] {
				isArrow[l.shape] = true
				r.typ.arrows = append(r.typ.arrows, l)
			}
		})
	}

	needsLevel := p.markWithReaders(grantees, (*relation).isLevel)
	beyondUnions := p.markWithReaders(readers, func(r *relation) bool {
		x := r.expr
		return x.contains(schema.OpIntersection) || x.contains(schema.OpExclusion) || x.contains(schema.OpAll)
	})
	// An arrow rules out a group, because walking it upwards would visit whole hierarchies.
	followsArrow := p.markWithReaders(readers, func(r *relation) bool {
		found := false
		r.expr.eachLink(func(l link) { found = found || l.arrow })
		return found
	})
	for id, r := range p.relations {
		r.needsLevel = needsLevel[id] && !r.isDeny()
		r.unionsOnly = !beyondUnions[id]
		r.isGroup = isUserset[id] && r.unionsOnly && !followsArrow[id]
	}
	p.findGroupUses()
	p.findPrefetchShapes()
}

func (p *Plan) findPrefetchShapes() {
	mark := func(shapes []bool, shape graph.ShapeID) []bool {
		shapes = append(shapes, make([]bool, max(0, int(shape)+1-len(shapes)))...)
		shapes[shape] = true
		return shapes
	}
	markUses := func(uses []use) {
		for _, u := range uses {
			if u.linked {
				p.prefetchShapes.In = mark(p.prefetchShapes.In, u.shape)
			}
		}
	}
	for _, r := range p.relations {
		markUses(r.groupUses)
	}
	for _, typ := range p.types {
		markUses(typ.groupUses)
		for _, arrow := range typ.arrows {
			p.prefetchShapes.Out = mark(p.prefetchShapes.Out, arrow.shape)
		}
	}
}

func (p *Plan) findGroupUses() {
	groups := slices.DeleteFunc(slices.Clone(p.relations), func(r *relation) bool { return !r.isGroup })
	toGroups := p.newRoute(groups...)
	keep := func(uses []use) (kept []use) {
		for _, u := range uses {
			if toGroups.has(u.relation) {
				kept = append(kept, u)
			}
		}
		return kept
	}
	for _, r := range p.relations {
		r.groupUses = keep(r.uses)
	}
	for _, typ := range p.types {
		typ.groupUses = keep(typ.uses)
	}
}

// markWithReaders marks, by id, the relations that match, those that read them, and so on.
func (p *Plan) markWithReaders(readers [][]*relation, matches func(*relation) bool) []bool {
	marked := make([]bool, len(p.relations))
	var queue []*relation
	for _, r := range p.relations {
		if matches(r) {
			marked[r.id] = true
			queue = append(queue, r)
		}
	}
	for i := 0; i < len(queue); i++ {
		for _, reader := range readers[queue[i].id] {
			if !marked[reader.id] {
				marked[reader.id] = true
				queue = append(queue, reader)
			}
		}
	}
	return marked
}

// registerUses records how x, a part of the expression of u's relation, can come to hold.
func registerUses(x *expr, u use) {
	switch x.op {
	case schema.OpSelf:
		u.relation.typ.uses = append(u.relation.typ.uses, u)
	case schema.OpRef:
		x.relation.uses = append(x.relation.uses, u)
	case schema.OpStored, schema.OpAny, schema.OpAll:
		u.linked = true
		u.sure = u.sure && x.op != schema.OpAll
		for _, l := range x.links {
			u.shape = l.shape
			u.wildcard = l.wildcard && !l.arrow
			if l.target != nil {
				l.target.uses = append(l.target.uses, u)
			} else if !l.arrow {
				l.peer.uses = append(l.peer.uses, u)
			}
		}
	case schema.OpUnion:
		for _, operand := range x.operands {
			registerUses(operand, u)
		}
	case schema.OpIntersection:
		// Any one operand finds every candidate.
		u.sure = false
		registerUses(x.operands[0], u)
	case schema.OpExclusion:
		u.unless = append([]*expr{x.operands[1]}, u.unless...)
		registerUses(x.operands[0], u)
	case schema.OpNil:
	}
}

// eachLink visits the links of x and of everything beneath it.
func (x *expr) eachLink(visit func(link)) {
	x.each(func(part *expr) {
		for _, l := range part.links {
			visit(l)
		}
	})
}

// eachRead visits the relations that x reads, on its own object or on others.
func (x *expr) eachRead(withSubtracted bool, visit func(*relation)) {
	if x.relation != nil {
		visit(x.relation)
	}
	for _, l := range x.links {
		if l.target != nil {
			visit(l.target)
		}
	}
	operands := x.operands
	if !withSubtracted {
		operands = x.grantingOperands()
	}
	for _, operand := range operands {
		operand.eachRead(withSubtracted, visit)
	}
}
