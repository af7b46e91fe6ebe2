package engine

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"
)

// A tenant that was used within busyFor is not evicted to make room for
// another. Otherwise two that do not fit together would load in turns for ever.
const busyFor = 2 * time.Second

// residency is what decides whether a replica's index is in memory.
type residency struct {
	// Reads set used only if it is clear, so that they rarely write to memory
	// that all processors share. reviewIndex clears it and sets lastUsedAt.
	used       atomic.Bool
	lastUsedAt atomicUptime
	// loading is closed when the load under way ends, and nil if there is none.
	loading atomic.Pointer[chan struct{}]
	// nextLoadAt holds back the next load after one has failed.
	nextLoadAt atomicUptime
	// neededBytes is how far the last load had got when it ran out of room.
	neededBytes atomic.Int64
}

// markUsed notes that a call uses the head, and has its index loaded if it has none.
func (r *replica) markUsed(head *snapshot) {
	if !r.residency.used.Load() {
		r.residency.used.Store(true)
	}
	if !head.resident() {
		r.startLoad()
	}
}

// reviewIndex notes whether the index was used, and has it loaded again if writes have left too much waste in it.
// It returns the index's size.
func (r *replica) reviewIndex(now uptime) (bytes int64) {
	if r.residency.used.Load() {
		r.residency.used.Store(false)
		r.residency.lastUsedAt.store(now)
	}
	head := r.head.Load()
	if !head.resident() {
		return 0
	}
	if head.graph.Wasteful() {
		r.startLoad()
	}
	return head.graph.Bytes()
}

// makeRoom evicts idle tenants until an index of that many bytes fits for r, and
// reports whether it does. If that would not be enough, it evicts none.
func (e *Engine) makeRoom(r *replica, bytes int64) bool {
	others := e.residentIndexes(r)
	excess := totalBytes(others) + bytes - e.config.MaxMemory
	idle := slices.DeleteFunc(others, func(index residentIndex) bool { return index.busy })
	if totalBytes(idle) < excess {
		return false
	}
	evictOldest(idle, excess)
	return true
}

// residentIndex describes an index that is in memory.
type residentIndex struct {
	replica    *replica
	bytes      int64
	lastUsedAt uptime
	busy       bool
}

func (e *Engine) residentIndexes(except *replica) []residentIndex {
	idleSince := uptimeNow().add(-busyFor)
	var indexes []residentIndex
	for r := range e.replicas() {
		head := r.head.Load()
		if r == except || !head.resident() {
			continue
		}
		index := residentIndex{replica: r, bytes: head.graph.Bytes(), lastUsedAt: r.residency.lastUsedAt.load()}
		if index.bytes > e.config.MaxMemory {
			// It alone is over the budget, so it goes first: evicting the others would not help.
			index.lastUsedAt = -1
		}
		index.busy = index.lastUsedAt >= idleSince || r.residency.used.Load()
		indexes = append(indexes, index)
	}
	return indexes
}

func totalBytes(indexes []residentIndex) int64 {
	var total int64
	for _, index := range indexes {
		total += index.bytes
	}
	return total
}

// evictOldest frees at least that many bytes, from the indexes that were used longest ago.
func evictOldest(indexes []residentIndex, bytes int64) {
	if bytes <= 0 {
		return
	}
	slices.SortFunc(indexes, func(a, b residentIndex) int { return cmp.Compare(a.lastUsedAt, b.lastUsedAt) })
	for _, index := range indexes {
		index.replica.evict()
		bytes -= index.bytes
		if bytes <= 0 {
			return
		}
	}
}

func (r *replica) evict() {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := *r.head.Load()
	s.dropIndex()
	r.publish(s)
	r.engine.evictions.Add(1)
	r.engine.config.Logger.Debug("evicted an index", "tenant", r.name)
}
