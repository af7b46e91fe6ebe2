package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// Stats describes an Engine at one moment, for metrics. The counts only grow.
type Stats struct {
	CacheHits, CacheMisses, Loads, Evictions uint64
	// Rewinds counts the epochs in which the datastore was found to have lost committed writes.
	Rewinds uint64
	// OldNameRequests counts the requests that used a name which a rename statement replaces.
	OldNameRequests uint64
	// WorkingBytes is the memory that costly calls hold, as they count it.
	WorkingBytes int64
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
		CacheHits:    e.cache.Hits.Load(),
		CacheMisses:  e.cache.Misses.Load(),
		Loads:        e.loads.Load(),
		Evictions:    e.evictions.Load(),
		Rewinds:      e.rewinds.count(),
		WorkingBytes: e.memory.Used(),
		Staleness:    e.staleness(),
	}
	stats.OldNameRequests = e.oldNameRequests.Load()
	for r := range e.replicas() {
		stats.Tenants = append(stats.Tenants, r.stats())
	}
	slices.SortFunc(stats.Tenants, func(a, b TenantStats) int { return strings.Compare(a.Name, b.Name) })
	return stats
}

func (r *replica) stats() TenantStats {
	head := r.head.Load()
	stats := TenantStats{Name: r.name, Resident: head.resident(), Revision: int64(head.revision)}
	stats.Lag = tuplestore.Revision(r.polledRevision.Load()).CountSince(head.revision)
	if head.resident() {
		stats.Tuples = head.graph.Tuples()
		stats.Bytes = head.graph.Bytes()
	}
	return stats
}
