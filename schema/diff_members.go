package schema

import (
	"cmp"
	"slices"
	"strings"
)

func (d *differ) compareDefinitions(before, after *Definition) {
	kept := map[*Relation]bool{}
	for _, old := range before.members() {
		r := after.member(d.renamed.later.CurrentRelation(before.Name, old.declaredName()))
		switch {
		case r == nil:
			d.add(Breaking, "%s %s removed", old.kind(), old.title())
			continue
		case old.kind() == "permission" && r.kind() == "relation":
			d.add(ChangesMeaning, "permission %s became a relation%s", r, d.alsoAffected(r))
		case old.kind() != r.kind():
			d.add(Breaking, "%s %s became a %s", old.kind(), old.title(), r.kind())
		default:
			d.compareMembers(old, r)
		}
		kept[r] = true
	}
	for _, r := range after.members() {
		if !kept[r] {
			d.reportAdded(r)
		}
	}
	compareLists(d, before.Presets, after.Presets, listKind[*Preset]{
		noun: "preset",
		name: func(p *Preset) string { return after.Name + "#" + p.Name },
		compare: func(old, p *Preset) {
			if was, is := d.renamed.preset(old), asDeclared.preset(p); was != is {
				d.add(ChangesMeaning, "preset %s#%s changed from %s to %s", after.Name, p.Name, was, is)
			}
		},
	})
	var wasManager, isManager string
	if before.ManagedBy != nil {
		wasManager = d.renamed.relation(before.ManagedBy)
	}
	if after.ManagedBy != nil {
		isManager = after.ManagedBy.Name
	}
	d.compareManagers("definition "+after.Name, wasManager, isManager)
	d.compareRules(before, after, kept)
}

// reportAdded calls an addition safe unless an arrow that used to pass over this type now finds somebody here.
func (d *differ) reportAdded(r *Relation) {
	if from := d.newlyReached[r]; from != nil && r.kind() != "relation" {
		d.add(ChangesMeaning, "%s %s added, and an arrow in %s now reaches it", r.kind(), r.title(), from.title())
		return
	}
	d.add(Safe, "%s %s added", r.kind(), r.title())
}

// newlyReached finds the members of after that an arrow of before pointed at in vain,
// and that the same arrow of after reaches. It maps each to a relation that has the arrow.
func newlyReached(before, after *Schema) map[*Relation]*Relation {
	type step struct {
		from, through, target *Relation
		op                    Op
	}
	later := func(r *Relation) *Relation {
		if d := after.Definition(after.currentType(r.Definition.Name)); d != nil {
			return d.Relation(after.CurrentRelation(d.Name, r.Name))
		}
		return nil
	}
	inVain := map[step]bool{}
	for _, r := range before.relations {
		for _, arrow := range r.arrows() {
			for _, t := range arrow.Relation.Subjects {
				laterType := after.Definition(after.currentType(t.Definition.Name))
				if t.Definition.Relation(arrow.Target) == nil && laterType != nil {
					inVain[step{later(r), later(arrow.Relation), laterType.Relation(arrow.Target), arrow.Op}] = true
				}
			}
		}
	}
	reached := map[*Relation]*Relation{}
	for _, r := range after.relations {
		for _, arrow := range r.arrows() {
			for target := range arrow.evaluates() {
				member := target.Definition.member(target.declaredName())
				if inVain[step{r, arrow.Relation, target, arrow.Op}] && reached[member] == nil {
					reached[member] = r
				}
			}
		}
	}
	return reached
}

// compareMembers compares two relations, two permissions or two capabilities.
func (d *differ) compareMembers(old, r *Relation) {
	d.compareSubjectTypes(old, r)
	switch r.kind() {
	case "relation":
		d.compareManagers("relation "+r.title(), d.renamed.manager(old), asDeclared.manager(r))
		if r.Cascade && !old.Cascade {
			d.add(ChangesMeaning, `relation %s is now "on delete cascade"`, r)
		} else if old.Cascade && !r.Cascade {
			d.add(ChangesMeaning, `relation %s is no longer "on delete cascade"`, r)
		}
	case "permission":
		if d.meanings.of(old.Expr, d.renamed) != d.meanings.of(r.Expr, asDeclared) {
			d.add(ChangesMeaning, "permission %s changed from %.1000s to %.1000s%s",
				r, old.Expr, r.Expr, d.alsoAffected(r))
		}
	case "capability":
		const noSources = "inherits nothing"
		was := cmp.Or(d.renamed.sources(old.Capability), noSources)
		is := cmp.Or(asDeclared.sources(r.Capability), noSources)
		if was != is {
			d.add(ChangesMeaning, "capability %s changed from %.1000q to %.1000q%s",
				r.title(), was, is, d.alsoAffected(r.Capability.Deny))
		}
		wasManager := d.renamed.relation(old.Capability.ManagedBy)
		d.compareManagers("capability "+r.title(), wasManager, r.Capability.ManagedBy.Name)
	}
}

