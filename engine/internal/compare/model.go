package compare

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// model lays the two schemas over each other, under the names of the one after.
// Whatever one relation reads in either schema is a dependency here.
type model struct {
	// schemas[before] is nil if there was none.
	schemas [2]*schema.Schema
	// oneSchema is set when the change leaves the schema alone.
	oneSchema    bool
	types        map[string]*objectType
	relations    []*relation
	bySchema     map[*schema.Relation]*relation
	shapes       map[shapeKey]*shape
	dependencies map[dependencyKey]*dependency
}

type objectType struct {
	name string
	// names holds its name in each schema, or nothing where it is not declared.
	names     [2]string
	relations map[string]*relation
	usesSelf  bool
}

// relation is a relation, a permission, or one level or the deny of a capability.
type relation struct {
	number int
	typ    *objectType
	name   string
	// declared is nil for a schema that lacks it.
	declared [2]*schema.Relation
	// reads lists what its value depends on, and readers what depends on its value.
	reads, readers []*dependency
	// right is nil unless holding it is access.
	right *right
	// isUserset is set if tuples may name it in a subject.
	isUserset bool
}

// right is what one row is about: a capability, or a permission or relation that is access.
type right struct {
	name string
	// ladders lists each schema's levels, lowest first. A permission is a ladder of one.
	ladders [2][]*relation
	// deny is nil unless it is a capability.
	deny *relation
}

// shape is a tuple without its ids and conditions.
type shape struct {
	shapeKey
	number int
	// readers are the dependencies that read tuples of this shape.
	readers []*dependency
	// probes holds its names in each schema. One that lacks the shape leaves it zero.
	probes   [2]tuplestore.Probe
	wildcard bool
}

type shapeKey struct {
	relation    *relation
	subjectType *objectType
	// subjectRelation is nil unless the subject is a userset.
	subjectRelation *relation
}

// dependency is one thing that a relation reads.
type dependency struct {
	dependencyKey
	// grants is false if it is only ever subtracted.
	grants bool
	// underAll is set if an ".all" reads it.
	underAll bool
}

type dependencyKey struct {
	reader *relation
	// shape is the tuples that lead to other objects, or nil to stay on the same one.
	shape *shape
	// target is what must hold on the object reached. If nil, that object must be
	// the subject itself, or else an arrow has reached a type that lacks its target.
	target *relation
	arrow  bool
}

// namesSubjects reports whether the dependency's tuples name the subject directly.
func (d *dependency) namesSubjects() bool { return d.shape != nil && d.target == nil && !d.arrow }

func (s *shape) existsIn(state side) bool { return s.probes[state].Relation != "" }

func newModel(ctx context.Context, memory *account, old, next *schema.Schema) (*model, error) {
	m := &model{
		schemas:      [2]*schema.Schema{old, next},
		oneSchema:    old != nil && old.Source == next.Source,
		types:        map[string]*objectType{},
		bySchema:     map[*schema.Relation]*relation{},
		shapes:       map[shapeKey]*shape{},
		dependencies: map[dependencyKey]*dependency{},
	}
	// Each pass needs the one before it to have finished for both schemas.
	for _, pass := range []func(side, *schema.Relation){m.declare, m.declareShapes, m.connect, m.declareRight} {
		for _, s := range sides {
			if err := m.eachRelation(ctx, memory, s, pass); err != nil {
				return nil, err
			}
		}
	}
	return m, nil
}

