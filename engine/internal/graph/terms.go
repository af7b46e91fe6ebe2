package graph

import (
	"sync"
	"time"

	"github.com/veto/veto/schema"
)

// Terms is what limits a tuple. Tuples loaded together share equal terms.
type Terms struct {
	termsKey

	parse  sync.Once
	stored map[string]any
	err    error
}

type termsKey struct {
	Caveat, Context     string
	StartsAt, ExpiresAt time.Time
}

// Stored returns Context decoded. It must not be modified.
func (t *Terms) Stored() (map[string]any, error) {
	t.parse.Do(func() { t.stored, t.err = schema.ParseContext(t.Context) })
	return t.stored, t.err
}

// bytes estimates the heap of the terms once their context is decoded.
func (t *Terms) bytes() int64 {
	const structBytes, mapBytes = 136, 350
	if t.Context == "" {
		return structBytes
	}
	return structBytes + mapBytes + 2*int64(len(t.Context))
}
