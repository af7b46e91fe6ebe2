// Package load makes calls as fast as they are answered, or at a fixed rate,
// and records how they went.
package load

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/veto/veto/benchmarks/internal/world"
)

// Patience is how long calls may run on after their window has closed.
const Patience = 20 * time.Second

// A Call's error wraps one of these when it is not a plain failure.
var (
	ErrWrong   = errors.New("wrong answer")
	ErrRefused = errors.New("refused")
)

// Call sends one prepared request and verifies the reply.
type Call func(context.Context) error

// Source prepares a call. It must be safe for concurrent use.
type Source func(*rand.Rand) Call

// Latencies is how long each of some calls took.
type Latencies []time.Duration

// Percentile gives the latency that p percent of the calls stayed within, or zero without calls.
func (l Latencies) Percentile(p int) time.Duration {
	if len(l) == 0 {
		return 0
	}
	slices.Sort(l)
	return l[(len(l)*p+99)/100-1]
}

// Stats sorts calls by their outcome.
type Stats struct {
	Right, Refused Latencies
	Wrong, Failed  int
	// Err is an example of a wrong answer, or else of a failure.
	Err     error
	Elapsed time.Duration
}

// Rate is the number of right answers a second.
func (s *Stats) Rate() float64 { return float64(len(s.Right)) / s.Elapsed.Seconds() }

// Record counts one call.
func (s *Stats) Record(took time.Duration, err error) {
	switch {
	case err == nil:
		s.Right = append(s.Right, took)
	case errors.Is(err, ErrRefused):
		s.Refused = append(s.Refused, took)
	case errors.Is(err, ErrWrong):
		s.Wrong++
		s.Err = err
	default:
		s.Failed++
		s.Err = cmp.Or(s.Err, err)
	}
}

// Add takes in another round.
func (s *Stats) Add(other Stats) {
	s.Right = append(s.Right, other.Right...)
	s.Refused = append(s.Refused, other.Refused...)
	s.Wrong += other.Wrong
	s.Failed += other.Failed
	s.Elapsed += other.Elapsed
	if s.Err == nil || other.Wrong > 0 {
		s.Err = other.Err
	}
}

// streams gives every caller of a run questions of its own, so that no
// scenario finds the answers of an earlier one in a cache.
var streams atomic.Uint64

// recorder counts a call that began at some time and has just ended.
type recorder func(began time.Time, err error)

// window runs body and times it. A deadline would travel with every request and
// cost the servers a timer each, so stragglers are cancelled instead.
func window(ctx context.Context, length time.Duration, body func(context.Context, time.Time, recorder)) Stats {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(length+Patience, cancel).Stop()
	var stats Stats
	var lock sync.Mutex
	start := time.Now()
	body(ctx, start, func(began time.Time, err error) {
		took := time.Since(began)
		lock.Lock()
		defer lock.Unlock()
		stats.Record(took, err)
	})
	stats.Elapsed = time.Since(start)
	return stats
}

// Closed has each caller make one call after another, at least one, until the
// time is up. Elapsed is the callers' mean, so that a slow last call does not
// count against those who have finished.
func Closed(ctx context.Context, callers int, length time.Duration, source Source) Stats {
	var busy atomic.Int64
	stats := window(ctx, length, func(ctx context.Context, start time.Time, record recorder) {
		var group sync.WaitGroup
		for range callers {
			random := world.Random(streams.Add(1))
			group.Go(func() {
				for {
					call := source(random)
					began := time.Now()
					record(began, call(ctx))
					if time.Since(start) >= length || ctx.Err() != nil {
						break
					}
				}
				busy.Add(int64(time.Since(start)))
			})
		}
		group.Wait()
	})
	stats.Elapsed = time.Duration(busy.Load()) / time.Duration(callers)
	return stats
}

// Paced starts rate calls a second whether or not earlier ones have returned,
// up to inFlight at once. Latency counts from when a call was due, so a stall
// is charged to every call that it delays.
func Paced(ctx context.Context, rate float64, inFlight int, length time.Duration, source Source) Stats {
	return window(ctx, length, func(ctx context.Context, start time.Time, record recorder) {
		var group sync.WaitGroup
		slots := make(chan struct{}, inFlight)
		random := world.Random(streams.Add(1))
		interval := max(1, time.Duration(float64(time.Second)/rate))
		for due := start; ; due = due.Add(interval) {
			call := source(random)
			sleepUntil(due)
			slots <- struct{}{}
			group.Go(func() {
				record(due, call(ctx))
				<-slots
			})
			nextIsTooLate := due.Add(interval).Sub(start) >= length
			if nextIsTooLate || time.Since(start) >= length || ctx.Err() != nil {
				break
			}
		}
		if ctx.Err() == nil {
			sleepUntil(start.Add(length))
		}
		group.Wait()
	})
}

// sleepUntil asks the kernel, because an idle Go program's timers are up to a
// millisecond late, which is longer than a check takes.
func sleepUntil(due time.Time) {
	for wait := time.Until(due); wait > 0; wait = time.Until(due) {
		timeout := unix.NsecToTimeval(int64(wait))
		_, _ = unix.Select(0, nil, nil, nil, &timeout) // a signal only ends the sleep early
	}
}
