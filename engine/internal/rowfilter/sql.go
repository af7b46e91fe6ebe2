package rowfilter

import (
	"fmt"
	"slices"
	"strings"
)

// Dialect is a kind of SQL.
type Dialect uint8

// The dialects.
const (
	Postgres Dialect = iota + 1
	MySQL
	SQLite
)

// Table says how to print conditions for one table.
type Table struct {
	Dialect Dialect
	// Columns holds the column of each relation, and under "" that of the row's id.
	Columns map[string]Column
	// FirstParameter is the number of the first $n.
	FirstParameter int
}

// SQL returns a parenthesised expression that is true or false and never NULL, and its parameters.
// Ids are only ever in the parameters, one for each list.
func (t Table) SQL(c *Condition) (sql string, parameters []string) {
	p := printer{Table: t}
	return p.print(c, true), p.parameters
}

type printer struct {
	Table
	parameters []string
}

const (
	sqlTrue  = "(1 = 1)"
	sqlFalse = "(1 = 0)"
)

// print is told whether every row of the result must pass c.
func (p *printer) print(c *Condition, isRequired bool) string {
	switch c.Kind {
	case Always:
		return sqlTrue
	case AnyOf:
		return p.join(c.Operands, " OR ", false)
	case AllOf:
		return p.join(c.Operands, " AND ", isRequired)
	case In:
		return p.list(c, isRequired)
	case NotIn:
		return "(NOT " + p.list(c, false) + ")"
	case Never:
	}
	return sqlFalse
}

func (p *printer) join(operands []*Condition, operator string, areRequired bool) string {
	parts := make([]string, len(operands))
	for i, operand := range operands {
		parts[i] = p.print(operand, areRequired)
	}
	return "(" + strings.Join(parts, operator) + ")"
}

func (p *printer) list(c *Condition, isRequired bool) string {
	column := p.Columns[c.Relation]
	ids := slices.DeleteFunc(slices.Clone(c.IDs), func(id string) bool { return !column.Type.canHold(id) })
	if len(ids) == 0 {
		return sqlFalse
	}
	name := column.sql(p.Dialect)
	var test string
	switch p.Dialect {
	case Postgres:
		test = postgresTest(name, column.Type, p.FirstParameter+len(p.parameters))
		p.parameters = append(p.parameters, "{"+joinIDs(ids, column.Type)+"}")
	case MySQL:
		test = mysqlTest(name, column.Type, ids, isRequired)
		p.parameters = append(p.parameters, "["+joinIDs(ids, column.Type)+"]")
	case SQLite:
		test = sqliteTest(name, column.Type)
		p.parameters = append(p.parameters, "["+joinIDs(ids, column.Type)+"]")
	}
	// Without the first half a NULL would make the test NULL, and NOT would keep it so.
	return "(" + name + " IS NOT NULL AND " + test + ")"
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// joinIDs returns the inside of an array. Ids hold no control characters, so
// PostgreSQL's literals and JSON need the same escapes.
func joinIDs(ids []string, typ ColumnType) string {
	if typ == BigInt {
		return strings.Join(ids, ",")
	}
	quoted := make([]string, len(ids))
	for i, id := range ids {
		quoted[i] = `"` + quoteEscaper.Replace(id) + `"`
	}
	return strings.Join(quoted, ",")
}

func postgresTest(column string, typ ColumnType, parameter int) string {
	if typ == BigInt || typ == UUID {
		return fmt.Sprintf("%s = ANY($%d::%s[])", column, parameter, typ)
	}
	// The first test can use an index, but follows the column's collation, which may ignore case.
	return fmt.Sprintf(`%[1]s::text = ANY($%[2]d::text[]) AND %[1]s::text COLLATE "C" = ANY($%[2]d::text[])`,
		column, parameter)
}

func mysqlTest(column string, typ ColumnType, ids []string, isRequired bool) string {
	if typ == BigInt {
		return column + " IN (SELECT v FROM JSON_TABLE(?, '$[*]' COLUMNS (v BIGINT PATH '$')) AS ids)"
	}
	// The server hashes the list only if its values are short, and would cut an id longer than the width.
	width := 128
	if slices.ContainsFunc(ids, func(id string) bool { return len(id) > width }) {
		width = 1024
	}
	list := fmt.Sprintf(
		"JSON_TABLE(?, '$[*]' COLUMNS (v VARCHAR(%d) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin PATH '$')) AS ids", width)
	// Even a binary collation ignores trailing spaces, so only bytes are exact.
	bytes := "CAST(CONVERT(" + column + " USING utf8mb4) AS BINARY)"
	// Only a required list can use the column's index. Under OR or NOT, a test of the
	// column itself makes the server read the whole list again for each row.
	if typ == UnknownType || !isRequired {
		return bytes + " IN (SELECT CAST(v AS BINARY) FROM " + list + ")"
	}
	return "(" + column + ", " + bytes + ") IN (SELECT v, CAST(v AS BINARY) FROM " + list + ")"
}

func sqliteTest(column string, typ ColumnType) string {
	const list = " IN (SELECT value FROM json_each(?))"
	bytes := "CAST(" + column + " AS TEXT) COLLATE BINARY"
	switch typ {
	case BigInt:
		return column + list
	case Text, UUID:
		return "(" + column + ", " + bytes + ") IN (SELECT value, value FROM json_each(?))"
	case UnknownType:
	}
	return bytes + list
}
