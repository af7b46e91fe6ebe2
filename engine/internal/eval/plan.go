package eval

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// Plan is a schema arranged for evaluation. Its size is in proportion to the
// compiled schema's. It is safe for concurrent use.
type Plan struct {
	schema    *schema.Schema
	shapes    *graph.Shapes
	types     map[string]*objectType
	relations []*relation // by id
	declared  map[*schema.Relation]*relation
	// serial is a number that no other plan of this process has.
	serial uint64
	// levelNames lists every value of Decision.Level.
	levelNames []string
	// prefetchShapes lead from a resource along the arrows, and from a subject up to its groups.
	prefetchShapes graph.PrefetchShapes
	// routeBytes is the size of the routes that the relations keep.
	routeBytes atomic.Int64
}

type objectType struct {
	name, wildcard string
	relations      map[string]*relation
	// listed holds what LookupPermissions shows, sorted: the relations, the
	// permissions, and the lowest level of each capability.
	listed []*relation
	// uses are the ways in which a plain subject of this type comes to hold a relation.
	uses []use
	// groupUses are those of them that can lead to a group.
	groupUses []use
	// arrows holds one link for each shape that some arrow follows from this type.
	arrows []link
	// isSubjectType is set if a tuple can lead on from an object of this type to another.
	isSubjectType bool
}

// relation is a set of subjects on each object of a type: a declared relation, a
// permission, a level of a capability, or an unnamed part of one of these.
type relation struct {
	id uint32
	// height is how deep its expression nests.
	height int32
	name   string
	typ    *objectType
	expr   *expr

	// capability is set for a level, and for a deny, whose level is -1.
	capability   *capability
	level        int
	isPermission bool

	// unionsOnly is set if nothing that it depends on intersects or excludes.
	unionsOnly bool
	// isGroup marks a userset made of unions of tuples alone. Walking up from the subject decides it.
	isGroup bool
	// needsLevel is set for a level, and for whatever a level can help to grant.
	needsLevel bool

	// uses are the ways in which holding this relation leads to holding another.
	uses []use
	// groupUses are those of them that can lead to a group. A team has few, beside its many kinds of grant.
	groupUses []use
	route     atomic.Pointer[route]
}

type capability struct {
	name   string
	levels []*relation
	deny   *relation
}

// expr is a schema.Expr in which OpStored also stands for OpAny, and for any union of the two.
type expr struct {
	op       schema.Op
	operands []*expr
	relation *relation // of OpRef
	links    []link    // of OpStored and OpAll
}

// link follows the tuples of one shape.
type link struct {
	shape graph.ShapeID
	// arrow is set if the tuples lead to other objects, and are not grants themselves.
	arrow bool
	// wildcard is set if their subject may be the wildcard.
	wildcard bool
	// peer is their subjects' type.
	peer *objectType
	// target is what must hold on a tuple's subject. If it is nil, the tuple must name
	// the question's subject itself, or, in an arrow, its type lacks the arrow's target.
	target *relation
}

var planCount atomic.Uint64

// NewPlan prepares a schema for the graphs that share shapes.
func NewPlan(compiled *schema.Schema, shapes *graph.Shapes) *Plan {
	p := &Plan{
		schema:     compiled,
		shapes:     shapes,
		types:      map[string]*objectType{},
		declared:   map[*schema.Relation]*relation{},
		serial:     planCount.Add(1),
		levelNames: append([]string{"", deniedLevel}, compiled.Levels...),
	}
	for _, definition := range compiled.Definitions {
		p.declare(definition)
	}
	for _, definition := range compiled.Definitions {
		p.compile(definition)
	}
	p.analyze()
	return p
}

// WithSchema returns the plan of another schema, for the same graphs.
func (p *Plan) WithSchema(compiled *schema.Schema) *Plan { return NewPlan(compiled, p.shapes) }

// Schema returns the schema that the plan was made from.
func (p *Plan) Schema() *schema.Schema { return p.schema }

func (p *Plan) declare(definition *schema.Definition) {
	typ := &objectType{name: definition.Name, wildcard: definition.Name + ":*", relations: map[string]*relation{}}
	p.types[typ.name] = typ
	for _, source := range definition.Relations {
		r := p.newRelation(typ, source.Name)
		r.isPermission = source.Capability == nil && len(source.Subjects) == 0
		typ.relations[r.name] = r
		p.declared[source] = r
		if source.Capability == nil || source.Level == 0 {
			typ.listed = append(typ.listed, r)
		}
	}
	for _, source := range definition.Capabilities {
		c := &capability{name: source.Name, deny: p.declared[source.Deny]}
		c.deny.capability = c
		c.deny.level = -1
		for i, sourceLevel := range source.Levels {
			level := p.declared[sourceLevel]
			level.capability = c
			level.level = i
			c.levels = append(c.levels, level)
		}
	}
	slices.SortFunc(typ.listed, func(a, b *relation) int { return strings.Compare(a.listedName(), b.listedName()) })
}

func (p *Plan) newRelation(typ *objectType, name string) *relation {
	r := &relation{id: uint32(len(p.relations)), name: name, typ: typ}
	p.relations = append(p.relations, r)
	return r
}

// relationOf returns the relation of the same type and name as one of any schema, or nil.
func (p *Plan) relationOf(source *schema.Relation) *relation {
	if r := p.declared[source]; r != nil {
		return r
	}
	if typ := p.types[source.Definition.Name]; typ != nil {
		return typ.relations[source.Name]
	}
	return nil
}

func (r *relation) isLevel() bool { return r.capability != nil && r.level >= 0 }
func (r *relation) isDeny() bool  { return r.capability != nil && r.level < 0 }

// listedName is the name without a level.
func (r *relation) listedName() string {
	if r.capability != nil {
		return r.capability.name
	}
	return r.name
}

// implies reports whether holding r is holding other by definition: it is the same, or a lower level.
func (r *relation) implies(other *relation) bool {
	return r == other || other.isLevel() && r.capability == other.capability && other.level < r.level
}

// each visits x and everything beneath it.
func (x *expr) each(visit func(*expr)) {
	visit(x)
	for _, operand := range x.operands {
		operand.each(visit)
	}
}

// grantingOperands leaves out what an exclusion subtracts.
func (x *expr) grantingOperands() []*expr {
	if x.op == schema.OpExclusion {
		return x.operands[:1]
	}
	return x.operands
}

func (x *expr) contains(op schema.Op) bool {
	return x.op == op || slices.ContainsFunc(x.operands, func(operand *expr) bool { return operand.contains(op) })
}

func (x *expr) height() int32 {
	var tallest int32
	for _, operand := range x.operands {
		tallest = max(tallest, operand.height())
	}
	return tallest + 1
}
