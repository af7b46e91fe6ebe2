package schema

import "github.com/veto/veto/schema/internal/syntax"

// Partials, levels and arrows can multiply a small text into a large schema. So
// the compiler counts the parts of the schema before it makes any. A part is
// about bytesPerPart of memory, in the Schema and in the engine's plan of it.
const (
	maxParts     = 4_000_000
	bytesPerPart = 64

	definitionParts = 6
	relationParts   = 8 // also a permission, a level, a preset or a rule
	termParts       = 2
	// A link is one subject type at one place where an expression reads tuples.
	linkParts = 3
	// inclusionParts is for each member that a partial adds to a block.
	inclusionParts = 2
	// A caveat also counts its text and, once that is parsed, the work of compiling it.
	caveatParts    = 100
	parameterParts = 4
)

// Size estimates the bytes of memory that the schema takes once an engine has loaded it.
func (s *Schema) Size() int64 { return int64(len(s.Source)) + int64(s.parts)*bytesPerPart }

// spend counts parts, and reports whether there is room for them.
func (c *compiler) spend(at syntax.Token, parts int) bool {
	if c.schema.parts > maxParts {
		return false
	}
	c.schema.parts += parts
	if c.schema.parts > maxParts {
		c.fail(at, "the schema expands to more than %d parts, which is the limit: "+
			"use fewer levels, subject types or partials", maxParts)
		return false
	}
	return true
}

// countParts reports whether the whole schema is within the limit.
func (c *compiler) countParts() bool {
	for _, caveat := range c.schema.Caveats {
		s := c.top[caveat.Name]
		c.spend(s.Name, caveatParts+len(s.Caveat.Code.Value)/bytesPerPart+parameterParts*len(s.Caveat.Parameters))
	}
	for _, d := range c.schema.Definitions {
		if !c.countDefinition(c.top[d.Name]) {
			break
		}
	}
	return c.schema.parts <= maxParts
}

func (c *compiler) countDefinition(definition *syntax.Statement) bool {
	body := c.bodies[definition]
	counter := partCounter{levels: len(c.schema.Levels), subjectTypes: map[string]int{}}
	for _, s := range body {
		if s.Relation != nil {
			name := s.Name.Value
			counter.subjectTypes[name] = max(counter.subjectTypes[name], len(s.Relation.Subjects))
		}
	}
	for _, s := range body {
		if !c.spend(s.Name, counter.member(s)) {
			return false
		}
	}
	return c.spend(definition.Name, definitionParts)
}

// partCounter counts the members of one definition from their syntax.
type partCounter struct {
	levels int
	// subjectTypes says how many each relation lists, which is the links of an arrow over it.
	subjectTypes map[string]int
}

func (p partCounter) member(s *syntax.Statement) int {
	parts := relationParts + len(s.Doc)/bytesPerPart
	switch {
	case s.Relation != nil:
		parts += linkParts*len(s.Relation.Subjects) + len(s.Relation.Clauses)
	case s.Permission != nil:
		parts += p.expression(s.Permission.Expr) + len(s.Permission.Types)
	case s.Capability != nil:
		parts += p.capability(s.Capability)
	case s.Rule != nil:
		for _, name := range s.Rule.Relations {
			parts += 1 + p.subjectTypes[name.Token.Value]
		}
	default:
		parts += len(s.Grants)
	}
	return parts
}

func (p partCounter) expression(e *syntax.Expr) int {
	parts := p.term(e.First)
	for _, operation := range e.Rest {
		parts += p.term(operation.Term)
	}
	return parts
}

func (p partCounter) term(t *syntax.Term) int {
	if t.Group != nil {
		return termParts + p.expression(t.Group)
	}
	return p.reference(t.Name, t.Target)
}

// reference counts a name, or an arrow if it has a target.
func (p partCounter) reference(name, target syntax.Token) int {
	if target.Value == "" {
		return termParts
	}
	return termParts + linkParts*p.subjectTypes[name.Value]
}

func (p partCounter) capability(capability *syntax.Capability) int {
	// Each level reads the tuples of every level from itself up, and under "overrides" those below it too.
	reads := 1 + p.levels*(p.levels+1)/2
	if capability.Overrides {
		reads = 1 + p.levels*p.levels
	}
	perLevel := relationParts
	for _, source := range capability.Sources {
		perLevel += p.reference(source.Name, source.Target)
	}
	// Any count above the limit will do, and a smaller one cannot overflow below.
	reads = min(reads, maxParts)
	return reads*(termParts+linkParts*len(capability.Subjects)) + (p.levels+1)*perLevel
}
