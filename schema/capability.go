package schema

import (
	"maps"
	"slices"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema/internal/syntax"
)

// The name of the explicit deny, and its Relation.Level.
const (
	denyName  = "none"
	denyLevel = -1
)

// source is one entry of an "inherits" or "overrides" clause.
type source struct {
	// through is the relation on the left of the arrow. If nil, name is on the same object.
	through *Relation
	name    string
	// level follows "as". It is empty if name is a capability.
	level string
}

func (c *compiler) declareLevels(s *syntax.Statement) {
	if s.Broken {
		c.brokenLevels = true
		return
	}
	if c.schema.Levels != nil {
		c.fail(s.Name, "levels are already declared, and may be declared only once")
		return
	}
	if len(s.Levels) < 2 {
		c.fail(s.Name, "levels needs two or more names, such as: levels read < write")
	}
	c.schema.Levels = []string{}
	c.levelIndex = map[string]int{denyName: denyLevel}
	for _, level := range s.Levels {
		name := level.Token.Value
		if !c.checkLevelName(level.Token) {
			continue
		}
		if _, duplicate := c.levelIndex[name]; duplicate {
			c.fail(level.Token, "duplicate level %q", name)
			continue
		}
		c.levelIndex[name] = len(c.schema.Levels)
		c.schema.Levels = append(c.schema.Levels, name)
	}
}

// checkLevelName returns false for a name that is reserved among levels.
func (c *compiler) checkLevelName(token syntax.Token) bool {
	if name := token.Value; name == denyName || name == "any" || name == "all" {
		c.fail(token, `a level cannot be called %q: "none", "any" and "all" are reserved`, name)
		return false
	}
	c.checkName(token, nil)
	return true
}

// declareCapability adds one relation for the deny and one for each level.
func (c *compiler) declareCapability(d *Definition, s *syntax.Statement) bool {
	name := s.Name.Value
	if c.schema.Levels == nil && !c.brokenLevels {
		c.fail(s.Name,
			"capability %q needs levels: declare them at the top, such as: levels read < write < admin", name)
	}
	if len(c.schema.Levels) == 0 {
		c.broken[d.Name+"#"+name] = true
		return false
	}
	capability := &Capability{Name: name, Overrides: s.Capability.Overrides, Doc: s.Doc}
	var longest string
	addLevel := func(levelName string, level int) *Relation {
		r := c.addRelation(d, name+"."+levelName, s)
		r.Capability, r.Level = capability, level
		if len(r.Name) > len(longest) {
			longest = r.Name
		}
		return r
	}
	capability.Deny = addLevel(denyName, denyLevel)
	for level, levelName := range c.schema.Levels {
		capability.Levels = append(capability.Levels, addLevel(levelName, level))
	}
	if len(longest) > maxNameBytes && len(name) <= maxNameBytes {
		c.fail(s.Name, "the name %q is %d bytes, and the limit is %d", longest, len(longest), maxNameBytes)
	}
	capability.ManagedBy = capability.Levels[len(capability.Levels)-1]
	d.Capabilities = append(d.Capabilities, capability)
	d.capabilities[name] = capability
	return true
}

// compileCapability gives the deny and each level their meaning.
func (c *compiler) compileCapability(m member) {
	capability := m.in.Capability(m.Name.Value)
	inherited := map[int][]*Expr{} // by level
	for _, written := range m.Capability.Sources {
		if from, ok := c.source(m.in, written); ok {
			capability.sources = append(capability.sources, from)
			c.inherit(m.in, from, position(written.Name.Pos), inherited)
		}
	}
	deny := capability.Deny
	deny.Expr = combine(OpUnion, append([]*Expr{deny.stored()}, inherited[denyLevel]...)...)
	for i, level := range capability.Levels {
		grants := lists.Map(capability.Levels[i:], (*Relation).stored)
		if capability.Overrides && i > 0 && len(inherited[i]) > 0 {
			// A lower grant on this object hides what is inherited.
			lower := lists.Map(capability.Levels[:i], (*Relation).stored)
			grants = append(grants, without(combine(OpUnion, inherited[i]...), lower...))
		} else {
			grants = append(grants, inherited[i]...)
		}
		denied := &Expr{Op: OpRef, Relation: deny, Position: level.Position}
		level.Expr = without(combine(OpUnion, grants...), denied)
	}
	if name := m.Capability.ManagedBy; name.Value != "" {
		capability.ManagedBy = c.manager("capability", m.in, name)
	}
}

