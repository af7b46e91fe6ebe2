package tuplestore

import (
	"slices"
	"strings"
)

// conditions builds a WHERE clause.
type conditions struct {
	terms []string
	args  []any
}

func (c *conditions) add(term string, args ...any) {
	c.terms = append(c.terms, term)
	c.args = append(c.args, args...)
}

func (c *conditions) addIf(wanted bool, term string, args ...any) {
	if wanted {
		c.add(term, args...)
	}
}

func (c *conditions) String() string { return strings.Join(c.terms, " AND ") }

func placeholders(n int) string { return strings.Join(slices.Repeat([]string{"?"}, n), ", ") }