func (m *model) eachRelation(ctx context.Context, memory *account, s side, pass func(side, *schema.Relation)) error {
	if m.schemas[s] == nil {
		return nil
	}
	for _, definition := range m.schemas[s].Definitions {
		m.typeOf(definition).names[s] = definition.Name
		for _, declared := range definition.Relations {
			parts := m.parts()
			pass(s, declared)
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := memory.charge(ctx, relationBytes*(m.parts()-parts)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *model) parts() int { return len(m.relations) + len(m.shapes) + len(m.dependencies) }

func (m *model) typeOf(definition *schema.Definition) *objectType {
	name := m.schemas[after].CurrentName(definition.Name)
	typ := m.types[name]
	if typ == nil {
		typ = &objectType{name: name, relations: map[string]*relation{}}
		m.types[name] = typ
	}
	return typ
}

func (m *model) declare(s side, declared *schema.Relation) {
	typ := m.typeOf(declared.Definition)
	name := m.schemas[after].CurrentRelation(typ.name, declared.Name)
	r := typ.relations[name]
	if r == nil {
		r = &relation{number: len(m.relations) + 1, typ: typ, name: name}
		typ.relations[name] = r
		m.relations = append(m.relations, r)
	}
	r.declared[s] = declared
	m.bySchema[declared] = r
}

func (m *model) declareShapes(s side, declared *schema.Relation) {
	for _, subject := range declared.Subjects {
		key := m.shapeKeyOf(declared, subject)
		found := m.shapes[key]
		if found == nil {
			found = &shape{shapeKey: key, number: len(m.shapes) + 1}
			m.shapes[key] = found
		}
		found.wildcard = found.wildcard || subject.Wildcard
		found.probes[s] = tuplestore.Probe{
			ResourceType: declared.Definition.Name,
			Relation:     declared.Name,
			SubjectType:  subject.Definition.Name,
		}
		if subject.Relation != nil {
			found.probes[s].SubjectRelation = subject.Relation.Name
			key.subjectRelation.isUserset = true
		}
	}
}

func (m *model) shapeKeyOf(declared *schema.Relation, subject schema.SubjectType) shapeKey {
	return shapeKey{m.bySchema[declared], m.typeOf(subject.Definition), m.bySchema[subject.Relation]}
}

func (m *model) connect(_ side, declared *schema.Relation) {
	reader := m.bySchema[declared]
	eachLeaf(declared.Expr, false, func(leaf *schema.Expr, subtracted bool) {
		reader.typ.usesSelf = reader.typ.usesSelf || leaf.Op == schema.OpSelf
		for _, d := range m.dependenciesOf(reader, leaf) {
			d.grants = d.grants || !subtracted
			d.underAll = d.underAll || leaf.Op == schema.OpAll
		}
	})
}

// eachLeaf visits the terms of an expression, and says which are on the right of a "-".
func eachLeaf(e *schema.Expr, subtracted bool, visit func(leaf *schema.Expr, subtracted bool)) {
	if len(e.Operands) == 0 {
		visit(e, subtracted)
	}
	for i, operand := range e.Operands {
		eachLeaf(operand, subtracted || e.Op == schema.OpExclusion && i == 1, visit)
	}
}

// dependenciesOf lists what one term of the reader's expression reads. It may repeat some.
func (m *model) dependenciesOf(reader *relation, leaf *schema.Expr) []*dependency {
	switch leaf.Op {
	case schema.OpSelf:
		return []*dependency{m.dependency(dependencyKey{reader: reader})}
	case schema.OpRef:
		return []*dependency{m.dependency(dependencyKey{reader: reader, target: m.bySchema[leaf.Relation]})}
	case schema.OpStored, schema.OpAny, schema.OpAll:
	default:
		return nil
	}
	var found []*dependency
	for _, subject := range leaf.Relation.Subjects {
		key := dependencyKey{reader: reader, shape: m.shapes[m.shapeKeyOf(leaf.Relation, subject)]}
		key.target = key.shape.subjectRelation
		if leaf.Op != schema.OpStored {
			key.arrow = true
			key.target = m.bySchema[subject.Definition.Relation(leaf.Target)]
		}
		// A type that lacks the target adds nobody to "->", but it does empty an ".all".
		if key.target != nil || leaf.Op != schema.OpAny {
			found = append(found, m.dependency(key))
		}
	}
	return found
}

func (m *model) dependency(key dependencyKey) *dependency {
	if d := m.dependencies[key]; d != nil {
		return d
	}
	d := &dependency{dependencyKey: key}
	m.dependencies[key] = d
	key.reader.reads = append(key.reader.reads, d)
	if key.shape != nil {
		key.shape.readers = append(key.shape.readers, d)
	}
	if key.target != nil {
		key.target.readers = append(key.target.readers, d)
	}
	return d
}

// declareRight makes a name a right if either schema counts it as access.
func (m *model) declareRight(_ side, declared *schema.Relation) {
	r := m.bySchema[declared]
	if r.right != nil || !declared.IsAccess() {
		return
	}
	name, _, isLevel := strings.Cut(r.name, ".")
	found := &right{name: name}
	if isLevel {
		found.deny = m.bySchema[declared.Capability.Deny]
	}
	for _, s := range sides {
		switch {
		case !isLevel && r.declared[s] != nil:
			found.ladders[s] = []*relation{r}
		case isLevel && found.deny.declared[s] != nil:
			for _, level := range found.deny.declared[s].Capability.Levels {
				found.ladders[s] = append(found.ladders[s], m.bySchema[level])
			}
		}
		for _, level := range found.ladders[s] {
			level.right = found
		}
	}
}

// rank returns a level's place on one ladder of its right, or -1 if that schema lacks it.
func (r *relation) rank(s side) int {
	switch declared := r.declared[s]; {
	case declared == nil:
		return -1
	case declared.Capability == nil:
		return 0
	default:
		return declared.Level
	}
}

// implied lists what a userset of this relation may hold on its own object
// without any tuple: the relation itself, and other levels of its capability.
func (m *model) implied(r *relation) []*relation {
	found := []*relation{r}
	for _, declared := range r.declared {
		if declared == nil || declared.Capability == nil || declared.Level < 0 {
			continue
		}
		for _, level := range declared.Capability.Levels[:declared.Level] {
			if !slices.Contains(found, m.bySchema[level]) {
				found = append(found, m.bySchema[level])
			}
		}
	}
	return found
}

// parsedTuple is a tuple's identity under the names of the schema after.
type parsedTuple struct {
	// shape is nil if neither schema allows the tuple.
	shape *shape
	// Both are objects: a userset's relation is part of the shape.
	resource, subject string
}

func (m *model) parse(t tuple.Tuple) parsedTuple {
	current := m.schemas[after]
	resource := current.CurrentName(t.Resource)
	subject, subjectRelation, _ := strings.Cut(current.CurrentName(t.Subject), "#")
	resourceType := m.types[tuple.TypeOf(resource)]
	key := shapeKey{subjectType: m.types[tuple.TypeOf(subject)]}
	if resourceType == nil || key.subjectType == nil {
		return parsedTuple{}
	}
	key.relation = resourceType.relations[current.CurrentRelation(resourceType.name, t.Relation)]
	if subjectRelation != "" && subjectRelation != "..." {
		if key.subjectRelation = key.subjectType.relations[subjectRelation]; key.subjectRelation == nil {
			return parsedTuple{}
		}
	}
	return parsedTuple{m.shapes[key], resource, subject}
}

// probe selects tuples of the shape in one state. An empty id leaves that end open.
func (s *shape) probe(state side, resourceID, subjectID string) tuplestore.Probe {
	probe := s.probes[state]
	probe.ResourceID = resourceID
	probe.SubjectID = subjectID
	return probe
}

// idOf returns the id of "type:id".
func idOf(object string) string {
	_, id, _ := strings.Cut(object, ":")
	return id
}

// nameIn returns what one state calls an object of this type.
func (t *objectType) nameIn(s side, object string) string {
	if t.names[s] == t.name {
		return object
	}
	return t.names[s] + ":" + idOf(object)
}
