package schema

import (
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"

	"github.com/veto/veto/internal/lists"
)

// Impact says what a Change does to existing tuples and callers.
type Impact uint8

// The impacts, from least to most.
const (
	// Safe leaves every answer as it was.
	Safe Impact = iota + 1
	// ChangesMeaning keeps tuples and questions valid, but may change answers.
	ChangesMeaning
	// Breaking makes some tuple or question invalid.
	Breaking
)

func (i Impact) String() string {
	return map[Impact]string{Safe: "safe", ChangesMeaning: "changes meaning", Breaking: "breaking"}[i]
}

// Change is one difference between two schemas.
type Change struct {
	Impact  Impact
	Message string
}

// Diff lists how after differs from before, worst first. Layout, comments and
// the order of declarations and operands are no difference. A nil schema is empty.
func Diff(before, after *Schema) []Change {
	if before == nil {
		before = &Schema{}
	}
	if after == nil {
		after = &Schema{}
	}
	d := differ{before: before, users: after.dependents()}
	d.levels(before.Levels, after.Levels)
	pair(&d, "definition", before.Definitions, after.Definitions, func(d *Definition) string { return d.Name }, d.definition)
	pair(&d, "caveat", before.Caveats, after.Caveats, func(c *Caveat) string { return c.Name }, d.caveat)
	slices.SortStableFunc(d.changes, func(a, b Change) int { return int(b.Impact) - int(a.Impact) })
	return d.changes
}

type differ struct {
	before  *Schema
	users   map[*Relation][]*Relation
	changes []Change
}

func (d *differ) add(impact Impact, format string, args ...any) {
	d.changes = append(d.changes, Change{impact, printable(fmt.Sprintf(format, args...))})
}

// pair reports what was removed and added, and compares what was kept.
func pair[T any](d *differ, kind string, before, after []T, name func(T) string, compare func(before, after T)) {
	added := map[string]T{}
	for _, item := range after {
		added[name(item)] = item
	}
	for _, old := range before {
		if item, kept := added[name(old)]; kept {
			compare(old, item)
			delete(added, name(old))
		} else {
			d.add(Breaking, "%s %s removed", kind, name(old))
		}
	}
	for _, item := range after {
		if _, isNew := added[name(item)]; isNew {
			d.add(Safe, "%s %s added", kind, name(item))
		}
	}
}

func (d *differ) levels(before, after []string) {
	var kept []string
	pair(d, "level", before, after, func(name string) string { return name }, func(name, _ string) { kept = append(kept, name) })
	if !slices.IsSortedFunc(kept, func(a, b string) int { return slices.Index(after, a) - slices.Index(after, b) }) {
		d.add(ChangesMeaning, "levels reordered from %s to %s", strings.Join(before, " < "), strings.Join(after, " < "))
	}
}

func (d *differ) definition(before, after *Definition) {
	for _, old := range before.Relations {
		r := after.declared(old)
		switch {
		case old.Level != 0:
		case r == nil:
			d.add(Breaking, "%s %s removed", old.kind(), old.title())
		case old.kind() == "permission" && r.kind() == "relation":
			d.add(ChangesMeaning, "permission %s became a relation%s", r, d.affected(r))
		case old.kind() != r.kind():
			d.add(Breaking, "%s %s became a %s", old.kind(), old.title(), r.kind())
		default:
			d.member(old, r)
		}
	}
	for _, r := range after.Relations {
		if r.Level == 0 && before.declared(r) == nil {
			d.addition(r)
		}
	}
	pair(d, "preset", before.Presets, after.Presets, func(p *Preset) string { return after.Name + "#" + p.Name }, func(old, p *Preset) {
		if was, is := old.text(), p.text(); was != is {
			d.add(ChangesMeaning, "preset %s#%s changed from %s to %s", after.Name, p.Name, was, is)
		}
	})
}

// declared finds what d declares under the same name as like. A capability is given as its lowest level.
func (d *Definition) declared(like *Relation) *Relation {
	name, _, _ := strings.Cut(like.Name, ".")
	if capability := d.Capability(name); capability != nil {
		return capability.Levels[0]
	}
	return d.Relation(name)
}

func (p *Preset) text() string {
	return strings.Join(slices.Sorted(slices.Values(lists.Map(p.Grants, func(r *Relation) string { return r.Name }))), " + ")
}

// addition is safe unless an arrow that used to pass over this type now finds somebody here.
func (d *differ) addition(r *Relation) {
	targets := []*Relation{r}
	if r.Capability != nil {
		targets = append([]*Relation{r.Capability.Deny}, r.Capability.Levels...)
	}
	for _, target := range targets {
		for _, user := range d.users[target] {
			if r.kind() != "relation" && slices.ContainsFunc(user.arrows(), func(e *Expr) bool { return d.wasDangling(user, e, target) }) {
				d.add(ChangesMeaning, "%s %s added, and an arrow in %s now reaches it", r.kind(), r.title(), user.title())
				return
			}
		}
	}
	d.add(Safe, "%s %s added", r.kind(), r.title())
}

