package schema

import (
	"slices"
	"strings"
	"sync"

	"github.com/veto/veto/schema/internal/syntax"
)

const (
	maxNameBytes = 64
	// maxPrefixedBytes is the limit on a name with prefixes, such as acme/document.
	maxPrefixedBytes = 128
)

var reservedWords = []string{"definition", "caveat", "relation", "permission", "nil", "with"}

// compiler checks statements and builds their schema. It goes on after a fault,
// so whatever it returns then is only good for finding more.
type compiler struct {
	*report
	schema *Schema
	// top holds the definitions, partials and caveats by name, and topNames their names by keyword.
	top      map[string]*syntax.Statement
	topNames map[string][]string
	// bodies holds the members of each block, with those of its partials in place.
	bodies map[*syntax.Statement][]*syntax.Statement
	// including is the chain of blocks whose partials are being put in place.
	including []string
	members   []member
	// broken holds the names, "type" or "type#member", whose statements have a fault. Their uses are not reported.
	broken       map[string]bool
	brokenLevels bool
	levelIndex   map[string]int
}

// member is a statement, in one of the definitions that it is part of.
type member struct {
	*syntax.Statement
	in *Definition
}

// relation returns the relation or permission that the statement declares.
func (m member) relation() *Relation { return m.in.Relation(m.Name.Value) }

func build(r *report, statements []*syntax.Statement) *Schema {
	c := &compiler{
		report:   r,
		schema:   &Schema{definitions: map[string]*Definition{}, caveats: map[string]*Caveat{}, texts: r.texts},
		top:      map[string]*syntax.Statement{},
		topNames: map[string][]string{},
		bodies:   map[*syntax.Statement][]*syntax.Statement{},
		broken:   map[string]bool{},
	}
	c.schema.usages = sync.OnceValue(c.schema.findUsages)
	for _, s := range statements {
		c.declare(s)
	}
	for _, s := range statements {
		c.body(s)
	}
	if !c.countParts() {
		return c.schema
	}
	for _, caveat := range c.schema.Caveats {
		c.compileCaveat(caveat, c.top[caveat.Name])
		if c.schema.parts > maxParts {
			return c.schema
		}
	}
	for _, d := range c.schema.Definitions {
		c.declareMembers(d, c.bodies[c.top[d.Name]])
	}
	c.compileRenames(statements)
	c.compileMembers()
	c.refuseAliasCycles()
	c.checkAnnotations()
	return c.schema
}

// compileMembers resolves the names that members use, once all are declared.
func (c *compiler) compileMembers() {
	// Arrows and rules look at subject types, so those come first.
	for _, m := range c.members {
		c.compileSubjects(m)
	}
	for _, m := range c.members {
		switch {
		case m.Permission != nil:
			m.relation().Expr = c.expression(m, m.Permission.Expr)
			c.checkRenamedTargets(m.relation())
		case m.Capability != nil:
			c.compileCapability(m)
		case m.Grants != nil:
			c.compilePreset(m)
		case m.Rule != nil:
			c.compileRule(m)
		}
	}
	demands := c.checkRules()
	for _, m := range c.members {
		if m.Relation != nil {
			c.compileClauses(m, demands)
		}
	}
	for _, d := range c.schema.Definitions {
		if name := c.top[d.Name].ManagedBy; name.Value != "" {
			d.ManagedBy = c.manager("definition", d, name)
		}
	}
}

// declare enters a statement at the top of a file under its name.
func (c *compiler) declare(s *syntax.Statement) {
	name := s.Name.Value
	if s.Keyword == "levels" {
		c.declareLevels(s)
		return
	}
	if s.Keyword == "use" || s.Keyword == "rename" || name == "" || !c.claimName(c.top, s) {
		return
	}
	c.topNames[s.Keyword] = append(c.topNames[s.Keyword], name)
	if s.Broken {
		c.broken[name] = true
	} else {
		c.checkPrefixedName(s.Name, s.Flags)
	}
	switch {
	case s.Keyword == "definition":
		d := &Definition{Name: name, Position: position(s.Name.Pos), Doc: s.Doc, schema: c.schema}
		c.schema.Definitions = append(c.schema.Definitions, d)
		c.schema.definitions[name] = d
	case s.Caveat != nil:
		caveat := &Caveat{Name: name, Doc: s.Doc, at: position(s.Name.Pos)}
		c.schema.Caveats = append(c.schema.Caveats, caveat)
		c.schema.caveats[name] = caveat
	}
}

