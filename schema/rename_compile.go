package schema

import (
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema/internal/syntax"
)

// compileRenames runs once every name is declared.
func (c *compiler) compileRenames(statements []*syntax.Statement) {
	c.schema.newNames = map[oldName]string{}
	byNewName := map[oldName]*Rename{}
	// Types come first, so that a member named under its type's old name gets a precise error.
	for _, members := range []bool{false, true} {
		for _, s := range statements {
			if s.Rename == nil || members != (s.Rename.Member.Value != "") {
				continue
			}
			if rename := c.rename(s.Rename); rename != nil {
				rename.Position = position(s.Start)
				c.addRename(rename, byNewName)
			}
		}
	}
}

func (c *compiler) addRename(r *Rename, byNewName map[oldName]*Rename) {
	from := oldName{r.Kind, r.Type, r.From}
	to := oldName{r.Kind, r.Type, r.To}
	if earlier, renamed := c.schema.newNames[from]; renamed {
		c.add(r.Position, "", "%q is already renamed to %q", r.From, earlier)
		return
	}
	if earlier := byNewName[to]; earlier != nil {
		c.add(r.Position, "", "both %q and %q are renamed to %q, and a rename never merges", earlier.From, r.From, r.To)
		return
	}
	byNewName[to] = r
	c.schema.newNames[from] = r.To
	c.schema.Renames = append(c.schema.Renames, r)
}

// rename checks one statement, or says what is wrong and returns nil.
func (c *compiler) rename(written *syntax.Rename) *Rename {
	faults := len(c.faults)
	var rename *Rename
	switch {
	case written.Level:
		rename = c.renameLevel(written)
	case written.Member.Value != "":
		rename = c.renameMember(written)
	default:
		rename = c.renameType(written)
	}
	if len(c.faults) > faults {
		return nil
	}
	return rename
}

func (c *compiler) renameType(written *syntax.Rename) *Rename {
	c.checkPrefixedName(written.Name, nil)
	if c.schema.Definition(written.Name.Value) != nil {
		c.failStillDeclared(written.Name)
		return nil
	}
	if c.definition(written.To) == nil {
		return nil
	}
	return &Rename{Kind: RenameType, From: written.Name.Value, To: written.To.Value}
}

func (c *compiler) renameLevel(written *syntax.Rename) *Rename {
	if c.brokenLevels || !c.checkLevelName(written.Name) {
		return nil
	}
	to := written.To.Value
	_, stillDeclared := c.levelIndex[written.Name.Value]
	_, declared := c.levelIndex[to]
	switch {
	case stillDeclared:
		c.failStillDeclared(written.Name)
	case to == denyName:
		c.fail(written.To, `a level cannot become the deny "none"`)
	case !declared:
		c.fail(written.To, "unknown level %q%s", to, c.hint(to, func() []string { return c.schema.Levels }))
	}
	return &Rename{Kind: RenameLevel, From: written.Name.Value, To: to}
}

func (c *compiler) renameMember(written *syntax.Rename) *Rename {
	d := c.definition(written.Name)
	from, to := written.Member.Value, written.To.Value
	switch {
	case d == nil || c.broken[d.Name+"#"+to]:
		return nil
	case strings.Contains(from, ".") || strings.Contains(to, "."):
		c.fail(written.Member, `rename a capability without its level, and a level with "rename level"`)
	case d.member(from) != nil:
		c.failStillDeclared(written.Member)
	case d.member(to) == nil:
		hint := c.hint(to, func() []string { return lists.Map(d.members(), (*Relation).declaredName) })
		c.fail(written.To, "unknown relation, permission or capability %q on %q%s", to, d.Name, hint)
	default:
		c.checkName(written.Member, nil)
	}
	return &Rename{Kind: RenameMember, Type: d.Name, From: from, To: to}
}

func (c *compiler) failStillDeclared(old syntax.Token) {
	c.fail(old, "%q is renamed here, so it cannot also be declared", old.Value)
}

// checkRenamedTargets refuses an arrow that was left pointing at an old name. It would
// find nobody on that type, and so could drop a deny. The old name may stay for the sake
// of other types if the permission has the same arrow to the new name too.
func (c *compiler) checkRenamedTargets(permission *Relation) {
	if len(c.schema.newNames) == 0 {
		return
	}
	type path struct {
		through *Relation
		target  string
	}
	arrows := permission.arrows()
	written := map[path]bool{}
	for _, arrow := range arrows {
		written[path{arrow.Relation, arrow.Target}] = true
	}
	for _, arrow := range arrows {
		base, _, _ := strings.Cut(arrow.Target, ".")
		for _, t := range arrow.Relation.Subjects {
			d := t.Definition
			current := c.schema.CurrentRelation(d.Name, arrow.Target)
			reported := d.Capability(base) != nil // by checkTarget
			if !reported && d.Relation(current) != nil && !written[path{arrow.Relation, current}] {
				c.add(arrow.Position, "", "%q on %q is renamed, so call it %q here", arrow.Target, d.Name, current)
			}
		}
	}
}
