package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/rowfilter"
)

// Dialect is a kind of SQL. The zero value asks for none.
type Dialect string

// The dialects.
const (
	DialectPostgres Dialect = "postgres" // CockroachDB too
	DialectMySQL    Dialect = "mysql"    // MySQL 8, and MariaDB 10.6 or later
	DialectSQLite   Dialect = "sqlite"
)

const (
	maxFilterColumns = 32
	// PostgreSQL numbers parameters with 16 bits.
	maxFirstParameter = 1<<16 - 1
)

// FilterLookup asks for a condition on an application's table, which has one row for
// each resource of a type, that passes the rows on which a subject holds a permission.
type FilterLookup struct {
	ResourceType, Permission, Subject string
	// Columns maps a relation to the column that holds the id of its subject, such as
	// "project" to "w.project_id". The relation must have one subject type, with no
	// wildcard and no caveat. A column's name is an identifier, which may be qualified.
	Columns map[string]string
	// IDColumn holds the resource's id. It is "id" if empty.
	IDColumn string
	// ColumnTypes maps a column to "text", "bigint" or "uuid", so that its index can serve.
	ColumnTypes map[string]string
	Dialect     Dialect
	// FirstParameter is the number of the first $n in DialectPostgres. It is 1 if zero.
	FirstParameter int
}

// RowFilter passes exactly the rows that Check would allow, if each row's columns stood
// in for its stored tuples of those relations.
type RowFilter struct {
	Tree RowCondition
	// SQL is the same condition as a parenthesised boolean expression, if a Dialect was
	// given. It holds no id: those are in Parameters.
	SQL        string
	Parameters []string
	// MissingContext names the caveat parameters for want of which rows may be left out.
	MissingContext []string
	Zookie         string
}

// Args returns a query's arguments for database/sql or pgx: those whose placeholders come
// before the filter's, and then its Parameters.
func (f RowFilter) Args(before ...any) []any {
	args := slices.Clone(before)
	for _, parameter := range f.Parameters {
		args = append(args, parameter)
	}
	return args
}

// RowCondition is a node of a filter's tree. Exactly one of its fields is set, and no list in it is empty.
type RowCondition struct {
	Always, Never bool
	AnyOf, AllOf  []RowCondition
	// Not passes the rows that its condition does not, those with a NULL column included.
	Not *RowCondition
	// IDIn passes the rows whose own id is one of these, which are sorted.
	IDIn       []string
	RelationIn *RelationIn
}

// RelationIn passes the rows whose column for Relation holds one of IDs, which are sorted.
type RelationIn struct {
	Relation string
	IDs      []string
}

// LookupFilter returns a permission as a WHERE clause. Its size follows the subject's own
// grants and the parents that it reaches, not the rows beneath them. Past 100,000 ids it is refused.
//
// A row needs no tuple of its own. But an object that is a parent, whether a column or a
// tuple names it, must have its own links stored as tuples, even if it is a row too.
func (t *Tenant) LookupFilter(ctx context.Context, q FilterLookup, o Options) (RowFilter, error) {
	table, err := q.table()
	if err != nil {
		return RowFilter{}, err
	}
	s, now, err := t.replica.resolve(ctx, o.Consistency)
	if err != nil {
		return RowFilter{}, err
	}
	return evaluate(ctx, t, s, now, &o, func(view eval.View) (RowFilter, error) {
		names := t.viewTranslator(view, &o)
		lookup := eval.FilterLookup{
			ResourceType: names.Name(q.ResourceType),
			Permission:   names.Relation(q.ResourceType, q.Permission),
			Subject:      names.Name(q.Subject),
			Scan: func(ctx context.Context, f Filter, visit func(Tuple) error) error {
				return s.stored.Scan(ctx, f, now, visit)
			},
		}
		current := table
		current.Columns = map[string]rowfilter.Column{"": table.Columns[""]}
		givenNames := map[string]string{}
		for _, given := range slices.Sorted(maps.Keys(q.Columns)) {
			relation := names.Relation(q.ResourceType, given)
			if slices.Contains(lookup.Columns, relation) {
				return RowFilter{}, malformed("columns: %q is there under its old name too", relation)
			}
			lookup.Columns = append(lookup.Columns, relation)
			current.Columns[relation] = table.Columns[given]
			givenNames[relation] = given
		}
		found, err := view.LookupFilter(ctx, lookup)
		if err != nil {
			return RowFilter{}, err
		}
		filter := RowFilter{
			Tree:           rowConditionOf(found.Condition, givenNames),
			MissingContext: found.MissingContext,
			Zookie:         s.zookie,
		}
		if q.Dialect != "" {
			filter.SQL, filter.Parameters = current.SQL(found.Condition)
		}
		return filter, nil
	})
}

