// Package listings keeps the results of lookups between their pages, so that paging
// costs time in proportion to the results. Unlike a cache it takes every value, and
// it does not let one tenant's lists push out those of a tenant that holds less.
package listings

import (
	"sync"
	"time"
)

// minBytes is the least that a value counts for, which bounds how many there are.
const minBytes = 16 << 10

// Progress says how far the caller has paged through a list.
type Progress int

// The stages of paging.
const (
	// Finished lists have had their last page read.
	Finished Progress = iota
	// Begun lists have had only their first page read, which is often all that is wanted.
	Begun
	// Continued lists are being paged.
	Continued
)

// Store holds values of type V. It is safe for concurrent use. The zero Store holds only the latest.
type Store[V any] struct {
	// MaxBytes bounds all values together. One that alone is larger is kept alone.
	MaxBytes int64

	mu      sync.Mutex
	tenants map[int64]*tenantLists[V]
	bytes   int64
}

type tenantLists[V any] struct {
	entries map[string]*entry[V]
	bytes   int64
}

type entry[V any] struct {
	value    V
	bytes    int64
	progress Progress
	usedAt   time.Time
}

// Get returns a tenant's value under the key.
func (s *Store[V]) Get(tenant int64, key string) (value V, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lists := s.tenants[tenant]; lists != nil && lists.entries[key] != nil {
		return lists.entries[key].value, true
	}
	return value, false
}

// Put stores a value, or notes that it has been used again.
func (s *Store[V]) Put(tenant int64, key string, value V, bytes int64, progress Progress, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.remove(tenant, key)
	if s.tenants == nil {
		s.tenants = map[int64]*tenantLists[V]{}
	}
	if s.tenants[tenant] == nil {
		s.tenants[tenant] = &tenantLists[V]{entries: map[string]*entry[V]{}}
	}
	added := &entry[V]{value: value, bytes: max(bytes, minBytes), progress: progress, usedAt: now}
	s.tenants[tenant].entries[key] = added
	s.tenants[tenant].bytes += added.bytes
	s.bytes += added.bytes

	for s.bytes > s.MaxBytes && s.holdsSeveral() {
		largest := s.largestTenant()
		s.remove(largest, s.tenants[largest].leastWorthKeeping())
	}
}

// DropUnusedSince forgets the values that have not been used since a time.
func (s *Store[V]) DropUnusedSince(since time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for tenant, lists := range s.tenants {
		for key, e := range lists.entries {
			if e.usedAt.Before(since) {
				s.remove(tenant, key)
			}
		}
	}
}

// The methods below need s.mu held.

func (s *Store[V]) remove(tenant int64, key string) {
	lists := s.tenants[tenant]
	if lists == nil || lists.entries[key] == nil {
		return
	}
	lists.bytes -= lists.entries[key].bytes
	s.bytes -= lists.entries[key].bytes
	delete(lists.entries, key)
	if len(lists.entries) == 0 {
		delete(s.tenants, tenant)
	}
}

func (s *Store[V]) holdsSeveral() bool {
	for _, lists := range s.tenants {
		if len(lists.entries) > 1 {
			return true
		}
	}
	return len(s.tenants) > 1
}

func (s *Store[V]) largestTenant() int64 {
	var largest, most int64
	for tenant, lists := range s.tenants {
		if lists.bytes > most {
			largest = tenant
			most = lists.bytes
		}
	}
	return largest
}

func (t *tenantLists[V]) leastWorthKeeping() string {
	var leastKey string
	var least *entry[V]
	for key, e := range t.entries {
		if least == nil || e.worthLessThan(least) {
			leastKey = key
			least = e
		}
	}
	return leastKey
}

func (e *entry[V]) worthLessThan(other *entry[V]) bool {
	if worth, otherWorth := e.worth(), other.worth(); !worth.Equal(otherWorth) {
		return worth.Before(otherWorth)
	}
	return e.bytes > other.bytes
}

// worth is the time until which the list is likely to be wanted again.
func (e *entry[V]) worth() time.Time {
	switch e.progress {
	case Continued:
		return e.usedAt.Add(time.Minute)
	case Finished:
		return e.usedAt.Add(-time.Minute)
	case Begun:
	}
	return e.usedAt
}
