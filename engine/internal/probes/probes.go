// Package probes reads tuples for the evaluator when a revision is not resident.
//
// The small reads of concurrent calls are merged into shared queries. A large read
// runs on its own, so that it never keeps a small one waiting.
package probes

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	maxQueryProbes = 1000
	// A read is small if it has at most this many probes, which find at most this many bytes.
	maxSmallProbes = 64
	maxSmallBytes  = 1 << 20

	cacheLifetime = 10 * time.Minute
	// tupleOverhead is the memory that a tuple takes beside its text.
	tupleOverhead = 150
)

// ErrTooLarge is a read that finds more than Reader.MaxBytes.
var ErrTooLarge = errors.New("the call reads too many tuples at once")

// Fetch returns at least the tuples that match any of the probes.
type Fetch = func(context.Context, []tuplestore.Probe) ([]tuple.Tuple, error)

// Query is [tuplestore.Snapshot.ProbeWithin].
type Query = func(ctx context.Context, probes []tuplestore.Probe, maxBytes int) ([]tuple.Tuple, bool, error)

// Turns limits the large reads that run at once. All the Readers of a tenant share one.
type Turns chan struct{}

// NewTurns leaves most of the datastore's connections to small reads and other tenants.
func NewTurns() Turns { return make(Turns, 2) }

// Reader reads one revision. It is safe for concurrent use.
type Reader struct {
	Query Query
	Turns Turns
	// MaxBytes bounds what one Fetch reads.
	MaxBytes int
	Cache    *cache.Cache
	// Prefix sets this revision's cache keys apart from all others.
	Prefix string

	shared sharedQueries
}

// matches holds the tuples that each probe of a query found.
type matches map[tuplestore.Probe][]tuple.Tuple

// Fetch returns the tuples that match each of the probes.
func (r *Reader) Fetch(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	var cached []tuple.Tuple
	var missing []tuplestore.Probe
	for _, probe := range probes {
		if found, ok := cache.Get[[]tuple.Tuple](r.Cache, r.key(probe)); ok {
			cached = append(cached, found...)
		} else {
			missing = append(missing, probe)
		}
	}
	if len(missing) == 0 {
		return cached, nil
	}
	found, err := r.read(ctx, missing)
	if err != nil {
		return nil, err
	}
	return append(found, cached...), nil
}

func (r *Reader) read(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	if len(probes) > maxSmallProbes {
		return r.readLarge(ctx, probes)
	}
	found, err := r.readShared(ctx, probes)
	if !errors.Is(err, ErrTooLarge) {
		return found, err
	}
	// It may have been another call's probe that found so much.
	found, _, err = r.query(ctx, probes, maxSmallBytes)
	if !errors.Is(err, ErrTooLarge) {
		return found, err
	}
	return r.readLarge(ctx, probes)
}

func (r *Reader) readLarge(ctx context.Context, probes []tuplestore.Probe) ([]tuple.Tuple, error) {
	select {
	case r.Turns <- struct{}{}:
		defer func() { <-r.Turns }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	var all []tuple.Tuple
	room := r.MaxBytes
	for chunk := range slices.Chunk(probes, maxQueryProbes) {
		found, _, err := r.query(ctx, chunk, room)
		if err != nil {
			return nil, err
		}
		room -= tupleOverhead*len(found) + textBytes(found)
		if room <= 0 {
			return nil, ErrTooLarge
		}
		all = append(all, found...)
	}
	return all, nil
}

// query asks the datastore, and caches what each probe found.
func (r *Reader) query(ctx context.Context, probes []tuplestore.Probe, maxBytes int) ([]tuple.Tuple, matches, error) {
	found, tooLarge, err := r.Query(ctx, probes, maxBytes)
	if err != nil {
		return nil, nil, err
	}
	if tooLarge {
		return nil, nil, ErrTooLarge
	}
	byProbe := match(probes, found)
	for probe, tuples := range byProbe {
		r.Cache.Set(r.key(probe), tuples, tupleOverhead*cap(tuples)+textBytes(tuples), cacheLifetime)
	}
	return found, byProbe, nil
}

// match gives each tuple to the probes that it answers.
func match(probes []tuplestore.Probe, tuples []tuple.Tuple) matches {
	byProbe := make(matches, len(probes))
	for _, probe := range probes {
		byProbe[probe] = nil
	}
	for _, t := range tuples {
		exact := probeOf(t)
		anySubject, anyResource := exact, exact
		anySubject.SubjectID = ""
		anyResource.ResourceID = ""
		for _, probe := range [...]tuplestore.Probe{exact, anySubject, anyResource} {
			if found, asked := byProbe[probe]; asked {
				byProbe[probe] = append(found, t)
			}
		}
	}
	return byProbe
}

// probeOf returns the probe for exactly one stored tuple.
func probeOf(t tuple.Tuple) tuplestore.Probe {
	probe := tuplestore.Probe{Relation: t.Relation}
	probe.ResourceType, probe.ResourceID, _ = strings.Cut(t.Resource, ":")
	subject, relation, _ := strings.Cut(t.Subject, "#")
	probe.SubjectType, probe.SubjectID, _ = strings.Cut(subject, ":")
	probe.SubjectRelation = relation
	return probe
}

func textBytes(tuples []tuple.Tuple) int {
	bytes := 0
	for i := range tuples {
		t := &tuples[i]
		bytes += len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Context)
	}
	return bytes
}

// key is unambiguous because no name or id holds a space.
func (r *Reader) key(p tuplestore.Probe) string {
	return r.Prefix + " " + p.ResourceType + " " + p.ResourceID + " " + p.Relation + " " +
		p.SubjectType + " " + p.SubjectID + " " + p.SubjectRelation
}