var dialects = map[Dialect]rowfilter.Dialect{
	DialectPostgres: rowfilter.Postgres,
	DialectMySQL:    rowfilter.MySQL,
	DialectSQLite:   rowfilter.SQLite,
}

// table checks all that the lookup says of the application's table.
func (q FilterLookup) table() (rowfilter.Table, error) {
	table := rowfilter.Table{
		Dialect:        dialects[q.Dialect],
		Columns:        map[string]rowfilter.Column{},
		FirstParameter: cmp.Or(q.FirstParameter, 1),
	}
	_, hasEmpty := q.Columns[""]
	switch {
	case q.Dialect != "" && table.Dialect == 0:
		return table, malformed("dialect: %.100q is not postgres, mysql or sqlite", q.Dialect)
	case q.FirstParameter < 0 || q.FirstParameter > maxFirstParameter:
		return table, malformed("firstParameter: %d is not from 1 to %d", q.FirstParameter, maxFirstParameter)
	case len(q.Columns) > maxFilterColumns:
		return table, overLimit("columns", len(q.Columns), maxFilterColumns)
	case hasEmpty:
		return table, malformed("columns: a relation's name is empty")
	}
	names := map[string]string{"": cmp.Or(q.IDColumn, "id")}
	maps.Copy(names, q.Columns)
	unused := maps.Clone(q.ColumnTypes)
	for _, relation := range slices.Sorted(maps.Keys(names)) {
		name := names[relation]
		column, err := rowfilter.ParseColumn(name, rowfilter.ColumnType(q.ColumnTypes[name]))
		if err != nil && relation == "" {
			return table, malformed("idColumn: %v", err)
		}
		if err != nil {
			return table, malformed("columns: %.100q: %v", relation, err)
		}
		table.Columns[relation] = column
		delete(unused, name)
	}
	if len(unused) > 0 {
		name := slices.Min(slices.Collect(maps.Keys(unused)))
		return table, malformed("columnTypes: %.100q is neither idColumn nor a column in columns", name)
	}
	return table, nil
}

// rowConditionOf calls each relation what the caller did, which may be an old name.
func rowConditionOf(c *rowfilter.Condition, givenNames map[string]string) RowCondition {
	var operands []RowCondition
	for _, operand := range c.Operands {
		operands = append(operands, rowConditionOf(operand, givenNames))
	}
	switch c.Kind {
	case rowfilter.Always:
		return RowCondition{Always: true}
	case rowfilter.AnyOf:
		return RowCondition{AnyOf: operands}
	case rowfilter.AllOf:
		return RowCondition{AllOf: operands}
	case rowfilter.In:
		return listConditionOf(c, givenNames)
	case rowfilter.NotIn:
		return RowCondition{Not: new(listConditionOf(c, givenNames))}
	case rowfilter.Never:
	}
	return RowCondition{Never: true}
}

func listConditionOf(c *rowfilter.Condition, givenNames map[string]string) RowCondition {
	// Several lists may share their ids, and the caller is free to change them.
	ids := slices.Clone(c.IDs)
	if c.Relation == "" {
		return RowCondition{IDIn: ids}
	}
	return RowCondition{RelationIn: &RelationIn{Relation: givenNames[c.Relation], IDs: ids}}
}
