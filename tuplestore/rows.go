package tuplestore

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// first returns the first row of a query, or its error, or missing if it found none.
func first[T any](rows []T, err, missing error) (T, error) {
	if err != nil || len(rows) == 0 {
		var none T
		return none, cmp.Or(err, missing)
	}
	return rows[0], nil
}

// all drops the rows that were read before a failure.
func all[T any](rows []T, err error) ([]T, error) {
	if err != nil {
		return nil, err
	}
	return rows, nil
}

// pair is the fields function of a result with two columns of one type.
func pair[T any](p *[2]T) []any { return []any{&p[0], &p[1]} }

// never is the zero time in microseconds. The tables hold NULL for it.
var never = time.Time{}.UnixMicro()

// micros scans a nullable column of microseconds into a time.
type micros struct{ into *time.Time }

func (m micros) Scan(value any) error {
	switch value := value.(type) {
	case nil:
		*m.into = time.Time{}
	case int64:
		*m.into = fromMicros(value)
	default:
		return fmt.Errorf("a stored time is a %T, not a number", value)
	}
	return nil
}

// column turns one field of each row into an argument of a statement.
func column[T any, V string | int64](rows []T, field func(*T) V) []V {
	values := make([]V, len(rows))
	for i := range rows {
		values[i] = field(&rows[i])
	}
	return values
}

// compact sends a column of equal values as that one value.
func compact[V comparable](values []V) any {
	if len(values) == 0 || slices.ContainsFunc(values, func(v V) bool { return v != values[0] }) {
		return values
	}
	return values[0]
}
