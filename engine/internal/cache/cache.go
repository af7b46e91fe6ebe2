// Package cache keeps immutable values under keys that name their revision, so
// that nothing is ever invalidated.
package cache

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/ristretto/v2"
)

// itemOverhead is what an item costs beside its key and value, in bytes.
const itemOverhead = 200

// Cache may forget a value at any time. The zero Cache keeps nothing.
type Cache struct {
	Hits, Misses atomic.Uint64

	items *ristretto.Cache[string, *item]
	// maxItemBytes keeps one call's value from pushing out those of all others.
	maxItemBytes int64
	// closing keeps calls that are still under way from racing with Close.
	closing sync.RWMutex
}

// item repeats its key because ristretto keeps only hashes, which can collide.
type item struct {
	key   string
	value any
}

// New returns a cache of about that many bytes.
func New(bytes int64) (*Cache, error) {
	config := &ristretto.Config[string, *item]{MaxCost: bytes, NumCounters: 1 << 18, BufferItems: 64}
	items, err := ristretto.NewCache(config)
	if err != nil {
		return nil, err
	}
	return &Cache{items: items, maxItemBytes: max(bytes/16, 4<<20)}, nil
}

// Get returns the value of type T under the key.
func Get[T any](c *Cache, key string) (value T, ok bool) {
	c.closing.RLock()
	defer c.closing.RUnlock()
	if found, hit := c.items.Get(key); hit && found.key == key {
		value, ok = found.value.(T)
	}
	if ok {
		c.Hits.Add(1)
	} else {
		c.Misses.Add(1)
	}
	return value, ok
}

// Set offers a value of about that many bytes.
func (c *Cache) Set(key string, value any, bytes int, lifetime time.Duration) {
	cost := int64(itemOverhead + len(key) + bytes)
	if cost > c.maxItemBytes {
		return
	}
	c.closing.RLock()
	defer c.closing.RUnlock()
	c.items.SetWithTTL(key, &item{key: key, value: value}, cost, lifetime)
}

// Close empties the cache and ends its goroutines.
func (c *Cache) Close() {
	c.closing.Lock()
	defer c.closing.Unlock()
	c.items.Close()
}
