package schema

// usage says how the schema uses a relation.
type usage uint8

const (
	// adds means that more holders can give someone access, and subtracts that they can take it away.
	adds usage = 1 << iota
	subtracts
	// named means that the expression of a permission or a capability names it.
	named
	arrowTarget
	// carriesDeny marks a relation that a subtracted arrow follows.
	carriesDeny
)

// IsAccess reports whether holding r counts as having access, when two states are compared.
// That goes for permissions, levels, the targets of arrows, and relations that no permission
// or capability names. A name that only denies is never access.
func (r *Relation) IsAccess() bool {
	if r.OnlyDenies() {
		return false
	}
	used := r.usage()
	return r.kind() != "relation" || used&arrowTarget != 0 || used&named == 0
}

// OnlyDenies reports whether r is a capability's "none", or the schema only ever subtracts
// it: directly, or through other names that it only ever subtracts. Deleting a tuple of
// such a relation can give access, and never takes any away.
func (r *Relation) OnlyDenies() bool { return r.Level == denyLevel || r.usage()&adds == 0 }

func (r *Relation) usage() usage { return r.Definition.schema.usages()[r.index] }

// usageFinder spreads adds and subtracts from what callers ask about to all that it rests on.
type usageFinder struct {
	usages []usage
	// pending holds relations that have gained adds or subtracts, and not yet passed it on.
	pending []relationEffect
}

type relationEffect struct {
	relation *Relation
	effect   usage
}

func (s *Schema) findUsages() []usage {
	f := usageFinder{usages: make([]usage, len(s.relations))}
	for r := range s.askedAbout() {
		f.mark(r, adds)
	}
	for len(f.pending) > 0 {
		next := f.pending[len(f.pending)-1]
		f.pending = f.pending[:len(f.pending)-1]
		next.relation.Expr.walkLeaves(0, func(leaf *Expr, subtractions int) {
			effect := next.effect
			if subtractions%2 == 1 {
				effect ^= adds | subtracts
			}
			f.markLeaf(leaf, effect)
		})
	}
	return f.usages
}

func (f *usageFinder) mark(r *Relation, effect usage) {
	if f.usages[r.index]&effect == 0 {
		f.usages[r.index] |= effect
		f.pending = append(f.pending, relationEffect{r, effect})
	}
}

func (f *usageFinder) markLeaf(leaf *Expr, effect usage) {
	for next := range leaf.evaluates() {
		f.mark(next, effect)
		if leaf.isArrow() {
			f.usages[next.index] |= arrowTarget
		}
	}
	if leaf.Op == OpRef || leaf.isArrow() {
		f.usages[leaf.Relation.index] |= named
	}
	if !leaf.isArrow() {
		return
	}
	f.mark(leaf.Relation, effect)
	if leaf.Op == OpAll {
		// One more tuple is one more object that must hold the target, but a first one is needed too.
		f.mark(leaf.Relation, effect^(adds|subtracts))
	}
	if effect == subtracts {
		f.usages[leaf.Relation.index] |= carriesDeny
	}
}

// askedAbout finds the relations that stand for access in their own right: levels,
// what follows a "managed by", and whatever nothing else in the schema uses.
func (s *Schema) askedAbout() map[*Relation]bool {
	dependents := s.dependents()
	for _, r := range s.relations {
		for _, arrow := range r.arrows() {
			dependents[arrow.Relation.index] = append(dependents[arrow.Relation.index], r)
		}
	}
	loop := s.loops(dependents)
	usedLoops := map[int]bool{}
	for _, r := range s.relations {
		for _, dependent := range dependents[r.index] {
			if loop[dependent.index] != loop[r.index] {
				usedLoops[loop[r.index]] = true
			}
		}
	}
	asked := s.managers()
	for _, r := range s.relations {
		isLevel := r.Capability != nil && r.Level != denyLevel
		if isLevel || r.Capability == nil && !usedLoops[loop[r.index]] {
			asked[r] = true
		}
	}
	return asked
}

// managers finds the relations that follow a "managed by".
func (s *Schema) managers() map[*Relation]bool {
	managers := map[*Relation]bool{}
	for _, d := range s.Definitions {
		if d.ManagedBy != nil {
			managers[d.ManagedBy] = true
		}
	}
	for _, r := range s.relations {
		switch {
		case r.Capability != nil:
			managers[r.Capability.ManagedBy] = true
		case r.OnSubject:
			for _, t := range r.Subjects {
				managers[t.Definition.Relation(r.ManagedBy)] = true
			}
		case r.ManagedBy != "":
			managers[r.Definition.Relation(r.ManagedBy)] = true
		}
	}
	return managers
}
