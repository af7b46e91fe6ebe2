package graph

import (
	"sync"
	"time"

	"github.com/veto/veto/schema"
)

// Condition is what limits a tuple: its caveat, its start and its expiry. Tuples
// that are loaded together share equal conditions.
type Condition struct {
	conditionKey

	parse  sync.Once
	stored map[string]any
	err    error
}

type conditionKey struct {
	Caveat, Context     string
	StartsAt, ExpiresAt time.Time
}

// StoredContext returns Context decoded. It must not be modified.
func (c *Condition) StoredContext() (map[string]any, error) {
	c.parse.Do(func() { c.stored, c.err = schema.ParseContext(c.Context) })
	return c.stored, c.err
}

// bytes estimates the heap of the condition once its context is decoded.
func (c *Condition) bytes() int64 {
	const structBytes, mapBytes = 136, 350
	if c.Context == "" {
		return structBytes
	}
	return structBytes + mapBytes + 2*int64(len(c.Context))
}
