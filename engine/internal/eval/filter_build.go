package eval

import (
	"cmp"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rowfilter"
	"github.com/veto/veto/schema"
)

// A row's relations may refer to each other in loops, and each way round is followed.
const (
	maxFilterVisits  = 100_000
	maxFilterNesting = 500
)

// rowSet is a value for every row at once: yes on the sure rows, and conditional on the other possible ones.
type rowSet struct {
	sure, possible *rowfilter.Condition
}

func constantRows(v value) rowSet {
	return rowSet{rowfilter.Constant(v == yes), rowfilter.Constant(v != no)}
}

// filterBuilder evaluates the relations of a table's rows on rowSets.
type filterBuilder struct {
	evaluator  *evaluator
	table      *table
	conditions rowfilter.Builder
	// holders lists, by relation, the nodes that the subject holds or may hold.
	holders map[*relation][]node
	// conditional lists the ids that are only possible, and why.
	conditional []conditionalID

	known map[*relation]rowSet
	lists map[listKey]rowSet
	// open holds the relations being evaluated, each with the value that subtractions had there.
	open                        map[*relation]int
	subtractions, loops, visits int
}

// conditionalID is an id in a list for one column, which is "" for the row's own id.
type conditionalID struct {
	column, id string
	cause      cause
}

// listKey is the list, for one column, of the objects on which the subject holds a relation.
type listKey struct {
	column string
	held   *relation
}

// newFilterBuilder makes the one reverse walk. It leaves out the rows' own relations
// that read a column, so that it does not descend to the rows beneath a parent.
func (e *evaluator) newFilterBuilder(t *table, hasSpecialRows bool) *filterBuilder {
	b := &filterBuilder{
		evaluator: e,
		table:     t,
		holders:   map[*relation][]node{},
		known:     map[*relation]rowSet{},
		lists:     map[listKey]rowSet{},
		open:      map[*relation]int{},
	}
	b.conditions.Spend = func(steps, bytes int) bool {
		return e.limits.charge(bytes) && !e.limits.stoppedAfter(steps)
	}
	onRow := dependencies([]*relation{t.goal}, func(link) bool { return false })
	if hasSpecialRows {
		onRow = t.closure
	}
	var wanted []*relation
	for _, r := range onRow {
		if t.readsColumn[r.id] {
			r.expr.eachLink(func(l link) { wanted = append(wanted, l.target) })
		} else if r.typ == t.typ {
			wanted = append(wanted, r)
		}
	}
	for _, r := range wanted {
		b.holders[r] = nil
	}
	for _, n := range e.reachable(e.plan.newRoute(wanted...), nil) {
		r := e.plan.relations[n.relation]
		if nodes, isWanted := b.holders[r]; isWanted && n.value != no && !e.limits.stopped() {
			b.holders[r] = push(e.limits, nodes, n)
		}
	}
	return b
}

// relation returns the rows on which the subject holds one of the table's relations.
func (b *filterBuilder) relation(r *relation) rowSet {
	e := b.evaluator
	if !b.table.readsColumn[r.id] {
		return b.listOf("", r)
	}
	if rows, ok := b.known[r]; ok {
		return rows
	}
	if subtractions, isOpen := b.open[r]; isOpen {
		// These are the well-founded values: a loop supports nothing, and one through an exclusion is undetermined.
		b.loops++
		if subtractions == b.subtractions {
			return constantRows(no)
		}
		return constantRows(conditional)
	}
	b.visits++
	if b.visits > maxFilterVisits || len(b.open) > maxFilterNesting {
		e.limits.fail(tooComplex())
	}
	if e.limits.stopped() {
		return constantRows(no)
	}

	b.open[r] = b.subtractions
	loopsBefore := b.loops
	rows := b.expr(r.expr)
	delete(b.open, r)
	if e.subject.isUsersetOf(r) {
		rows = b.combine(b.conditions.AnyOf, rows, b.subjectItself(""))
	}
	// What was found inside a loop holds only for this way into it.
	if b.loops == loopsBefore {
		b.known[r] = rows
	}
	return rows
}

func (b *filterBuilder) expr(x *expr) rowSet {
	subject := &b.evaluator.subject
	var operands []rowSet
	for _, operand := range x.grantingOperands() {
		operands = append(operands, b.expr(operand))
	}
	switch x.op {
	case schema.OpSelf:
		if subject.typ == b.table.typ && subject.relation == nil {
			return b.subjectItself("")
		}
	case schema.OpRef:
		return b.relation(x.relation)
	case schema.OpStored, schema.OpAny, schema.OpAll:
		return b.links(x)
	case schema.OpUnion:
		return b.combine(b.conditions.AnyOf, operands...)
	case schema.OpIntersection:
		return b.combine(b.conditions.AllOf, operands...)
	case schema.OpExclusion:
		if operands[0].possible.Kind == rowfilter.Never {
			return operands[0]
		}
		b.subtractions++
		subtracted := b.expr(x.operands[1])
		b.subtractions--
		return b.combine(b.conditions.AllOf, operands[0], b.not(subtracted))
	case schema.OpNil:
	}
	return constantRows(no)
}

