package schema

import (
	"fmt"
	"strings"
)

// RenameKind says what a Rename is about.
type RenameKind uint8

// The kinds of rename.
const (
	RenameType   RenameKind = iota + 1
	RenameMember            // a relation, a permission or a capability
	RenameLevel
)

// Rename is a "rename" statement. The schema declares To, and not From.
type Rename struct {
	Kind RenameKind
	// Type is set for RenameMember, and is the type's current name.
	Type     string
	From, To string
	Position Position
}

// String returns the statement, such as "rename repo#blocked to banned".
func (r *Rename) String() string {
	from := r.From
	switch r.Kind {
	case RenameMember:
		from = r.Type + "#" + from
	case RenameLevel:
		from = "level " + from
	case RenameType:
	}
	return "rename " + from + " to " + r.To
}

// oldName is the key of Schema.newNames.
type oldName struct {
	kind      RenameKind
	typ, name string
}

func (s *Schema) currentName(kind RenameKind, typ, name string) string {
	if current, renamed := s.newNames[oldName{kind, typ, name}]; renamed {
		return current
	}
	return name
}

func (s *Schema) currentType(name string) string { return s.currentName(RenameType, "", name) }

func (s *Schema) currentLevel(name string) string { return s.currentName(RenameLevel, "", name) }

// CurrentName returns a type, an object or a subject with its old names replaced.
// It takes "type", "type:id", "type:id#relation" and "type#relation". Whatever is
// not renamed comes back as it is, valid or not.
func (s *Schema) CurrentName(reference string) string {
	if len(s.newNames) == 0 {
		return reference
	}
	object, relation, isUserset := strings.Cut(reference, "#")
	typ, _, _ := strings.Cut(object, ":")
	currentType := s.currentType(typ)
	currentRelation := s.CurrentRelation(typ, relation)
	if currentType == typ && currentRelation == relation {
		return reference
	}
	current := currentType + object[len(typ):]
	if isUserset {
		current += "#" + currentRelation
	}
	return current
}

// CurrentRelation returns the current name of a relation, a permission, a capability
// or a "capability.level". The owner is a type or an object, under its old or its
// current name. Whatever is not renamed comes back as it is, valid or not.
func (s *Schema) CurrentRelation(owner, name string) string {
	if len(s.newNames) == 0 {
		return name
	}
	typ, _, _ := strings.Cut(owner, ":")
	typ = s.currentType(typ)
	base, level, hasLevel := strings.Cut(name, ".")
	currentBase := s.currentName(RenameMember, typ, base)
	if !hasLevel {
		return currentBase
	}
	currentLevel := s.currentLevel(level)
	if currentBase == base && currentLevel == level {
		return name
	}
	return currentBase + "." + currentLevel
}

// PendingRenames returns the renames of after whose old name before declares. These
// move data when after replaces before; the others have been applied already. A nil
// before is empty.
//
// A rename never merges. If before declares both names of one, the error is an [Errors].
func PendingRenames(before, after *Schema) ([]*Rename, error) {
	pending, merging := classifyRenames(before, after)
	if len(merging) == 0 {
		return pending, nil
	}
	r := report{texts: after.texts}
	for _, rename := range merging {
		r.add(rename.Position, "", "%s", mergeMessage(rename))
	}
	return nil, r.sorted()
}

func mergeMessage(r *Rename) string {
	return fmt.Sprintf("%q would merge two names: the schema before declares both %q and %q", r, r.From, r.To)
}

// classifyRenames finds the renames of after whose old name before declares, and parts off those that would merge.
func classifyRenames(before, after *Schema) (pending, merging []*Rename) {
	if before == nil || len(after.Renames) == 0 {
		return nil, nil
	}
	// What before declares, with each member filed under its type's current name.
	declared := map[oldName]bool{}
	for _, level := range before.Levels {
		declared[oldName{RenameLevel, "", level}] = true
	}
	for _, d := range before.Definitions {
		declared[oldName{RenameType, "", d.Name}] = true
		for _, r := range d.members() {
			declared[oldName{RenameMember, after.currentType(d.Name), r.declaredName()}] = true
		}
	}
	for _, r := range after.Renames {
		switch {
		case !declared[oldName{r.Kind, r.Type, r.From}]:
		case declared[oldName{r.Kind, r.Type, r.To}]:
			merging = append(merging, r)
		default:
			pending = append(pending, r)
		}
	}
	return pending, merging
}
