package eval

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rowfilter"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// A filter is built on the stored graph, which is right as long as a row's columns matter
// to that row alone, and in one way. Two kinds of row are special:
//
//   - One that a tuple names in a userset, as in doc:1#banned@doc:1#edit. The search may
//     come back to the row, and would then read its stored links instead of its columns.
//   - One with a contextual tuple of a column's relation, which counts beside the column.
//
// Each is checked by itself, once for every kind of value that its columns can have.

// maxSpecialChecks bounds those checks.
const maxSpecialChecks = 100_000

// specialRows returns the sorted names of the rows that may be special. It reads nothing
// unless the schema lets a userset name a relation that reads a column.
func (v *View) specialRows(ctx context.Context, t *table, q FilterLookup) ([]string, error) {
	usersets := map[graph.ShapeID]bool{}
	underAll := map[string]bool{}
	for _, r := range t.closure {
		r.expr.each(func(x *expr) {
			for _, l := range x.links {
				if c := t.columnOf(l); c != nil {
					underAll[c.relation] = underAll[c.relation] || x.op == schema.OpAll
				} else if !l.arrow && l.target != nil && t.readsColumn[l.target.id] {
					usersets[l.shape] = true
				}
			}
		})
	}
	rows := map[string]bool{}
	for _, contextual := range v.Contextual {
		if tuple.TypeOf(contextual.Resource) == t.typ.name && slices.Contains(q.Columns, contextual.Relation) {
			if underAll[contextual.Relation] {
				// An empty column would then pass where an unknown parent does not, which no filter can say.
				return nil, malformed("contextualTuples: %q is a column under .all, so it takes no contextual tuple",
					contextual.Relation)
			}
			rows[contextual.Resource] = true
		}
	}
	for id := range usersets {
		shape := v.Plan.shapes.Shape(id)
		err := v.eachSubjectOf(ctx, id, q, func(subject string) error {
			if object, relation, _ := strings.Cut(subject, "#"); relation == shape.SubjectRelation {
				rows[object] = true
			}
			if len(rows) > maxSpecialChecks {
				return tooManySpecialRows()
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return slices.Sorted(maps.Keys(rows)), nil
}

func tooManySpecialRows() error {
	return overLimit("too many rows are named in usersets for one filter: give no columns, or check each page of rows")
}

// eachSubjectOf visits at least the subjects of the stored and contextual tuples of one shape, and only of its types.
func (v *View) eachSubjectOf(ctx context.Context, id graph.ShapeID, q FilterLookup, visit func(string) error) error {
	shape := v.Plan.shapes.Shape(id)
	for _, t := range v.Contextual {
		if t.Relation == shape.Relation && tuple.TypeOf(t.Subject) == shape.SubjectType {
			if err := visit(t.Subject); err != nil {
				return err
			}
		}
	}
	if v.Graph == nil {
		f := tuple.Filter{ResourceType: shape.ResourceType, Relation: shape.Relation, SubjectType: shape.SubjectType}
		return q.Scan(ctx, f, func(t tuple.Tuple) error { return visit(t.Subject) })
	}
	l := limits{ctx: ctx}
	for object := graph.ID(0); int(object) < v.Graph.Objects() && !l.stopped(); object++ {
		if v.Graph.InOfShape(object, id).Len() > 0 {
			l.fail(visit(v.Graph.Name(object) + "#" + shape.SubjectRelation))
		}
	}
	return l.err
}

// valueClass is a set of values of one column between which a check of a special row cannot tell.
type valueClass struct {
	// example is one of them. It is empty for NULL, which is like every id that no other class has.
	example   string
	condition *rowfilter.Condition
}

// specialChecker checks special rows.
type specialChecker struct {
	*filterBuilder
	// forked evaluates on forks of the graph, in which a row's columns are its tuples.
	forked  *evaluator
	subject subject
	general *rowfilter.Condition
	why     *cause
	checks  int
	// into lists, by type, the links that lead to an object of that type.
	into map[*objectType][]typedLink
}

type typedLink struct {
	from *objectType
	link
}

// correctSpecialRows replaces what a condition says of the special rows, where that is wrong.
func (b *filterBuilder) correctSpecialRows(
	general *rowfilter.Condition, rows []string, who subject, why *cause,
) *rowfilter.Condition {
	if len(rows) == 0 {
		return general
	}
	e := b.evaluator
	c := specialChecker{filterBuilder: b, forked: e.sibling(), subject: who, general: general, why: why}
	c.into = map[*objectType][]typedLink{}
	for _, r := range b.table.closure {
		r.expr.eachLink(func(l link) {
			isKnown := func(other typedLink) bool { return other.shape == l.shape && other.arrow == l.arrow }
			if l.target != nil && !e.limits.stoppedAfter(len(c.into[l.peer])) && !slices.ContainsFunc(c.into[l.peer], isKnown) {
				c.into[l.peer] = append(c.into[l.peer], typedLink{r.typ, l})
			}
		})
	}
	var corrected []string
	var parts []*rowfilter.Condition
	for i := 0; i < len(rows) && !e.limits.stopped(); i++ {
		if condition, differs := c.checkRow(rows[i]); differs {
			id := idOf(rows[i])
			corrected = append(corrected, id)
			parts = append(parts, b.conditions.AllOf(rowfilter.List("", []string{id}), condition))
		}
	}
	others := b.conditions.AllOf(general, b.conditions.Not(rowfilter.List("", corrected)))
	return b.conditions.AnyOf(append(parts, others)...)
}

// checkRow returns the condition on one row's columns, and whether the general one differs from it.
func (c *specialChecker) checkRow(row string) (*rowfilter.Condition, bool) {
	e := c.evaluator
	object := e.source.resource(row)
	var stored, contextual []tuple.Tuple
	for _, column := range c.table.columns {
		for edge := range e.source.out(object, column.shape).All() {
			stored = append(stored, e.source.tuple(object, edge))
		}
		for _, t := range e.view.Contextual {
			if t.Resource == row && t.Relation == column.relation {
				contextual = append(contextual, t)
			}
		}
	}
	dependents, loops := c.dependents(object)
	if !loops && len(contextual) == 0 {
		return nil, false
	}
	classes := make([][]valueClass, len(c.table.columns))
	for i := range classes {
		classes[i] = c.classes(&c.table.columns[i], dependents)
	}

	differs := false
	values := map[string]string{"": idOf(row)}
	// choose tries each class of column i, after the columns before it have been given the tuples chosen.
	var choose func(i int, chosen []tuple.Tuple) *rowfilter.Condition
	choose = func(i int, chosen []tuple.Tuple) *rowfilter.Condition {
		if i == len(classes) {
			allowed := c.check(row, chosen, stored)
			differs = differs || allowed != c.general.Passes(values)
			return rowfilter.Constant(allowed)
		}
		column := c.table.columns[i]
		var options []*rowfilter.Condition
		for _, class := range classes[i] {
			if e.limits.stopped() {
				break
			}
			values[column.relation] = class.example
			next := slices.Clip(chosen)
			if class.example != "" {
				subject := column.peer.name + ":" + class.example + column.suffix
				next = append(next, tuple.Tuple{Resource: row, Relation: column.relation, Subject: subject})
			}
			options = append(options, c.conditions.AllOf(class.condition, choose(i+1, next)))
		}
		return c.conditions.AnyOf(options...)
	}
	condition := choose(0, contextual)
	return condition, differs
}

// dependents returns the names of a row and of the objects whose tuples lead to it. It reports
// whether a check of the row can come back to it: over its own tuples, or through a column.
func (c *specialChecker) dependents(row graph.ID) (names []string, loops bool) {
	e := c.evaluator
	seen := newNodeSet(e.limits)
	seen.add(row, 0)
	types := []*objectType{c.table.typ}
	for i := 0; i < len(types) && !e.limits.stopped(); i++ {
		object := seen.nodes[i].object
		names = append(names, e.source.name(object))
		loops = loops || slices.ContainsFunc(c.table.columns, func(col column) bool { return col.peer == types[i] })
		for _, l := range c.into[types[i]] {
			for edge := range e.source.in(object, l.shape).All() {
				if i == 0 && (l.arrow || c.table.columnOf(l.link) != nil) && e.live(edge) != no {
					// The row is a parent, so its columns agree with its tuples.
					return nil, false
				}
				loops = loops || edge.Peer == row
				if _, isNew := seen.add(edge.Peer, 0); isNew {
					types = push(e.limits, types, l.from)
				}
			}
		}
	}
	return names, loops
}

// classes splits a column's values by what the subject holds on them. Each of the row's dependents is a class alone.
func (c *specialChecker) classes(col *column, dependents []string) []valueClass {
	e := c.evaluator
	signatures := map[string]string{}
	if e.subject.typ == col.peer {
		signatures[idOf(c.subject.name)] = "subject"
	}
	for _, r := range c.table.closure {
		if r.typ != col.peer {
			continue
		}
		for _, n := range c.holders[r] {
			signatures[idOf(e.source.name(n.object))] += " " + r.name + string(rune('0'+n.value))
		}
	}
	for _, name := range dependents {
		if tuple.TypeOf(name) == col.peer.name {
			signatures[idOf(name)] = "#" + name
		}
	}
	e.limits.stoppedAfter(len(signatures))

	ids := slices.Sorted(maps.Keys(signatures))
	bySignature := map[string][]string{}
	for _, id := range ids {
		bySignature[signatures[id]] = append(bySignature[signatures[id]], id)
	}
	classes := []valueClass{{condition: c.conditions.Not(rowfilter.List(col.relation, ids))}}
	for _, signature := range slices.Sorted(maps.Keys(bySignature)) {
		alike := bySignature[signature]
		classes = append(classes, valueClass{alike[0], rowfilter.List(col.relation, alike)})
	}
	return classes
}

// check reports whether the subject is allowed on a row once some of its tuples are replaced.
func (c *specialChecker) check(row string, writes, deletes []tuple.Tuple) bool {
	e, forked := c.evaluator, c.forked
	c.checks++
	if c.checks > maxSpecialChecks {
		e.limits.fail(tooManySpecialRows())
	}
	if e.limits.cancelled() {
		return false
	}
	forked.source.graph = e.source.graph.ForkKeepingDuplicates(writes, deletes)
	forked.setSubject(c.subject)
	object := forked.source.resource(row)
	v := forked.holds(object, c.table.goal)
	if v == conditional {
		c.why.merge(e.limits, forked.causeOf(object, c.table.goal))
	}
	return v == yes
}