func (b *filterBuilder) combine(how func(...*rowfilter.Condition) *rowfilter.Condition, operands ...rowSet) rowSet {
	var sure, possible []*rowfilter.Condition
	for _, operand := range operands {
		sure = append(sure, operand.sure)
		possible = append(possible, operand.possible)
	}
	combined := how(sure...)
	if slices.Equal(sure, possible) {
		return rowSet{combined, combined}
	}
	return rowSet{combined, how(possible...)}
}

func (b *filterBuilder) not(rows rowSet) rowSet {
	sure := b.conditions.Not(rows.possible)
	if rows.sure == rows.possible {
		return rowSet{sure, sure}
	}
	return rowSet{sure, b.conditions.Not(rows.sure)}
}

// links evaluates stored relations and arrows. A column holds one subject at most, so .all over it is .any.
func (b *filterBuilder) links(x *expr) rowSet {
	var parts []rowSet
	stored := &expr{op: x.op}
	for _, l := range x.links {
		switch c := b.table.columnOf(l); {
		case c == nil:
			stored.links = append(stored.links, l)
		case l.target != nil:
			parts = append(parts, b.listOf(c.relation, l.target))
		case b.evaluator.subject.canBeNamedBy(&l):
			parts = append(parts, b.subjectItself(c.relation))
		}
	}
	return b.combine(b.conditions.AnyOf, append(parts, b.rowsByTuples(stored))...)
}

// subjectItself returns the rows whose column holds the subject's id.
func (b *filterBuilder) subjectItself(column string) rowSet {
	list := rowfilter.List(column, []string{idOf(b.evaluator.source.subjectName)})
	return rowSet{list, list}
}

// listOf returns the rows whose column names an object on which the subject holds a relation.
func (b *filterBuilder) listOf(column string, held *relation) rowSet {
	key := listKey{column, held}
	rows, ok := b.lists[key]
	if !ok {
		rows = b.list(column, b.holders[held], func(object graph.ID) cause { return b.evaluator.causeOf(object, held) })
		b.lists[key] = rows
	}
	return rows
}

// rowsByTuples returns the rows whose own tuples put the subject in x, which has only links.
func (b *filterBuilder) rowsByTuples(x *expr) rowSet {
	e := b.evaluator
	rows := newNodeSet(e.limits)
	addRowsNaming := func(subject graph.ID, l *link) {
		for edge := range e.source.in(subject, l.shape).All() {
			if !e.limits.stopped() {
				rows.add(edge.Peer, 0)
			}
		}
	}
	for i := range x.links {
		l := &x.links[i]
		for _, n := range b.holders[l.target] {
			addRowsNaming(n.object, l)
		}
		if l.target == nil && e.subject.canBeNamedBy(l) {
			addRowsNaming(e.subject.id, l)
			if l.wildcard {
				addRowsNaming(e.wildcard(), l)
			}
		}
	}
	for i := 0; i < len(rows.nodes) && !e.limits.stopped(); i++ {
		rows.nodes[i].value = e.expr(rows.nodes[i].object, x)
	}
	return b.list("", rows.nodes, func(row graph.ID) cause { return e.causeOfLinks(row, x) })
}

// list turns the values of some objects into the rows whose column names them.
func (b *filterBuilder) list(column string, nodes []node, causeOf func(graph.ID) cause) rowSet {
	e := b.evaluator
	var sure, possible []string
	for i := 0; i < len(nodes) && !e.limits.stopped(); i++ {
		id := idOf(e.source.name(nodes[i].object))
		switch nodes[i].value {
		case yes:
			sure = push(e.limits, sure, id)
		case conditional:
			possible = push(e.limits, possible, id)
			b.conditional = push(e.limits, b.conditional, conditionalID{column, id, causeOf(nodes[i].object)})
		case no:
		}
	}
	sortWithin(e.limits, sure, cmp.Compare)
	rows := rowSet{sure: rowfilter.List(column, sure)}
	rows.possible = rows.sure
	if len(possible) > 0 {
		sortWithin(e.limits, possible, cmp.Compare)
		rows.possible = b.conditions.AnyOf(rows.sure, rowfilter.List(column, possible))
	}
	return rows
}

// causeOfDifference returns why some rows are possible but not sure: the causes of the
// conditional ids that such a row can have in a column.
func (b *filterBuilder) causeOfDifference(rows rowSet) cause {
	l := b.evaluator.limits
	var why cause
	if rows.sure == rows.possible {
		return why
	}
	undecided := b.conditions.AllOf(rows.possible, b.conditions.Not(rows.sure))
	for i := 0; i < len(b.conditional) && !l.stoppedAfter(undecided.Size()); i++ {
		if entry := b.conditional[i]; undecided.MayPass(entry.column, entry.id) {
			why.merge(l, entry.cause)
		}
	}
	return why
}
