package sqldb

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
)

// These keep a statement well below CockroachDB's 16 MiB.
const (
	maxStatementRows  = 2000
	maxStatementBytes = 4 << 20
)

// batcher turns statements into pipelined batches in PostgreSQL's dialect.
type batcher struct {
	cockroach  bool
	translated sync.Map
}

func (b *batcher) batch(statements []Statement) *pgx.Batch {
	resetAll(statements)
	batch := &pgx.Batch{}
	for _, s := range statements {
		queue := func(args []any) {
			queued := batch.Queue(b.translate(s.SQL, args), args...)
			if s.scan != nil {
				queued.Query(func(rows pgx.Rows) error { return s.consume(rows) })
			}
		}
		count, columnar := s.rows()
		joined := columnar && (s.scan != nil || strings.Contains(s.SQL, "{rows}")) && (!s.apart || !b.cockroach)
		for i := 0; i < count; {
			if joined {
				args, end := s.chunk(i, count)
				queue(args)
				i = end
			} else {
				queue(s.row(i))
				i++
			}
		}
	}
	return batch
}

// chunk returns the arguments for as many rows from start on as one statement takes.
func (s Statement) chunk(start, count int) (args []any, end int) {
	end = start
	for bytes := 0; end < min(count, start+maxStatementRows) && bytes < maxStatementBytes; end++ {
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

// translate numbers and casts the placeholders, and reads columns of arguments through unnest.
func (b *batcher) translate(sql string, args []any) string {
	types := make([]string, len(args))
	for i, arg := range args {
		types[i] = sqlType(reflect.TypeOf(arg))
	}
	key := [2]string{sql, strings.Join(types, ",")}
	if known, ok := b.translated.Load(key); ok {
		return known.(string)
	}
	var arrays, columns, unnested []string
	for i, typ := range types {
		value := fmt.Sprintf("$%d::%s", i+1, typ)
		if strings.HasSuffix(typ, "[]") {
			arrays, columns = append(arrays, value), append(columns, fmt.Sprintf("c%d", i))
			unnested = append(unnested, fmt.Sprintf("unnest(%s) AS c%d", value, i))
			value = fmt.Sprintf("input.c%d", i)
		}
		sql = strings.Replace(sql, "?", value, 1)
	}
	// PostgreSQL streams an unnest in a select list, where it would copy one in FROM. And the
	// fence keeps it to one index lookup a row, however small the table was when it planned.
	from, fence := fmt.Sprintf("FROM (SELECT %s) AS input", strings.Join(unnested, ", ")), " OFFSET 0"
	if b.cockroach {
		from, fence = fmt.Sprintf("FROM unnest(%s) AS input (%s)", strings.Join(arrays, ", "), strings.Join(columns, ", ")), ""
	}
	if strings.Contains(sql, "{rows}") {
		sql = strings.Replace(sql, "{rows}", from, 1)
	} else if arrays != nil {
		sql = fmt.Sprintf("SELECT found.* %s, LATERAL (%s%s) AS found", from, sql, fence)
	}
	b.translated.Store(key, sql)
	return sql
}

func sqlType(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "TEXT"
	case reflect.Bool:
		return "BOOLEAN"
	case reflect.Slice:
		if t.Elem().Kind() == reflect.Uint8 {
			return "BYTEA"
		}
		return sqlType(t.Elem()) + "[]"
	}
	return "BIGINT"
}
