package rowfilter

import "slices"

// MaxParts bounds the conditions in one condition.
const MaxParts = 10_000

// Builder combines conditions. What it returns has at most one list for each column in
// each AnyOf and AllOf, and no id that the lists around it have already decided.
type Builder struct {
	// Spend is told of work and memory. Once it returns false, all results are meaningless.
	Spend func(steps, bytes int) bool
	// TooLarge is set once a condition has passed MaxParts. All results are then meaningless.
	TooLarge bool
}

const (
	conditionBytes = 96
	idBytes        = 16
)

func (b *Builder) spend(steps, bytes int) bool { return !b.TooLarge && b.Spend(steps, bytes) }

// Not returns the condition that passes exactly the rows that c does not.
func (b *Builder) Not(c *Condition) *Condition {
	if !b.spend(1, conditionBytes) {
		return never
	}
	negated := *c
	negated.Kind = c.Kind.opposite()
	negated.Operands = nil
	for _, operand := range c.Operands {
		negated.Operands = append(negated.Operands, b.Not(operand))
	}
	return &negated
}

// AnyOf returns the condition that one of the operands passes.
func (b *Builder) AnyOf(operands ...*Condition) *Condition { return b.combine(AnyOf, operands) }

// AllOf returns the condition that each of the operands passes.
func (b *Builder) AllOf(operands ...*Condition) *Condition { return b.combine(AllOf, operands) }

// group is the operands of an AllOf or an AnyOf while they are simplified.
type group struct {
	kind Kind
	// facts holds what the group's lists imply wherever its other operands still matter, one for each
	// column. In an AllOf that is the list itself, and in an AnyOf its opposite.
	facts  []*Condition
	others []*Condition
	// decided is set once one operand has settled the whole group.
	decided bool
}

func (b *Builder) combine(kind Kind, operands []*Condition) *Condition {
	g := group{kind: kind}
	for _, operand := range operands {
		b.add(&g, operand)
	}
	// Narrowing an operand by the facts can turn it into a new fact.
	for changed := len(g.facts) > 0; changed && !g.decided; {
		changed = false
		others := g.others
		g.others = nil
		for _, operand := range others {
			narrowed := b.narrow(operand, g.facts)
			changed = changed || narrowed != operand
			b.add(&g, narrowed)
		}
	}
	if g.decided {
		return Constant(kind == AnyOf)
	}
	var simple []*Condition
	for _, fact := range g.facts {
		simple = append(simple, g.asFact(fact))
	}
	// What lets rows in reads best before what keeps them out.
	simple = append(simple, g.others...)
	slices.SortStableFunc(simple, func(x, y *Condition) int { return readingOrder(x) - readingOrder(y) })
	return b.join(kind, simple)
}

func readingOrder(c *Condition) int {
	order := [...]int{In: 0, AnyOf: 2, AllOf: 2, NotIn: 4}[c.Kind]
	if c.isList() && c.Relation == "" {
		order++
	}
	return order
}

// asFact turns one of the group's lists into a fact, or back.
func (g *group) asFact(c *Condition) *Condition {
	if g.kind == AllOf {
		return c
	}
	return list(c.Kind.opposite(), c.Relation, c.IDs)
}

func (b *Builder) add(g *group, operand *Condition) {
	switch {
	case !b.spend(1+len(g.facts)+len(g.others), 0):
		g.decided = true
	case operand.Kind == Always || operand.Kind == Never:
		g.decided = g.decided || (operand.Kind == Always) == (g.kind == AnyOf)
	case operand.Kind == g.kind:
		for _, nested := range operand.Operands {
			b.add(g, nested)
		}
	case operand.isList():
		b.addFact(g, g.asFact(operand))
	case !slices.ContainsFunc(g.others, operand.equal):
		g.others = append(g.others, operand)
	}
}

func (b *Builder) addFact(g *group, fact *Condition) {
	i := slices.IndexFunc(g.facts, func(known *Condition) bool { return known.Relation == fact.Relation })
	if i < 0 {
		g.facts = append(g.facts, fact)
		return
	}
	both := b.both(g.facts[i], fact)
	if both.Kind == Never {
		g.decided = true
	} else {
		g.facts[i] = both
	}
}