// source resolves one source of a capability of d, or says why not and returns false.
func (c *compiler) source(d *Definition, written *syntax.Source) (source, bool) {
	from := source{level: written.Level.Value}
	name := written.Name
	types := []SubjectType{{Definition: d}}
	if written.Target.Value != "" {
		from.through = c.arrowStart(d, written.Name)
		if from.through == nil {
			return from, false
		}
		name, types = written.Target, from.through.Subjects
	}
	from.name = name.Value
	for _, t := range types {
		if !c.checkSource(t.Definition, name, from.level != "") {
			return from, false
		}
	}
	if _, known := c.levelIndex[from.level]; !known && from.level != "" {
		hint := c.hint(from.level, func() []string { return append([]string{denyName}, c.schema.Levels...) })
		c.fail(written.Level, "unknown level %q%s", from.level, hint)
		return from, false
	}
	return from, true
}

// checkSource is stricter than an arrow: a source that one type lacks would drop a deny.
func (c *compiler) checkSource(d *Definition, token syntax.Token, hasLevel bool) bool {
	name := token.Value
	isCapability := d.Capability(name) != nil
	switch {
	case hasLevel && isCapability:
		c.fail(token, `%q is a capability on %q and brings its own levels, so it takes no "as"`, name, d.Name)
	case hasLevel:
		return c.relation(d, token) != nil
	case isCapability:
		return true
	case d.Relation(name) != nil:
		c.fail(token, `%q is not a capability on %q, so it needs a level, such as "%[1]s as %[3]s"`,
			name, d.Name, c.schema.Levels[0])
	case !c.broken[d.Name+"#"+name]:
		known := func() []string { return slices.AppendSeq(d.RelationNames(), maps.Keys(d.capabilities)) }
		c.fail(token, "unknown capability %q on %q%s", name, d.Name, c.hint(name, known))
	}
	return false
}

// inherit adds what one source gives at each level.
func (c *compiler) inherit(d *Definition, from source, at Position, inherited map[int][]*Expr) {
	give := func(level int, name string) {
		e := &Expr{Op: OpAny, Relation: from.through, Target: name, Position: at}
		if from.through == nil {
			e = &Expr{Op: OpRef, Relation: d.Relation(name), Position: at}
		}
		inherited[level] = append(inherited[level], e)
	}
	switch from.level {
	case "":
		give(denyLevel, from.name+"."+denyName)
		for level, levelName := range c.schema.Levels {
			give(level, from.name+"."+levelName)
		}
	case denyName:
		give(denyLevel, from.name)
	default:
		for level := range c.levelIndex[from.level] + 1 {
			give(level, from.name)
		}
	}
}

func (c *compiler) compilePreset(m member) {
	preset := &Preset{Name: m.Name.Value, Doc: m.Doc}
	seen := map[*Capability]bool{}
	for _, grant := range m.Grants {
		r := c.relation(m.in, grant.Token)
		switch {
		case r == nil:
		case r.Capability == nil:
			c.fail(grant.Token, "a preset holds levels of capabilities, and %q is a %s", r.Name, r.kind())
		case seen[r.Capability]:
			c.fail(grant.Token, "preset %q names capability %q twice", preset.Name, r.Capability.Name)
		default:
			seen[r.Capability] = true
			preset.Grants = append(preset.Grants, r)
		}
	}
	m.in.Presets = append(m.in.Presets, preset)
	m.in.presets[preset.Name] = preset
}
