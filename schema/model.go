package schema

import "github.com/veto/veto/schema/internal/syntax"

// Schema is a checked and compiled schema. It is safe for concurrent use and
// nothing reachable from it may be modified.
type Schema struct {
	// Source is self-contained text that compiles to this schema.
	Source string
	// Levels lists the granting levels from lowest to highest, without "none".
	Levels      []string
	Definitions []*Definition
	Caveats     []*Caveat
	// Renames lists the "rename" statements. [Schema.CurrentName] and [Schema.CurrentRelation] apply them.
	Renames []*Rename

	definitions map[string]*Definition
	caveats     map[string]*Caveat
	relations   []*Relation // of every definition, in order
	newNames    map[oldName]string
	hasRules    bool
	parts       int
	usages      func() []usage // by Relation.index, worked out when first needed

	// For Lint.
	texts   map[string]string // by file name
	ignores []syntax.Ignore
}

// Definition is one type of object.
type Definition struct {
	Name string
	// Relations holds everything with a name that can be evaluated: relations,
	// permissions, and each level of each capability ("task_data.write").
	Relations    []*Relation
	Capabilities []*Capability
	Presets      []*Preset
	Position     Position
	// Doc is the comment directly above the declaration, without its slashes.
	Doc string
	// Rules must hold for the stored tuples of this type after every write.
	Rules []*Rule
	// ManagedBy is what an actor must hold on an object to change its record or delete it. If nil, no actor may.
	ManagedBy *Relation

	schema       *Schema
	relations    map[string]*Relation
	capabilities map[string]*Capability
	presets      map[string]*Preset
}

// Relation is a named set of subjects on each object of a definition.
type Relation struct {
	Definition *Definition
	Name       string
	// Subjects lists what tuples may name here. It is empty for a permission.
	Subjects []SubjectType
	// Expr gives the meaning. For a plain relation it is its own OpStored.
	Expr *Expr
	// Capability is set when this is a level of a capability, or its deny.
	Capability *Capability
	// Level indexes Capability.Levels, and is -1 for the deny.
	Level    int
	Position Position
	// Doc is the comment directly above the declaration, without its slashes.
	Doc string
	// ManagedBy names what an actor must hold to write or delete a tuple. If it is
	// empty, no actor may. A level goes by its Capability's ManagedBy instead.
	ManagedBy string
	// OnSubject means that ManagedBy must be held on the tuple's subject, and not on its resource.
	OnSubject bool
	// Cascade means that deleting a tuple's subject as an object deletes its resource too.
	Cascade bool

	index int // in Schema.relations
}

// SubjectType is one alternative in a relation's list of subjects.
type SubjectType struct {
	Definition *Definition
	// Relation is set for a userset such as team#member.
	Relation *Relation
	Wildcard bool
	Caveat   *Caveat
	Expiring bool
}

// Capability is a ladder of levels with an explicit deny.
type Capability struct {
	Name string
	// Levels parallels Schema.Levels. Each means "this level or higher, and not denied".
	Levels []*Relation
	// Deny is the effective deny, inherited ones included.
	Deny      *Relation
	Overrides bool
	// ManagedBy is what an actor must hold to grant or revoke it.
	ManagedBy *Relation
	// Doc is the comment directly above the declaration, without its slashes.
	Doc string

	sources []source
}

// Preset is a bundle of capability levels.
type Preset struct {
	Name   string
	Grants []*Relation
	// Doc is the comment directly above the declaration, without its slashes.
	Doc string
}

// Op is the kind of an Expr.
type Op uint8

// The algebra that everything compiles to.
const (
	OpNil          Op = iota // nobody
	OpSelf                   // the object itself
	OpStored                 // the subjects of the tuples stored on Relation
	OpRef                    // Relation, evaluated on the same object
	OpAny                    // Target on at least one object stored on Relation
	OpAll                    // Target on every object stored on Relation, of which there is one or more
	OpUnion                  // any of Operands
	OpIntersection           // all of Operands
	OpExclusion              // Operands[0] without Operands[1]
)

// Expr is a node of a relation's meaning.
type Expr struct {
	Op       Op
	Operands []*Expr
	Relation *Relation
	// Target names a relation on the far side of an arrow. A type may lack it.
	Target string
	// Position is where it was written: the source or the name, in a capability.
	Position Position

	mixed bool // written with different operators and no parentheses
}
