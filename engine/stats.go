package engine

import (
	"slices"
	"strings"
	"time"
)

// Stats describes an Engine at one moment, for metrics. The counts only grow.
type Stats struct {
	CacheHits, CacheMisses, Loads, Evictions uint64
	// Staleness is the time since the datastore was last heard from.
	Staleness time.Duration
	// Tenants holds those that have been used, by name.
	Tenants []TenantStats
}

// TenantStats describes one tenant. Tuples and Bytes are zero unless it is Resident.
type TenantStats struct {
	Name     string
	Resident bool
	Revision int64
	// Lag is how many revisions the tenant was behind the datastore at the last poll.
	Lag    int64
	Tuples int
	Bytes  int64
}

// Stats does not touch the datastore.
func (e *Engine) Stats() Stats {
	stats := Stats{
		CacheHits: e.cache.Hits.Load(), CacheMisses: e.cache.Misses.Load(),
		Loads: e.loads.Load(), Evictions: e.evictions.Load(), Staleness: e.staleness(),
	}
	for _, t := range *e.tenants.Load() {
		s := t.head.Load()
		tenant := TenantStats{Name: t.name, Resident: s.graph != nil, Revision: int64(s.revision)}
		tenant.Lag = max(t.polled.Load()-tenant.Revision, 0)
		if tenant.Resident {
			tenant.Tuples, tenant.Bytes = s.graph.Tuples(), s.graph.Bytes()
		}
		stats.Tenants = append(stats.Tenants, tenant)
	}
	slices.SortFunc(stats.Tenants, func(a, b TenantStats) int { return strings.Compare(a.Name, b.Name) })
	return stats
}
