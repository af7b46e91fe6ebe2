package schema

import (
	"fmt"
	"slices"
	"strings"
)

// Impact says what a Change does to existing tuples and callers.
type Impact uint8

// The impacts, from least to most.
const (
	// Safe leaves every answer as it was.
	Safe Impact = iota + 1
	// ChangesMeaning keeps tuples and questions valid, but may change answers, or who may write what.
	ChangesMeaning
	// Breaking makes some tuple or question invalid.
	Breaking
)

var impactNames = map[Impact]string{Safe: "safe", ChangesMeaning: "changes meaning", Breaking: "breaking"}

func (i Impact) String() string { return impactNames[i] }

// Change is one difference between two schemas.
type Change struct {
	Impact  Impact
	Message string
}

// Diff lists how after differs from before, worst first. Layout, comments and
// the order of declarations and operands are no difference. What after renames
// is compared under its new name. A nil schema is empty.
func Diff(before, after *Schema) []Change {
	if before == nil {
		before = &Schema{}
	}
	if after == nil {
		after = &Schema{}
	}
	d := differ{
		renamed:    spelling{after},
		dependents: after.dependents(),
		meanings:   meanings{},
	}
	d.newlyReached = newlyReached(before, after)
	d.compareRenames(before, after)
	d.compareLevels(before.Levels, after.Levels)
	compareLists(&d, before.Definitions, after.Definitions, listKind[*Definition]{
		noun:    "definition",
		name:    func(d *Definition) string { return d.Name },
		newName: after.currentType,
		compare: d.compareDefinitions,
	})
	compareLists(&d, before.Caveats, after.Caveats, listKind[*Caveat]{
		noun:    "caveat",
		name:    func(c *Caveat) string { return c.Name },
		compare: d.compareCaveats,
	})
	slices.SortStableFunc(d.changes, func(a, b Change) int { return int(b.Impact) - int(a.Impact) })
	return d.changes
}

type differ struct {
	// renamed spells parts of the old schema under their names in the new one.
	renamed spelling
	// dependents and newlyReached are about the new schema.
	dependents   [][]*Relation
	newlyReached map[*Relation]*Relation
	meanings     meanings
	changes      []Change
}

func (d *differ) add(impact Impact, format string, args ...any) {
	d.changes = append(d.changes, Change{impact, printable(fmt.Sprintf(format, args...))})
}

// listKind tells compareLists how to treat the items of a list.
type listKind[T any] struct {
	noun string
	name func(T) string
	// newName is nil for things that cannot be renamed.
	newName func(string) string
	compare func(before, after T)
}

// compareLists reports what was removed and added, and compares what was kept.
func compareLists[T any](d *differ, before, after []T, kind listKind[T]) {
	unmatched := map[string]T{}
	for _, item := range after {
		unmatched[kind.name(item)] = item
	}
	for _, old := range before {
		name := kind.name(old)
		if kind.newName != nil {
			name = kind.newName(name)
		}
		item, kept := unmatched[name]
		if !kept {
			d.add(Breaking, "%s %s removed", kind.noun, kind.name(old))
			continue
		}
		delete(unmatched, name)
		kind.compare(old, item)
	}
	for _, item := range after {
		if _, added := unmatched[kind.name(item)]; added {
			d.add(Safe, "%s %s added", kind.noun, kind.name(item))
		}
	}
}

func (d *differ) compareLevels(before, after []string) {
	rank := map[string]int{}
	for i, level := range after {
		rank[level] = i
	}
	var keptRanks []int
	compareLists(d, before, after, listKind[string]{
		noun:    "level",
		name:    func(level string) string { return level },
		newName: d.renamed.later.currentLevel,
		compare: func(_, level string) { keptRanks = append(keptRanks, rank[level]) },
	})
	if !slices.IsSorted(keptRanks) {
		d.add(ChangesMeaning, "levels reordered from %s to %s", strings.Join(before, " < "), strings.Join(after, " < "))
	}
}

func (d *differ) compareRenames(before, after *Schema) {
	pending, merging := classifyRenames(before, after)
	reported := map[*Rename]bool{}
	for _, r := range merging {
		reported[r] = true
		d.add(Breaking, "%s", mergeMessage(r))
	}
	for _, r := range pending {
		reported[r] = true
		d.add(Safe, "%s renamed to %s", r.subject(), r.To)
	}
	kept := map[oldName]bool{}
	for _, r := range before.Renames {
		typ := after.currentType(r.Type)
		kept[oldName{r.Kind, typ, r.From}] = true
		if after.currentName(r.Kind, typ, r.From) != after.currentName(r.Kind, typ, r.To) {
			d.add(Breaking, "%q removed: requests can no longer use the old name", r)
		}
	}
	for _, r := range after.Renames {
		if !reported[r] && !kept[oldName{r.Kind, r.Type, r.From}] {
			d.add(Safe, "%q added, which moves nothing", r)
		}
	}
}

// subject names what is renamed, under its old name.
func (r *Rename) subject() string {
	switch r.Kind {
	case RenameType:
		return "definition " + r.From
	case RenameLevel:
		return "level " + r.From
	case RenameMember:
	}
	return r.Type + "#" + r.From
}

func (d *differ) compareCaveats(before, after *Caveat) {
	name := after.Name
	for _, old := range before.parameters {
		p := after.parameter(old.Name)
		switch {
		case p == nil:
			d.add(Breaking, "caveat %s: parameter %s removed", name, old.Name)
		case p.Type.String() != old.Type.String():
			d.add(Breaking, "caveat %s: parameter %s changed from %s to %s", name, p.Name, old.Type, p.Type)
		case p.clock && !old.clock:
			d.add(ChangesMeaning, "caveat %s: parameter %s takes the server's clock from here on", name, p.Name)
		case old.clock && !p.clock:
			d.add(ChangesMeaning, "caveat %s: parameter %s no longer takes the server's clock, "+
				"so callers must supply it", name, p.Name)
		}
	}
	for _, p := range after.parameters {
		switch {
		case before.parameter(p.Name) != nil:
		case p.used && !p.clock:
			d.add(ChangesMeaning, "caveat %s: parameter %s added, which callers must supply", name, p.Name)
		default:
			d.add(Safe, "caveat %s: parameter %s added", name, p.Name)
		}
	}
	if before.code == after.code {
		return
	}
	if was, is := before.program.String(), after.program.String(); was != is {
		d.add(ChangesMeaning, "caveat %s changed from %.300s to %.300s", name, was, is)
	}
}
