package schema

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/schema/internal/syntax"
)

const (
	maxNameBytes = 64
	maxPathBytes = 128
	// maxParts bounds what partials and levels can multiply a small text into.
	maxParts = 4_000_000
)

// compiler checks statements and builds their schema. It goes on after a fault,
// so whatever it returns then is only good for finding more.
type compiler struct {
	*report
	schema   *Schema
	top      map[string]*syntax.Statement
	spliced  map[*syntax.Statement][]*syntax.Statement
	splicing []string
	members  []member
	// doubtful holds the names whose statements did not parse. Their uses are not reported.
	doubtful map[string]bool
	parts    int
}

// member is a statement, in one of the definitions that it is part of.
type member struct {
	*syntax.Statement
	in *Definition
}

func build(r *report, statements []*syntax.Statement) *Schema {
	c := &compiler{
		report: r, top: map[string]*syntax.Statement{}, doubtful: map[string]bool{}, spliced: map[*syntax.Statement][]*syntax.Statement{},
		schema: &Schema{definitions: map[string]*Definition{}, caveats: map[string]*Caveat{}, texts: r.texts},
	}
	for _, s := range statements {
		c.declare(s)
	}
	for _, s := range statements {
		if body := c.splice(s); s.Keyword == "definition" && c.top[s.Name.Value] == s {
			c.declareMembers(c.schema.Definition(s.Name.Value), body)
		}
	}
	// Arrows look at subject types, so those come first.
	for _, m := range c.members {
		c.resolveSubjects(m)
	}
	for _, m := range c.members {
		switch {
		case c.parts > maxParts:
		case m.Permission != nil:
			m.in.Relation(m.Name.Value).Expr = c.expression(m, m.Permission.Expr)
		case m.Capability != nil:
			c.capability(m)
		case m.Grants != nil:
			c.preset(m)
		}
	}
	if c.parts <= maxParts {
		c.refuseAliasCycles()
		c.checkAnnotations()
	}
	return c.schema
}

// spend counts parts of the compiled schema, and reports whether there is room for them.
func (c *compiler) spend(at syntax.Token, parts int) bool {
	if c.parts <= maxParts && c.parts+parts > maxParts {
		c.fail(at, "the schema expands to more than %d parts, which is the limit", maxParts)
	}
	c.parts += parts
	return c.parts <= maxParts
}

func (c *compiler) declare(s *syntax.Statement) {
	name := s.Name.Value
	switch {
	case s.Keyword == "levels":
		c.declareLevels(s)
		return
	case s.Keyword == "use" || name == "" || !c.unique(c.top, s):
		return
	case s.Broken:
		c.doubtful[name] = true
	default:
		c.checkName(s.Name, s.Flags, true)
	}
	if s.Keyword == "definition" {
		d := &Definition{Name: name, Position: position(s.Name.Pos), relations: map[string]*Relation{}, capabilities: map[string]*Capability{}, presets: map[string]*Preset{}}
		c.schema.Definitions, c.schema.definitions[name] = append(c.schema.Definitions, d), d
	} else if s.Caveat != nil {
		caveat := c.caveat(s)
		c.schema.Caveats, c.schema.caveats[name] = append(c.schema.Caveats, caveat), caveat
	}
}

func (c *compiler) unique(names map[string]*syntax.Statement, s *syntax.Statement) bool {
	switch first := names[s.Name.Value]; {
	case first == nil:
		names[s.Name.Value] = s
		return true
	case first == s:
		c.fail(s.Name, "duplicate name %q: its partial is included twice", s.Name.Value)
	case !s.Broken && !first.Broken:
		c.fail(s.Name, "duplicate name %q: it is already declared as a %s at %s", s.Name.Value, first.Keyword, position(first.Name.Pos))
	}
	return false
}

func (c *compiler) checkName(token syntax.Token, flags map[string]bool, prefixed bool) {
	name, parts, limit := token.Value, []string{token.Value}, maxNameBytes
	if prefixed && strings.Contains(name, "/") {
		parts, limit = strings.Split(name, "/"), maxPathBytes
	}
	invalid := func(part string) bool {
		return part[0] <= '9' || strings.ContainsFunc(part, func(r rune) bool { return r > 'z' || r < '0' })
	}
	switch {
	case len(name) > limit:
		c.fail(token, "the name %.20q... is %d bytes, and the limit is %d", name, len(name), limit)
	case slices.ContainsFunc(parts, invalid):
		c.fail(token, "invalid name %q: use ASCII letters, digits and _, and do not start with a digit", name)
	case slices.Contains([]string{"definition", "caveat", "relation", "permission", "nil", "with"}, name):
		c.fail(token, "%q is a reserved word", name)
	case flags[name] || name == "and" && flags["expiration"]:
		c.fail(token, `%q is a reserved word under this file's "use" flags`, name)
	}
}

