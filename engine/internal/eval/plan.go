package eval

import (
	"slices"
	"sync/atomic"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// Plan is a schema arranged for evaluation. It is safe for concurrent use.
type Plan struct {
	schema *schema.Schema
	kinds  *graph.Shapes
	types  map[string]*objectType
	slots  []*slot
	serial uint64 // no other plan has it
	// levelNames lists every value of Decision.Level.
	levelNames []string
}

var planCount atomic.Uint64

type objectType struct {
	name, wildcard string
	slots          map[string]*slot
	// listed holds its relations, its permissions and each capability's deny, by the name shown.
	listed []*slot
	// uses are the ways in which a plain subject of this type enters a slot.
	uses []use
}

// slot is a set of subjects on each object of a type: a relation, a
// permission, a level of a capability, or a part of one of these.
type slot struct {
	id   uint32
	name string
	typ  *objectType
	expr *expr
	// For a capability: its name, its levels and deny, and this slot's place among the levels.
	capability string
	levels     []*slot
	deny       *slot
	level      int
	// group marks a userset made of unions alone, so that walking up from the subject decides it.
	group bool
	// uses are the ways in which holding this slot can lead to holding another.
	uses  []use
	route atomic.Pointer[route]
}

// expr is a schema.Expr in which OpStored also stands for OpAny, and for any union of the two.
type expr struct {
	op       schema.Op
	operands []*expr
	slot     *slot
	links    []link
}

// link follows the tuples of one kind.
type link struct {
	kind graph.ShapeID
	peer *objectType
	// target must hold on the tuple's subject. If nil, that must be the question's
	// subject itself, or, under OpAll, its type lacks the arrow's target.
	target          *slot
	arrow, wildcard bool
}

// NewPlan prepares a schema for the graphs that share kinds.
func NewPlan(compiled *schema.Schema, kinds *graph.Shapes) *Plan {
	p := &Plan{schema: compiled, kinds: kinds, types: map[string]*objectType{}, serial: planCount.Add(1)}
	p.levelNames = append([]string{"", none}, compiled.Levels...)
	for _, definition := range compiled.Definitions {
		p.declare(definition)
	}
	for _, definition := range compiled.Definitions {
		for _, relation := range definition.Relations {
			s := p.slotOf(relation)
			s.expr = p.compile(s, relation.Expr)
		}
	}
	for _, s := range p.slots {
		s.registerUses(s.expr, use{slot: s, sure: true})
	}
	p.markGroups()
	return p
}

func (p *Plan) declare(definition *schema.Definition) {
	typ := &objectType{name: definition.Name, wildcard: definition.Name + ":*", slots: map[string]*slot{}}
	p.types[typ.name] = typ
	for _, relation := range definition.Relations {
		typ.slots[relation.Name] = p.newSlot(typ, relation.Name)
		if relation.Capability == nil || relation.Level < 0 {
			typ.listed = append(typ.listed, typ.slots[relation.Name])
		}
	}
	for _, capability := range definition.Capabilities {
		deny := p.slotOf(capability.Deny)
		var levels []*slot
		for _, level := range capability.Levels {
			levels = append(levels, p.slotOf(level))
		}
		for i, s := range append([]*slot{deny}, levels...) {
			s.capability, s.levels, s.deny, s.level = capability.Name, levels, deny, i-1
		}
	}
	slices.SortFunc(typ.listed, compareListed)
}

func (p *Plan) newSlot(typ *objectType, name string) *slot {
	s := &slot{id: uint32(len(p.slots)), name: name, typ: typ}
	p.slots = append(p.slots, s)
	return s
}

func (p *Plan) slotOf(relation *schema.Relation) *slot {
	return p.types[relation.Definition.Name].slots[relation.Name]
}

func (p *Plan) compile(owner *slot, source *schema.Expr) *expr {
	switch source.Op {
	case schema.OpRef:
		return &expr{op: schema.OpRef, slot: p.slotOf(source.Relation)}
	case schema.OpStored, schema.OpAny:
		return &expr{op: schema.OpStored, links: p.links(source)}
	case schema.OpAll:
		return &expr{op: schema.OpAll, links: p.links(source)}
	}
	x := &expr{op: source.Op}
	for _, operand := range source.Operands {
		x.operands = append(x.operands, p.compile(owner, operand))
	}
	if x.op == schema.OpUnion {
		return flatUnion(x.operands)
	}
	if x.op == schema.OpExclusion && x.operands[1].contains(schema.OpExclusion) {
		// Two negations must not cancel inside one slot: a loop through them is undetermined.
		part := p.newSlot(owner.typ, owner.name)
		part.expr = x.operands[1]
		x.operands[1] = &expr{op: schema.OpRef, slot: part}
	}
	return x
}

// links lists the distinct kinds of tuple that a stored relation or an arrow reads.
func (p *Plan) links(source *schema.Expr) []link {
	var links []link
	for _, subject := range source.Relation.Subjects {
		shape := graph.Shape{ResourceType: source.Relation.Definition.Name, Relation: source.Relation.Name, SubjectType: subject.Definition.Name}
		l := link{peer: p.types[shape.SubjectType], arrow: source.Op != schema.OpStored}
		if subject.Relation != nil {
			shape.SubjectRelation, l.target = subject.Relation.Name, p.slotOf(subject.Relation)
		}
		if l.kind = p.kinds.ID(shape); l.arrow {
			if l.target = l.peer.slots[source.Target]; l.target == nil && source.Op == schema.OpAny {
				continue
			}
		}
		at := slices.IndexFunc(links, func(other link) bool { return other.kind == l.kind })
		if at < 0 {
			at, links = len(links), append(links, l)
		}
		links[at].wildcard = links[at].wildcard || subject.Wildcard
	}
	return links
}

// flatUnion gathers all of a union's links into its first operand, to read an object once.
func flatUnion(operands []*expr) *expr {
	stored := &expr{op: schema.OpStored}
	var rest []*expr
	for len(operands) > 0 {
		x := operands[0]
		operands = operands[1:]
		switch x.op {
		case schema.OpUnion:
			operands = append(operands, x.operands...)
		case schema.OpStored:
			stored.links = append(stored.links, x.links...)
		default:
			rest = append(rest, x)
		}
	}
	if len(stored.links) > 0 || len(rest) == 0 {
		rest = slices.Insert(rest, 0, stored)
	}
	if len(rest) == 1 {
		return rest[0]
	}
	return &expr{op: schema.OpUnion, operands: rest}
}

// each visits x and everything beneath it.
func (x *expr) each(visit func(*expr)) {
	visit(x)
	for _, operand := range x.operands {
		operand.each(visit)
	}
}

func (x *expr) contains(ops ...schema.Op) (found bool) {
	x.each(func(part *expr) { found = found || slices.Contains(ops, part.op) })
	return found
}

// implies reports whether holding s is holding other by definition: the same slot, or a lower level.
func (s *slot) implies(other *slot) bool {
	return s == other || s.deny != nil && s.deny == other.deny && other.level >= 0 && other.level < s.level
}
