package sqldb

import (
	"context"
	"slices"
)

// Statement is SQL with ? placeholders.
//
// If some arguments are []string or []int64, all of one length, the statement
// runs once for each index. An INSERT of that kind selects its values, and has
// {rows} where a FROM clause would stand. A query of that kind returns its rows
// in no order, and must compare the leading columns of an index for equality.
// Its DISTINCT may apply to each run or to all of them.
//
// Text for some databases only, such as an index hint, stands in a comment that
// names them: /*cockroach @index */ or /*sqlite,postgres LIMIT 1 */. It must hold no placeholder.
type Statement struct {
	SQL  string
	Args []any

	reset func() // forgets the rows of a failed attempt
	scan  func(Row) (more bool, err error)
	slow  bool
}

// Row is the current row of a result.
type Row interface{ Scan(into ...any) error }

// Runner runs statements in order, in one round trip where it can.
type Runner func(context.Context, ...Statement) error

// Exec is a statement without a result.
func Exec(sql string, args ...any) Statement { return Statement{SQL: sql, Args: args} }

// Query is a statement whose rows replace the contents of into. The fields
// function gives the destinations of one row's columns.
func Query[T any](into *[]T, fields func(*T) []any, sql string, args ...any) Statement {
	return Collect((*allRows[T])(into), fields, sql, args...)
}

// Column is the fields function of a result with one column.
func Column[T any](value *T) []any { return []any{value} }

// Collector receives the rows of a query one at a time, and so need not keep them all.
type Collector[T any] interface {
	// Reset forgets the rows so far. It is called before each attempt.
	Reset()
	// Add takes a row, and reports whether it wants more.
	Add(row T) bool
}

// Collect is a statement whose rows go to a Collector.
func Collect[T any](into Collector[T], fields func(*T) []any, sql string, args ...any) Statement {
	var row T
	destinations := fields(&row)
	scan := func(r Row) (bool, error) {
		if err := r.Scan(destinations...); err != nil {
			return false, err
		}
		return into.Add(row), nil
	}
	return Statement{SQL: sql, Args: args, reset: into.Reset, scan: scan}
}

type allRows[T any] []T

func (rows *allRows[T]) Reset() { *rows = (*rows)[:0] }

func (rows *allRows[T]) Add(row T) bool {
	*rows = append(*rows, row)
	return true
}

// Slow marks a query that may step over far more rows than it returns. Such
// queries do not hold up their tenant's other reads, and SQLite can interrupt
// them at any point.
func (s Statement) Slow() Statement {
	s.slow = true
	return s
}

// IsExec reports whether the statement has no result.
func (s Statement) IsExec() bool { return s.scan == nil }

// runs returns how often the statement runs.
func (s Statement) runs() int {
	for _, arg := range s.Args {
		switch column := arg.(type) {
		case []string:
			return len(column)
		case []int64:
			return len(column)
		}
	}
	return 1
}

func (s Statement) argumentsOfRun(i int) []any {
	args := slices.Clone(s.Args)
	for n, arg := range args {
		switch column := arg.(type) {
		case []string:
			args[n] = column[i]
		case []int64:
			args[n] = column[i]
		}
	}
	return args
}

func resetAll(statements []Statement) {
	for _, s := range statements {
		if s.reset != nil {
			s.reset()
		}
	}
}

// result is what the rows of pgx and of database/sql have in common.
type result interface {
	Row
	Next() bool
	Err() error
}

func (s Statement) consume(rows result) error {
	for rows.Next() {
		if more, err := s.scan(rows); !more {
			return err
		}
	}
	return rows.Err()
}