// compareManagers compares what follows "managed by", which is empty where there is no such clause.
func (d *differ) compareManagers(what, was, is string) {
	switch {
	case was == is:
	case was == "":
		d.add(ChangesMeaning, "%s is now managed by %s", what, is)
	case is == "":
		d.add(ChangesMeaning, "%s is no longer managed by %s, so no actor may change it", what, was)
	default:
		d.add(ChangesMeaning, "%s is now managed by %s, not %s", what, is, was)
	}
}

func (d *differ) compareSubjectTypes(old, r *Relation) {
	was, is := acceptedSubjects(old, d.renamed), acceptedSubjects(r, asDeclared)
	for _, t := range old.Subjects {
		if !is[d.renamed.subjectType(t)] {
			d.add(Breaking, "%s %s no longer allows %s", r.kind(), r.title(), t)
		}
	}
	for _, t := range r.Subjects {
		if !was[t.String()] {
			d.add(Safe, "%s %s now allows %s", r.kind(), r.title(), t)
		}
	}
}

// acceptedSubjects holds the alternatives that a relation takes.
// Any tuple may expire, so "user" covers "user with expiration".
func acceptedSubjects(r *Relation, names spelling) map[string]bool {
	accepted := map[string]bool{}
	for _, t := range r.Subjects {
		accepted[names.subjectType(t)] = true
		t.Expiring = true
		accepted[names.subjectType(t)] = true
	}
	return accepted
}

// compareRules takes the members of after that before had too.
func (d *differ) compareRules(before, after *Definition, kept map[*Relation]bool) {
	was, is := ruleSet(before, d.renamed), ruleSet(after, asDeclared)
	for _, rule := range before.Rules {
		if !is[ruleKey(rule, d.renamed)] {
			d.add(ChangesMeaning, "rule %.300q removed from %s", rule, after.Name)
		}
	}
	for _, rule := range after.Rules {
		hasTuples := slices.ContainsFunc(rule.Relations, func(r *Relation) bool {
			return kept[after.member(r.declaredName())]
		})
		switch {
		case was[ruleKey(rule, asDeclared)]:
		case hasTuples || rule.demandsTuples():
			d.add(Breaking, "rule %.300q added to %s, which stored tuples may break", rule, after.Name)
		default:
			d.add(Safe, "rule %.300q added to %s", rule, after.Name)
		}
	}
}

func ruleSet(d *Definition, names spelling) map[string]bool {
	set := map[string]bool{}
	for _, rule := range d.Rules {
		set[ruleKey(rule, names)] = true
	}
	return set
}

// ruleKey spells a rule so that the order of its relations does not show.
func ruleKey(rule *Rule, names spelling) string {
	sorted := *rule
	sorted.Relations = slices.SortedFunc(slices.Values(rule.Relations), func(a, b *Relation) int {
		return strings.Compare(names.relation(a), names.relation(b))
	})
	return names.rule(&sorted)
}

// alsoAffected names the nearest few things that change along with r, as the end of a message.
func (d *differ) alsoAffected(r *Relation) string {
	const shown = 5
	titles := []string{r.title()} // the first is r's own, and is not shown
	message := func() string { return "; this also affects " + strings.Join(titles[1:], ", ") }
	seen := map[*Relation]bool{r: true}
	for queue := []*Relation{r}; len(queue) > 0; queue = queue[1:] {
		for _, dependent := range d.dependents[queue[0].index] {
			if seen[dependent] {
				continue
			}
			seen[dependent] = true
			queue = append(queue, dependent)
			if slices.Contains(titles, dependent.title()) {
				continue
			}
			if len(titles) > shown {
				return message() + " and more"
			}
			titles = append(titles, dependent.title())
		}
	}
	if len(titles) == 1 {
		return ""
	}
	return message()
}