// splice returns the members of a block, with those of its partials in place.
func (c *compiler) splice(block *syntax.Statement) []*syntax.Statement {
	body, done := c.spliced[block]
	if done {
		return body
	}
	c.splicing = append(c.splicing, block.Name.Value)
	for _, s := range block.Body {
		name := s.Name.Value
		switch partial := c.top[name]; {
		case s.Keyword != "...":
			body = append(body, s)
			continue
		case s.Broken:
		case partial == nil || partial.Keyword != "partial":
			c.fail(s.Name, "unknown partial %q%s", name, c.hint(name, c.declared("partial")))
		case slices.Contains(c.splicing, name):
			c.fail(s.Name, "partials include each other in a cycle: %s includes %s", strings.Join(c.splicing, " includes "), name)
		case len(c.splicing) > syntax.MaxDepth:
			c.fail(s.Name, "partials are nested more than %d deep, which is the limit", syntax.MaxDepth)
		default:
			if members := c.splice(partial); c.spend(s.Name, 8*len(members)) {
				body = append(body, members...)
			}
		}
	}
	c.splicing, c.spliced[block] = c.splicing[:len(c.splicing)-1], body
	return body
}

// declared lists the top-level names of one kind.
func (c *compiler) declared(keyword string) func() []string {
	return func() []string {
		return slices.DeleteFunc(slices.Collect(maps.Keys(c.top)), func(name string) bool { return c.top[name].Keyword != keyword })
	}
}

func (c *compiler) declareMembers(d *Definition, body []*syntax.Statement) {
	names, presets := make(map[string]*syntax.Statement, len(body)), map[string]*syntax.Statement{}
	for _, s := range body {
		switch {
		case s.Broken:
			c.doubtful[d.Name+"#"+s.Name.Value] = true
			continue
		case s.Keyword == "preset":
			if !c.unique(presets, s) {
				continue
			}
		case !c.unique(names, s):
			continue
		case s.Keyword == "capability":
			if !c.declareCapability(d, s) {
				c.doubtful[d.Name+"#"+s.Name.Value] = true
				continue
			}
		default:
			if r := d.add(s.Name.Value, s); s.Subjects != nil {
				r.Expr = r.stored()
			}
		}
		c.checkName(s.Name, s.Flags, false)
		c.members = append(c.members, member{s, d})
	}
}

func (d *Definition) add(name string, s *syntax.Statement) *Relation {
	r := &Relation{Definition: d, Name: name, Expr: &Expr{}, Position: position(s.Name.Pos)}
	d.Relations, d.relations[name] = append(d.Relations, r), r
	return r
}

func (r *Relation) stored() *Expr { return &Expr{Op: OpStored, Relation: r, Position: r.Position} }

func (c *compiler) resolveSubjects(m member) {
	if m.Subjects != nil {
		m.in.Relation(m.Name.Value).Subjects = c.subjects(m, m.Subjects)
	} else if m.Capability != nil {
		capability, subjects := m.in.Capability(m.Name.Value), c.subjects(m, m.Capability.Subjects)
		capability.Deny.Subjects = subjects
		for _, level := range capability.Levels {
			level.Subjects = subjects
		}
	}
}

func (c *compiler) subjects(m member, written []*syntax.Subject) []SubjectType {
	if !c.spend(m.Name, len(written)) {
		return nil
	}
	types, seen := make([]SubjectType, 0, len(written)), map[SubjectType]bool{}
	for _, s := range written {
		t := SubjectType{Definition: c.definition(s.Type), Wildcard: s.Wildcard, Expiring: s.AndExpiration}
		known := t.Definition != nil
		if known && s.Relation.Value != "" {
			t.Relation = c.relation(t.Definition, s.Relation)
			known = t.Relation != nil
		}
		switch with := s.With.Value; {
		case with == "":
		case with == "expiration" && m.Flags["expiration"] && !s.AndExpiration:
			t.Expiring = true
		case !m.Flags["expiration"] && (s.AndExpiration || with == "expiration" && c.top[with] == nil):
			known = false
			c.fail(s.With, `expiration needs "use expiration" at the top of the file`)
		default:
			if t.Caveat = c.schema.Caveat(with); t.Caveat == nil && !c.doubtful[with] {
				c.fail(s.With, "unknown caveat %q%s", with, c.hint(with, func() []string { return append(c.declared("caveat")(), "expiration") }))
			}
			known = known && t.Caveat != nil
		}
		if known && seen[t] {
			c.fail(s.Type, "duplicate subject type %q", t)
		} else if known {
			types, seen[t] = append(types, t), true
		}
	}
	return types
}

func (c *compiler) definition(name syntax.Token) *Definition {
	d := c.schema.Definition(name.Value)
	if other := c.top[name.Value]; d == nil && other != nil && !other.Broken {
		c.fail(name, "%q is a %s, not a type", name.Value, other.Keyword)
	} else if d == nil && other == nil {
		c.fail(name, "unknown type %q%s", name.Value, c.hint(name.Value, c.schema.DefinitionNames))
	}
	return d
}

// relation finds a relation, permission or level, or says why not and returns nil.
func (c *compiler) relation(d *Definition, name syntax.Token) *Relation {
	if r := d.Relation(name.Value); r != nil {
		return r
	}
	base, level, dotted := strings.Cut(name.Value, ".")
	switch capability := d.Capability(base); {
	case c.doubtful[d.Name+"#"+base]:
	case capability != nil && !dotted:
		c.fail(name, "capability %q needs a level here, such as %q", base, capability.Levels[0].Name)
	case capability != nil:
		c.fail(name, "unknown level %q of capability %q%s", level, base, c.hint(name.Value, d.RelationNames))
	case name.Value == "self":
		c.fail(name, `unknown relation or permission "self" on %q (the keyword needs "use self" at the top of the file)`, d.Name)
	default:
		c.fail(name, "unknown relation or permission %q on %q%s", name.Value, d.Name, c.hint(name.Value, d.RelationNames))
	}
	return nil
}