// claimName enters s in a name space, or reports a duplicate and returns false.
func (c *compiler) claimName(names map[string]*syntax.Statement, s *syntax.Statement) bool {
	name := s.Name.Value
	first := names[name]
	switch {
	case first == nil:
		names[name] = s
		return true
	case first == s:
		c.fail(s.Name, "duplicate name %q: its partial is included twice", name)
	case !s.Broken && !first.Broken:
		at := position(first.Name.Pos)
		c.fail(s.Name, "duplicate name %q: it is already declared as a %s at %s", name, first.Keyword, at)
	}
	return false
}

// checkName checks the name of a member or a level.
func (c *compiler) checkName(name syntax.Token, flags map[string]bool) {
	c.checkNameParts(name, []string{name.Value}, maxNameBytes, flags)
}

// checkPrefixedName checks the name of a type, a partial or a caveat.
func (c *compiler) checkPrefixedName(name syntax.Token, flags map[string]bool) {
	if !strings.Contains(name.Value, "/") {
		c.checkName(name, flags)
		return
	}
	c.checkNameParts(name, strings.Split(name.Value, "/"), maxPrefixedBytes, flags)
}

func (c *compiler) checkNameParts(token syntax.Token, parts []string, limit int, flags map[string]bool) {
	name := token.Value
	switch {
	case len(name) > limit:
		c.fail(token, "the name %.20q... is %d bytes, and the limit is %d", name, len(name), limit)
	case slices.ContainsFunc(parts, func(part string) bool { return !isIdentifier(part) }):
		c.fail(token, "invalid name %q: use ASCII letters, digits and _, and do not start with a digit", name)
	case slices.Contains(reservedWords, name):
		c.fail(token, "%q is a reserved word", name)
	case flags[name] || name == "and" && flags["expiration"]:
		c.fail(token, `%q is a reserved word under this file's "use" flags`, name)
	}
}

func isIdentifier(name string) bool {
	for i, r := range name {
		isLetter := r == '_' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		isDigit := '0' <= r && r <= '9'
		if !isLetter && (!isDigit || i == 0) {
			return false
		}
	}
	return name != ""
}

func (c *compiler) declareMembers(d *Definition, body []*syntax.Statement) {
	d.relations = map[string]*Relation{}
	d.capabilities = map[string]*Capability{}
	d.presets = map[string]*Preset{}
	names := map[string]*syntax.Statement{}
	presetNames := map[string]*syntax.Statement{}
	for _, s := range body {
		var declared bool
		switch {
		case s.Broken:
			c.broken[d.Name+"#"+s.Name.Value] = true
		case s.Rule != nil:
			c.members = append(c.members, member{s, d})
		case s.Grants != nil:
			declared = c.claimName(presetNames, s)
		default:
			declared = c.claimName(names, s) && c.declareMember(d, s)
		}
		if declared {
			c.checkName(s.Name, s.Flags)
			c.members = append(c.members, member{s, d})
		}
	}
}

// declareMember declares a relation, permission or capability, and reports whether it could.
func (c *compiler) declareMember(d *Definition, s *syntax.Statement) bool {
	if s.Capability != nil {
		return c.declareCapability(d, s)
	}
	r := c.addRelation(d, s.Name.Value, s)
	if s.Relation != nil {
		r.Expr = r.stored()
	}
	return true
}

func (c *compiler) addRelation(d *Definition, name string, s *syntax.Statement) *Relation {
	r := &Relation{
		Definition: d, Name: name, Expr: &Expr{}, Position: position(s.Name.Pos), Doc: s.Doc,
		index: len(c.schema.relations),
	}
	c.schema.relations = append(c.schema.relations, r)
	d.Relations = append(d.Relations, r)
	d.relations[name] = r
	return r
}

func (r *Relation) stored() *Expr { return &Expr{Op: OpStored, Relation: r, Position: r.Position} }
