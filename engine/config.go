package engine

import (
	"cmp"
	"log/slog"
	"time"
)

// The limits. A request beyond one is refused with [ReasonLimitExceeded].
// MaxContextBytes applies only where a context arrives encoded, as in the server.
const (
	MaxChanges      = 10_000
	MaxChecks       = 1_000
	MaxContextual   = 100
	MaxContextBytes = 64 << 10
	MaxSchemaBytes  = 4 << 20
	MaxPageSize     = 10_000
	DefaultPageSize = 1_000
)

// Config holds an Engine's settings. The zero value works.
type Config struct {
	// MaxMemory is the budget in bytes for resident indexes, 2 GiB by default.
	// A tenant that does not fit is read from the datastore as needed. On top
	// of it come a cache and the working memory of calls, which grow with it.
	MaxMemory int64
	// MaxStaleness is how long reads go on without word from the datastore, 5s by default.
	MaxStaleness time.Duration
	// Retention is how long a superseded revision can be read, 24h by default.
	Retention time.Duration
	// AuditRetention is how long the audit keeps a change. Zero is for ever.
	AuditRetention time.Duration
	// Now is the clock for starts, expiries, cursors and the audit. Nil is the real one.
	Now func() time.Time
	// Logger receives what happens in the background. Nil is silent.
	Logger *slog.Logger
}

func (c Config) validate() error {
	if c.MaxMemory < 0 || c.MaxStaleness < 0 || c.Retention < 0 || c.AuditRetention < 0 {
		return malformed("the memory budget, the staleness bound and the retentions cannot be negative")
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.MaxMemory = cmp.Or(c.MaxMemory, 2<<30)
	c.MaxStaleness = cmp.Or(c.MaxStaleness, 5*time.Second)
	c.Retention = cmp.Or(c.Retention, 24*time.Hour)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c
}

func (c Config) cacheBytes() int64 {
	return clamp(c.MaxMemory/8, 16<<20, 256<<20)
}

// workingBytes is the memory that the costly calls of all tenants may hold at once.
func (c Config) workingBytes() int64 {
	return max(c.MaxMemory/8, 256<<20)
}

// listingBytes is the memory for lookups that are being paged.
func (c Config) listingBytes() int64 { return c.workingBytes() / 2 }

// pollInterval leaves room for several polls to fail within the staleness bound.
func (c Config) pollInterval() time.Duration {
	return clamp(c.MaxStaleness/4, time.Millisecond, 100*time.Millisecond)
}

func (c Config) collectInterval() time.Duration {
	shortest := c.Retention
	if c.AuditRetention > 0 {
		shortest = min(shortest, c.AuditRetention)
	}
	return clamp(shortest/2, time.Second, time.Minute)
}

func clamp[T cmp.Ordered](value, lowest, highest T) T {
	return min(max(value, lowest), highest)
}
