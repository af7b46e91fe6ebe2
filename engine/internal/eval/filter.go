package eval

import (
	"context"
	"fmt"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rowfilter"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// The bounds of a filter. Its depth stays below the usual limit of protobuf parsers.
const (
	maxFilterIDs   = 100_000
	maxFilterBytes = 8 << 20
	maxFilterDepth = 64
)

// FilterLookup asks which rows of a table of resources a subject holds a permission on.
type FilterLookup struct {
	ResourceType, Permission, Subject string
	// Columns lists the distinct relations whose subject the table keeps in a column.
	Columns []string
	// Scan visits the stored tuples that match. A view without a Graph needs it.
	Scan func(ctx context.Context, f tuple.Filter, visit func(tuple.Tuple) error) error
}

// Filter answers a FilterLookup.
type Filter struct {
	// Condition passes the rows that are surely allowed.
	Condition *rowfilter.Condition
	// MissingContext names, in order, the caveat parameters that might let more rows pass.
	MissingContext []string
}

// LookupFilter returns the condition that passes a row exactly if a check would allow
// it, were the row's columns its only stored tuples of those relations.
//
// One reverse walk finds what the subject holds on the objects that rows can point to. The
// permission's own expression is then evaluated once, on conditions in place of values.
// That takes for granted that a row which is another object's parent has the same link
// in its column as in its tuples.
func (v *View) LookupFilter(ctx context.Context, q FilterLookup) (Filter, error) {
	t, err := v.Plan.table(q)
	if err != nil {
		return Filter{}, err
	}
	who, err := v.Plan.subject(q.Subject)
	if err != nil {
		return Filter{}, err
	}
	special, err := v.specialRows(ctx, t, q)
	if err != nil {
		return Filter{}, err
	}
	var filter Filter
	err = v.run(ctx, func(e *evaluator) error {
		e.setSubject(who)
		b := e.newFilterBuilder(t, len(special) > 0)
		if e.source.incomplete() {
			return nil
		}
		rows := b.relation(t.goal)
		why := b.causeOfDifference(rows)
		condition := b.correctSpecialRows(rows.sure, special, who, &why)
		if b.conditions.TooLarge {
			return tooComplex()
		}
		filter = Filter{Condition: condition, MissingContext: slices.Clone(why.missing)}
		return why.err
	})
	if err != nil {
		return Filter{}, err
	}
	if err := checkFilterSize(filter.Condition); err != nil {
		return Filter{}, err
	}
	return filter, nil
}

func tooComplex() error {
	return overLimit("the permission is too intricate for one filter: give fewer columns, or check each page of rows")
}

func checkFilterSize(c *rowfilter.Condition) error {
	if c.Depth() > maxFilterDepth {
		return tooComplex()
	}
	ids, bytes := 0, 0
	var longest *rowfilter.Condition
	for list := range c.Lists() {
		ids += len(list.IDs)
		for i := 0; i < len(list.IDs) && bytes <= maxFilterBytes; i++ {
			bytes += len(list.IDs[i])
		}
		if longest == nil || len(list.IDs) > len(longest.IDs) {
			longest = list
		}
	}
	if ids <= maxFilterIDs && bytes <= maxFilterBytes {
		return nil
	}
	advice := "of single rows. Add the relation that they inherit through to columns, or check each page of rows"
	if longest.Relation != "" {
		advice = fmt.Sprintf("for the column of %q. Check each page of rows instead", longest.Relation)
	}
	return overLimit("the filter needs %d ids, and the limit is %d in %d MiB. %d are %s",
		ids, maxFilterIDs, maxFilterBytes>>20, len(longest.IDs), advice)
}

// table is a FilterLookup resolved against the schema.
type table struct {
	typ     *objectType
	goal    *relation
	columns []column
	// closure lists the goal and all that it depends on.
	closure []*relation
	// readsColumn marks, by id, the relations whose value on a row depends directly on its columns.
	readsColumn []bool
}

// column is a relation whose subject the table keeps.
type column struct {
	relation string
	shape    graph.ShapeID
	peer     *objectType
	// suffix follows an id in a tuple's subject: nothing, or "#member".
	suffix string
}

func (p *Plan) table(q FilterLookup) (*table, error) {
	typ, err := p.objectType("resourceType", q.ResourceType)
	if err != nil {
		return nil, err
	}
	goal, err := typ.permission(q.Permission)
	if err != nil {
		return nil, err
	}
	t := &table{typ: typ, goal: goal, closure: dependencies([]*relation{goal}, everyLink)}
	for _, name := range q.Columns {
		c, err := p.column(typ, name)
		if err != nil {
			return nil, err
		}
		t.columns = append(t.columns, c)
	}
	readers := make([][]*relation, len(p.relations))
	for _, r := range t.closure {
		r.expr.each(func(x *expr) {
			if x.op == schema.OpRef {
				readers[x.relation.id] = append(readers[x.relation.id], r)
			}
		})
	}
	t.readsColumn = p.markWithReaders(readers, func(r *relation) bool {
		found := false
		if r.typ == typ {
			r.expr.eachLink(func(l link) { found = found || t.columnOf(l) != nil })
		}
		return found
	})
	return t, nil
}

func (p *Plan) column(typ *objectType, name string) (column, error) {
	r, err := typ.relation("columns", name)
	if err != nil {
		return column{}, err
	}
	if r.isPermission || r.capability != nil {
		return column{}, malformed("columns: %q is a permission or a level, and only a relation can be a column", name)
	}
	source := p.schema.Definition(typ.name).Relation(name)
	first := source.Subjects[0]
	for _, other := range source.Subjects {
		if other.Wildcard || other.Caveat != nil {
			return column{}, malformed("columns: %q allows %s, and a column can hold no wildcard or caveat", name, other)
		}
		if other.Definition != first.Definition || other.Relation != first.Relation {
			return column{}, malformed("columns: %q allows both %s and %s, and a column can hold only one type",
				name, first, other)
		}
	}
	c := column{relation: name, shape: p.shapes.ID(shapeOf(source, first)), peer: p.types[first.Definition.Name]}
	if first.Relation != nil {
		c.suffix = "#" + first.Relation.Name
	}
	return c, nil
}

// columnOf returns the column that stands in for a link's tuples, or nil.
func (t *table) columnOf(l link) *column {
	for i := range t.columns {
		if t.columns[i].shape == l.shape {
			return &t.columns[i]
		}
	}
	return nil
}
