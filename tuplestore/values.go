package tuplestore

import (
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/veto/veto/tuple"
)

// The longest id and context that a valid tuple has, in bytes. Other stored
// text is held to the same limits.
const (
	maxID      = 1024
	maxContext = 64 << 10
)

type identity = tuple.Identity

// storedTime returns t as the database keeps it: in UTC microseconds.
func storedTime(t time.Time) time.Time {
	if t.IsZero() {
		return time.Time{}
	}
	return fromMicros(t.UnixMicro())
}

func fromMicros(micros int64) time.Time { return time.UnixMicro(micros).UTC() }

// allows reports whether a field of a query, empty for any, accepts the value.
func allows(wanted, value string) bool { return wanted == "" || wanted == value }

// quote makes input of any length and content safe to show in an error.
func quote(text string) string {
	if utf8.RuneCountInString(text) > 100 {
		return fmt.Sprintf("%.100q…", text)
	}
	return fmt.Sprintf("%q", text)
}