// both returns the one list that passes what two lists of the same column do.
func (b *Builder) both(x, y *Condition) *Condition {
	if x.Kind == NotIn {
		x, y = y, x
	}
	var ids []string
	if x.Kind == In {
		ids = b.keep(x.IDs, y.IDs, y.Kind == In)
	} else {
		ids = b.union(x.IDs, y.IDs)
	}
	return list(x.Kind, x.Relation, ids)
}

// keep returns the ids that are in others, or those that are not.
func (b *Builder) keep(ids, others []string, inOthers bool) []string {
	var kept []string
	for _, id := range ids {
		if _, found := slices.BinarySearch(others, id); found == inOthers {
			kept = append(kept, id)
		}
	}
	if len(kept) == len(ids) {
		kept = ids
		b.spend(len(ids), 0)
	} else {
		b.spend(len(ids), idBytes*cap(kept))
	}
	return kept
}

func (b *Builder) union(x, y []string) []string {
	b.spend(len(x)+len(y), idBytes*(len(x)+len(y)))
	ids := slices.Concat(x, y)
	slices.Sort(ids)
	return slices.Compact(ids)
}

// narrow simplifies c for the rows that pass all the facts. It returns c itself if that changes nothing.
func (b *Builder) narrow(c *Condition, facts []*Condition) *Condition {
	if !b.spend(1+len(facts), 0) {
		return c
	}
	if c.isList() {
		return b.narrowList(c, facts)
	}
	operands := make([]*Condition, len(c.Operands))
	for i, operand := range c.Operands {
		operands[i] = b.narrow(operand, facts)
	}
	if slices.Equal(operands, c.Operands) {
		return c
	}
	return b.combine(c.Kind, operands)
}

func (b *Builder) narrowList(c *Condition, facts []*Condition) *Condition {
	i := slices.IndexFunc(facts, func(fact *Condition) bool { return fact.Relation == c.Relation })
	if i < 0 {
		return c
	}
	fact := facts[i]
	possible := b.keep(c.IDs, fact.IDs, fact.Kind == In)
	switch {
	case fact.Kind == In && len(possible) == len(fact.IDs):
		return Constant(c.Kind == In)
	case len(possible) == len(c.IDs):
		return c
	}
	return list(c.Kind, c.Relation, possible)
}

// join makes one condition of simple operands.
func (b *Builder) join(kind Kind, operands []*Condition) *Condition {
	if len(operands) == 0 {
		return Constant(kind == AllOf)
	}
	if len(operands) == 1 {
		return operands[0]
	}
	if factored := b.factor(kind, operands); factored != nil {
		return factored
	}
	c := &Condition{Kind: kind, Operands: operands}
	for _, operand := range operands {
		c.descendants += 1 + operand.descendants
	}
	b.TooLarge = b.TooLarge || c.descendants >= MaxParts
	if !b.spend(1, conditionBytes+8*len(operands)) {
		return never
	}
	return c
}

// factor takes out what all the operands share, such as one deny under two grants:
// (a and d) or (b and d) becomes (a or b) and d. It returns nil if they share nothing.
func (b *Builder) factor(kind Kind, operands []*Condition) *Condition {
	inner := kind.opposite()
	if slices.ContainsFunc(operands, func(operand *Condition) bool { return operand.Kind != inner }) {
		return nil
	}
	shared := slices.Clone(operands[0].Operands)
	for _, operand := range operands[1:] {
		shared = slices.DeleteFunc(shared, func(part *Condition) bool {
			return !b.spend(len(operand.Operands), 0) || !slices.ContainsFunc(operand.Operands, part.equal)
		})
	}
	if len(shared) == 0 {
		return nil
	}
	rests := make([]*Condition, len(operands))
	for i, operand := range operands {
		rests[i] = b.combine(inner, slices.DeleteFunc(slices.Clone(operand.Operands), func(part *Condition) bool {
			return slices.ContainsFunc(shared, part.equal)
		}))
	}
	return b.combine(inner, append(shared, b.combine(kind, rests)))
}
