package rowfilter

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// ColumnType says what a column holds, so that its index can serve.
type ColumnType string

// The types. A column of unknown type is compared as the text that the database makes of it.
const (
	UnknownType ColumnType = ""
	Text        ColumnType = "text"
	BigInt      ColumnType = "bigint"
	UUID        ColumnType = "uuid"
)

// Column is a column of the application's table.
type Column struct {
	// parts holds the column's name, after any qualifiers. A part that was given in double quotes keeps them.
	parts []string
	Type  ColumnType
}

var (
	identifier    = regexp.MustCompile(`^([A-Za-z_]\w{0,62}|"[A-Za-z_]\w{0,62}")$`)
	canonicalUUID = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
)

// ParseColumn takes an identifier with up to two qualifiers, and a type.
func ParseColumn(name string, typ ColumnType) (Column, error) {
	const maxParts = 3
	parts := strings.SplitN(name, ".", maxParts)
	if slices.ContainsFunc(parts, func(part string) bool { return !identifier.MatchString(part) }) {
		return Column{}, fmt.Errorf("%.100q is not a column name such as project_id or w.project_id", name)
	}
	if typ != UnknownType && typ != Text && typ != BigInt && typ != UUID {
		return Column{}, fmt.Errorf("the type of %s is %.100q, and must be text, bigint or uuid", name, typ)
	}
	return Column{parts: parts, Type: typ}, nil
}

// keywords are names that need quotes. Most of them would otherwise be read as a
// value with no error: to PostgreSQL, a bare user is the name of the session's user.
var keywords = strings.Fields(`
	current_catalog current_date current_path current_role current_schema current_time current_timestamp
	current_user false localtime localtimestamp null session_user sysdate system_user true user
	utc_date utc_time utc_timestamp
	all and any as case check column default from group in index is key not on or order references
	select table to when where`)

// sql returns the column's name as a dialect spells it.
func (c Column) sql(dialect Dialect) string {
	// SQLite would take a misspelt name in double quotes for a string.
	quote := "`"
	if dialect == Postgres {
		quote = `"`
	}
	parts := slices.Clone(c.parts)
	for i, part := range parts {
		if lower := strings.ToLower(part); slices.Contains(keywords, lower) {
			parts[i] = quote + lower + quote
		} else {
			parts[i] = strings.ReplaceAll(part, `"`, quote)
		}
	}
	return strings.Join(parts, ".")
}

// canHold reports whether id is the text of a value of the type. No other id may
// reach the database, which would take 007 for 7 or fail on it.
func (t ColumnType) canHold(id string) bool {
	switch t {
	case BigInt:
		number, err := strconv.ParseInt(id, 10, 64)
		return err == nil && strconv.FormatInt(number, 10) == id
	case UUID:
		return canonicalUUID.MatchString(id)
	case Text, UnknownType:
	}
	return true
}