// wasDangling reports whether the old schema had this arrow too, over the target's type.
func (d *differ) wasDangling(user *Relation, arrow *Expr, target *Relation) bool {
	old := d.before.Definition(user.Definition.Name)
	return arrow.Target == target.Name && old != nil && old.Relation(user.Name) != nil &&
		slices.ContainsFunc(old.Relation(user.Name).arrows(), func(e *Expr) bool {
			return e.String() == arrow.String() &&
				slices.ContainsFunc(e.Relation.Subjects, func(t SubjectType) bool { return t.Definition.Name == target.Definition.Name })
		})
}

func (r *Relation) arrows() (arrows []*Expr) {
	r.Expr.walk(false, func(e *Expr, _ bool) {
		if e.Target != "" {
			arrows = append(arrows, e)
		}
	})
	return arrows
}

func (d *differ) member(old, r *Relation) {
	was, is := accepted(old), accepted(r)
	for _, t := range old.Subjects {
		if !is[t.String()] {
			d.add(Breaking, "%s %s no longer allows %s", r.kind(), r.title(), t)
		}
	}
	for _, t := range r.Subjects {
		if !was[t.String()] {
			d.add(Safe, "%s %s now allows %s", r.kind(), r.title(), t)
		}
	}
	if r.Capability == nil {
		if canonical(old.Expr) != canonical(r.Expr) {
			d.add(ChangesMeaning, "permission %s changed from %s to %s%s", r, old.Expr, r.Expr, d.affected(r))
		}
		return
	}
	if was, is := old.Capability.sources, r.Capability.sources; was != is {
		d.add(ChangesMeaning, "capability %s changed from %q to %q%s", r.title(), was, is, d.affected(r.Capability.Deny))
	}
	if was, is := old.Capability.ManagedBy.Name, r.Capability.ManagedBy.Name; was != is {
		d.add(ChangesMeaning, "capability %s is now managed by %s, not %s", r.title(), is, was)
	}
}

// accepted holds the alternatives that a relation takes. Any tuple may expire, so "user" covers "user with expiration".
func accepted(r *Relation) map[string]bool {
	set := map[string]bool{}
	for _, t := range r.Subjects {
		set[t.String()] = true
		t.Expiring = true
		set[t.String()] = true
	}
	return set
}

// affected names the nearest few things that change along with r.
func (d *differ) affected(r *Relation) string {
	const shown = 5
	names, seen := []string{r.title()}, map[*Relation]bool{r: true}
	for queue := []*Relation{r}; len(queue) > 0; queue = queue[1:] {
		for _, user := range d.users[queue[0]] {
			if seen[user] {
				continue
			}
			if queue, seen[user] = append(queue, user), true; slices.Contains(names, user.title()) {
				continue
			}
			if len(names) > shown {
				return "; this also affects " + strings.Join(names[1:], ", ") + " and more"
			}
			names = append(names, user.title())
		}
	}
	if len(names) == 1 {
		return ""
	}
	return "; this also affects " + strings.Join(names[1:], ", ")
}

// canonical spells an expression so that regrouping and reordering of "+" and "&" do not show.
func canonical(e *Expr) string {
	switch e.Op {
	case OpExclusion:
		base, excluded := e, &Expr{Op: OpUnion}
		for ; base.Op == OpExclusion; base = base.Operands[0] {
			excluded.Operands = append(excluded.Operands, base.Operands[1])
		}
		return "(" + canonical(base) + "-" + canonical(excluded) + ")"
	case OpUnion, OpIntersection:
		var operands []string
		for queue := slices.Clone(e.Operands); len(queue) > 0; queue = queue[1:] {
			if queue[0].Op == e.Op {
				queue = append(queue, queue[0].Operands...)
			} else {
				operands = append(operands, canonical(queue[0]))
			}
		}
		slices.Sort(operands)
		return fmt.Sprint(e.Op, slices.Compact(operands))
	}
	return fmt.Sprint(e.Op, e) // the keyword self is not a relation called self
}

func (d *differ) caveat(before, after *Caveat) {
	kinds := map[string]string{}
	for _, p := range after.parameters {
		kinds[p.name] = p.kind.String()
	}
	for _, p := range before.parameters {
		if kind := kinds[p.name]; kind == "" {
			d.add(Breaking, "caveat %s: parameter %s removed", after.Name, p.name)
		} else if kind != p.kind.String() {
			d.add(Breaking, "caveat %s: parameter %s changed from %s to %s", after.Name, p.name, p.kind, kind)
		}
		delete(kinds, p.name)
	}
	for _, p := range after.parameters {
		if kinds[p.name] != "" && p.used {
			d.add(ChangesMeaning, "caveat %s: parameter %s added, which callers must supply", after.Name, p.name)
		} else if kinds[p.name] != "" {
			d.add(Safe, "caveat %s: parameter %s added", after.Name, p.name)
		}
	}
	if was, is := before.text(), after.text(); was != is {
		d.add(ChangesMeaning, "caveat %s changed from %.300s to %.300s", after.Name, was, is)
	}
}

// text is the expression without its layout and comments.
func (c *Caveat) text() string {
	if text, err := cel.AstToString(c.checked); err == nil {
		return text
	}
	return c.checked.Source().Content()
}
