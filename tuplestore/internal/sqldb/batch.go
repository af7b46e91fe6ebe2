package sqldb

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
)

// These keep a statement well below CockroachDB's 16 MiB.
const (
	maxStatementRows  = 2000
	maxStatementBytes = 4 << 20
)

// batcher turns statements into pipelined batches for PostgreSQL or CockroachDB.
type batcher struct {
	cockroach    bool
	translations sync.Map // from translationKey to translation
	// joinRefused is set once CockroachDB could not plan a lookup join. The runs of queries then go one by one.
	joinRefused atomic.Bool
}

type translationKey struct{ sql, argumentTypes string }

// translation is a statement as the server reads it.
type translation struct {
	// single takes the arguments of one run.
	single string
	// joined takes whole columns of arguments. It is empty if the runs must be sent one by one.
	joined string
}

func (b *batcher) batch(statements []Statement) *pgx.Batch {
	resetAll(statements)
	batch := &pgx.Batch{}
	for _, s := range statements {
		queue := func(sql string, args []any) {
			queued := batch.Queue(sql, args...)
			if s.scan != nil {
				queued.Query(func(rows pgx.Rows) error { return s.consume(rows) })
			}
		}
		translated := b.translate(s)
		runs := s.runs()
		if translated.joined == "" || s.scan != nil && b.joinRefused.Load() {
			for i := range runs {
				queue(translated.single, s.argumentsOfRun(i))
			}
			continue
		}
		for start := 0; start < runs; {
			args, end := s.chunk(start)
			queue(translated.joined, args)
			start = end
		}
	}
	return batch
}

// chunk returns the arguments for as many runs from start on as one statement takes.
func (s Statement) chunk(start int) (args []any, end int) {
	limit := min(s.runs(), start+maxStatementRows)
	bytes := 0
	for end = start; end < limit && bytes < maxStatementBytes; end++ {
		for _, arg := range s.Args {
			if column, ok := arg.([]string); ok {
				bytes += len(column[end])
			}
		}
	}
	args = slices.Clone(s.Args)
	for n, arg := range args {
		switch column := arg.(type) {
		case []string:
			args[n] = column[start:end]
		case []int64:
			args[n] = column[start:end]
		}
	}
	return args, end
}

func (b *batcher) dialect() string {
	if b.cockroach {
		return "cockroach"
	}
	return "postgres"
}

func (b *batcher) translate(s Statement) translation {
	types := make([]string, len(s.Args))
	for i, arg := range s.Args {
		types[i] = sqlType(reflect.TypeOf(arg))
	}
	key := translationKey{s.SQL, strings.Join(types, ",")}
	if known, ok := b.translations.Load(key); ok {
		return known.(translation)
	}

	single := forDialect(s.SQL, b.dialect())
	joined := single
	var input inputColumns
	for i, typ := range types {
		element, isColumn := strings.CutSuffix(typ, "[]")
		value := fmt.Sprintf("$%d::%s", i+1, element)
		single = strings.Replace(single, "?", value, 1)
		if isColumn {
			name := fmt.Sprintf("c%d", i)
			input.names = append(input.names, name)
			input.arrays = append(input.arrays, value+"[]")
			value = "input." + name
		}
		joined = strings.Replace(joined, "?", value, 1)
	}
	translated := translation{single: strings.Replace(single, "{rows}", "", 1)}
	switch {
	case len(input.names) == 0:
	case strings.Contains(joined, "{rows}"):
		translated.joined = strings.Replace(joined, "{rows}", b.fromClause(input), 1)
	case s.scan == nil: // an UPDATE or DELETE, which is sent once for each run
	case b.cockroach:
		translated.joined = lookupJoin(b.fromClause(input), joined)
	default:
		// OFFSET 0 keeps PostgreSQL to one index lookup a run, however small the table was when it planned.
		translated.joined = fmt.Sprintf("SELECT found.* %s, LATERAL (%s OFFSET 0) AS found", b.fromClause(input), joined)
	}
	b.translations.Store(key, translated)
	return translated
}

// inputColumns are the arguments of a statement that are arrays, and the names that their elements go by.
type inputColumns struct{ arrays, names []string }

// fromClause reads the columns as the table "input".
func (b *batcher) fromClause(input inputColumns) string {
	if b.cockroach {
		return fmt.Sprintf("FROM unnest(%s) AS input (%s)",
			strings.Join(input.arrays, ", "), strings.Join(input.names, ", "))
	}
	// PostgreSQL streams an unnest in a select list, where it would copy one in FROM.
	var selected []string
	for i, array := range input.arrays {
		selected = append(selected, fmt.Sprintf("unnest(%s) AS %s", array, input.names[i]))
	}
	return fmt.Sprintf("FROM (SELECT %s) AS input", strings.Join(selected, ", "))
}

var (
	// plainQuery matches the columns, the table with its hint, and the conditions.
	plainQuery = regexp.MustCompile(`(?s)^SELECT\s(.+?)\sFROM\s+(\w+(?:\s*@\w+)?)\s+WHERE\s(.+?)(?:\sORDER BY\s.+)?$`)
	// needsItsOwnRun matches what would mean something else in a join of all the runs.
	needsItsOwnRun = regexp.MustCompile(`\b(LIMIT|GROUP BY|UNION)\b|\b(COUNT|MIN|MAX|SUM)\(|\(\s*SELECT\b`)
)

// lookupJoin makes one query of all the runs of a plain query, or returns "" if the query is not plain.
//
// CockroachDB would plan a LATERAL join by cost, and scan a tenant that its statistics take for empty.
// It would also apply a LIMIT only after the join has read every match.
func lookupJoin(from, query string) string {
	match := plainQuery.FindStringSubmatch(query)
	if match == nil || needsItsOwnRun.MatchString(query) {
		return ""
	}
	return fmt.Sprintf("SELECT %s %s INNER LOOKUP JOIN %s ON %s", match[1], from, match[2], match[3])
}

func sqlType(t reflect.Type) string {
	switch {
	case t.Kind() == reflect.String:
		return "TEXT"
	case t.Kind() == reflect.Bool:
		return "BOOLEAN"
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return "BYTEA"
	case t.Kind() == reflect.Slice:
		return sqlType(t.Elem()) + "[]"
	}
	return "BIGINT"
}
