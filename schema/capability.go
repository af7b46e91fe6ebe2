package schema

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema/internal/syntax"
)

const (
	denyLevel = "none"
	noSources = "inherits nothing"
)

func (c *compiler) declareLevels(s *syntax.Statement) {
	if s.Broken {
		c.doubtful["<"] = true
		return
	}
	if c.schema.Levels != nil {
		c.fail(s.Name, "levels are already declared, and may be declared only once")
		return
	}
	if len(s.Levels) < 2 {
		c.fail(s.Name, "levels needs two or more names, such as: levels read < write")
	}
	seen := map[string]bool{}
	c.schema.Levels = []string{}
	for _, level := range s.Levels {
		switch name := level.Token.Value; {
		case name == denyLevel || name == "any" || name == "all":
			c.fail(level.Token, `a level cannot be called %q: "none", "any" and "all" are reserved`, name)
		case seen[name]:
			c.fail(level.Token, "duplicate level %q", name)
		default:
			c.checkName(level.Token, nil, false)
			c.schema.Levels, seen[name] = append(c.schema.Levels, name), true
		}
	}
}

func (c *compiler) declareCapability(d *Definition, s *syntax.Statement) bool {
	levels := c.schema.Levels
	if levels == nil && !c.doubtful["<"] {
		c.fail(s.Name, "capability %q needs levels: declare them at the top, such as: levels read < write < admin", s.Name.Value)
	}
	if len(levels) == 0 || !c.spend(s.Name, len(levels)*(8+len(levels)+len(s.Capability.Sources)+len(s.Capability.Subjects))) {
		return false
	}
	capability := &Capability{Name: s.Name.Value, Overrides: s.Capability.Overrides, sources: describeSources(s.Capability)}
	var all []*Relation
	longest := ""
	for i, level := range append([]string{denyLevel}, levels...) {
		r := d.add(capability.Name+"."+level, s)
		r.Capability, r.Level, all = capability, i-1, append(all, r)
		if len(r.Name) > len(longest) {
			longest = r.Name
		}
	}
	if len(longest) > maxNameBytes && len(capability.Name) <= maxNameBytes {
		c.fail(s.Name, "the name %q is %d bytes, and the limit is %d", longest, len(longest), maxNameBytes)
	}
	capability.Deny, capability.Levels, capability.ManagedBy = all[0], all[1:], all[len(all)-1]
	d.Capabilities, d.capabilities[capability.Name] = append(d.Capabilities, capability), capability
	return true
}

func describeSources(capability *syntax.Capability) string {
	sources := lists.Map(capability.Sources, func(s *syntax.Source) string {
		return strings.TrimSuffix(strings.TrimSuffix(s.Name.Value+"->"+s.Target.Value, "->")+" as "+s.Level.Value, " as ")
	})
	if slices.Sort(sources); len(sources) == 0 {
		return noSources
	} else if capability.Overrides {
		return "overrides " + strings.Join(sources, ", ")
	}
	return "inherits " + strings.Join(sources, ", ")
}

func (c *compiler) capability(m member) {
	capability := m.in.Capability(m.Name.Value)
	inherited := map[int][]*Expr{} // by level, and -1 for the deny
	for _, source := range m.Capability.Sources {
		c.inherit(m.in, source, inherited)
	}
	capability.Deny.Expr = combine(OpUnion, append([]*Expr{capability.Deny.stored()}, inherited[-1]...)...)
	for i, level := range capability.Levels {
		grants, above := lists.Map(capability.Levels[i:], (*Relation).stored), inherited[i]
		if capability.Overrides && i > 0 && len(above) > 0 {
			above = []*Expr{without(combine(OpUnion, above...), lists.Map(capability.Levels[:i], (*Relation).stored)...)}
		}
		level.Expr = without(combine(OpUnion, append(grants, above...)...), &Expr{Op: OpRef, Relation: capability.Deny, Position: level.Position})
	}
	if name := m.Capability.ManagedBy; name.Value != "" {
		if capability.ManagedBy = c.relation(m.in, name); capability.ManagedBy != nil && capability.ManagedBy.Level < 0 {
			c.fail(name, "a capability cannot be managed by the deny %q", name.Value)
		}
	}
}

// inherit adds what one source gives at each level.
func (c *compiler) inherit(d *Definition, source *syntax.Source, inherited map[int][]*Expr) {
	name, types := source.Name, []SubjectType{{Definition: d}}
	var through *Relation
	if source.Target.Value != "" {
		if through = c.arrowStart(d, source.Name); through == nil {
			return
		}
		name, types = source.Target, through.Subjects
	}
	for _, t := range types {
		if !c.checkSource(t.Definition, name, source.Level.Value != "") {
			return
		}
	}
	give := func(level int, target string) {
		e := &Expr{Op: OpAny, Relation: through, Target: target, Position: position(source.Name.Pos)}
		if through == nil {
			e.Op, e.Relation, e.Target = OpRef, d.Relation(target), ""
		}
		inherited[level] = append(inherited[level], e)
	}
	levels := append([]string{denyLevel}, c.schema.Levels...)
	switch fixed := slices.Index(levels, source.Level.Value); {
	case source.Level.Value == "":
		for i, level := range levels {
			give(i-1, name.Value+"."+level)
		}
	case fixed < 0:
		c.fail(source.Level, "unknown level %q%s", source.Level.Value, c.hint(source.Level.Value, func() []string { return levels }))
	case fixed == 0:
		give(-1, name.Value)
	default:
		for level := range fixed {
			give(level, name.Value)
		}
	}
}

// checkSource is stricter than an arrow: a source that one type lacks would drop a deny.
func (c *compiler) checkSource(d *Definition, name syntax.Token, fixed bool) bool {
	switch isCapability := d.Capability(name.Value) != nil; {
	case fixed && isCapability:
		c.fail(name, `%q is a capability on %q and brings its own levels, so it takes no "as"`, name.Value, d.Name)
	case fixed:
		return c.relation(d, name) != nil
	case isCapability:
		return true
	case d.Relation(name.Value) != nil:
		c.fail(name, `%q is not a capability on %q, so it needs a level, such as "%[1]s as %[3]s"`, name.Value, d.Name, c.schema.Levels[0])
	case !c.doubtful[d.Name+"#"+name.Value]:
		c.fail(name, "unknown capability %q on %q%s", name.Value, d.Name, c.hint(name.Value, func() []string {
			return slices.AppendSeq(d.RelationNames(), maps.Keys(d.capabilities))
		}))
	}
	return false
}

func (c *compiler) preset(m member) {
	if !c.spend(m.Name, len(m.Grants)) {
		return
	}
	preset, seen := &Preset{Name: m.Name.Value}, map[*Capability]bool{}
	for _, grant := range m.Grants {
		switch r := c.relation(m.in, grant.Token); {
		case r == nil:
		case r.Capability == nil:
			c.fail(grant.Token, "a preset holds levels of capabilities, and %q is a %s", r.Name, r.kind())
		case seen[r.Capability]:
			c.fail(grant.Token, "preset %q names capability %q twice", preset.Name, r.Capability.Name)
		default:
			preset.Grants, seen[r.Capability] = append(preset.Grants, r), true
		}
	}
	m.in.Presets, m.in.presets[preset.Name] = append(m.in.Presets, preset), preset
}

// title is the name that was declared: the capability's, for one of its levels.
func (r *Relation) title() string {
	name, _, _ := strings.Cut(r.Name, ".")
	return r.Definition.Name + "#" + name
}
