// Package decisionlog stores the outcomes of checks without making them wait.
package decisionlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/veto/veto/tuplestore"
)

// The modes: which decisions are logged.
const (
	Off    = "off"
	Denied = "denied"
	All    = "all"
)

const (
	defaultRetention = 30 * 24 * time.Hour
	flushInterval    = 250 * time.Millisecond
	pruneInterval    = 10 * time.Minute
	warnInterval     = 10 * time.Second
	batchBytes       = 512 << 10 // a batch is retried whole, so it must fit in the store's timeout
	maxPendingBytes  = 32 << 20
	recordOverhead   = 200 // about the size of a Decision without its text
)

// Config sets up a Log. The zero value logs nothing.
type Config struct {
	Mode string
	// Retention is how long decisions are kept: 30 days if zero.
	Retention time.Duration
	Logger    *slog.Logger
}

// Log queues decisions in bounded memory and writes them in batches. It is safe for concurrent use.
type Log struct {
	store            *tuplestore.Store
	config           Config
	written, dropped atomic.Uint64
	closing          chan struct{}
	abort            context.CancelFunc
	workers          sync.WaitGroup

	mu           sync.Mutex
	queue        []tuplestore.Decision
	pendingBytes int // of the queue and of what the writer holds
	limit        int // on pendingBytes
	closed       bool
}

// New starts a Log. Close it before the store.
func New(store *tuplestore.Store, config Config) *Log {
	config.Mode = cmp.Or(config.Mode, Off)
	config.Retention = cmp.Or(config.Retention, defaultRetention)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	ctx, abort := context.WithCancel(context.Background())
	l := &Log{store: store, config: config, closing: make(chan struct{}), abort: abort, limit: maxPendingBytes}
	// A server that logs nothing must not apply its default retention to what other servers log.
	if config.Mode != Off {
		l.workers.Go(func() { l.write(ctx) })
		l.workers.Go(func() { l.prune(ctx) })
	}
	return l
}

// Mode is Off, Denied or All.
func (l *Log) Mode() string { return l.config.Mode }

// Wants reports whether such a decision is logged, so that a caller need not build the others.
func (l *Log) Wants(allowed bool) bool {
	return l.config.Mode == All || l.config.Mode == Denied && !allowed
}

// Written counts the decisions that have been stored.
func (l *Log) Written() uint64 { return l.written.Load() }

// Dropped counts the decisions that were wanted and will never be stored.
func (l *Log) Dropped() uint64 { return l.dropped.Load() }

// Record queues a decision, or counts it as dropped if the queue is full. It never waits for the store.
func (l *Log) Record(d tuplestore.Decision) {
	if !l.Wants(d.Allowed) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.pendingBytes+size(d) > l.limit {
		l.dropped.Add(1)
		return
	}
	l.queue = append(l.queue, d)
	l.pendingBytes += size(d)
}

func size(d tuplestore.Decision) int {
	return recordOverhead + len(d.Resource) + len(d.Permission) + len(d.Subject) + len(d.Caller) + len(d.Labels)
}

// Close stores what is queued. What is left when ctx ends is dropped, and the error says how much.
func (l *Log) Close(ctx context.Context) error {
	before := l.Dropped()
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		close(l.closing)
	}
	l.mu.Unlock()
	defer l.abort()
	defer context.AfterFunc(ctx, l.abort)()
	l.workers.Wait()
	if lost := l.Dropped() - before; lost > 0 {
		return fmt.Errorf("decision log: %d decisions were dropped at shutdown", lost)
	}
	return nil
}

func (l *Log) write(ctx context.Context) {
	defer l.abort()
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	var taken []tuplestore.Decision
	var reported uint64
	var reportedAt time.Time
	for last := false; !last; {
		select {
		case <-ticker.C:
		case <-l.closing:
		}
		l.mu.Lock()
		taken, l.queue = l.queue, taken[:0] // The two buffers change places.
		last = l.closed
		l.mu.Unlock()
		for rest := taken; len(rest) > 0; {
			count, bytes := nextBatch(rest)
			l.writeBatch(ctx, rest[:count], bytes)
			rest = rest[count:]
		}
		clear(taken)
		if dropped := l.Dropped(); dropped > reported && (last || time.Since(reportedAt) > warnInterval) {
			l.config.Logger.Warn("the decision log dropped decisions", "count", dropped-reported, "total", dropped)
			reported = dropped
			reportedAt = time.Now()
		}
	}
}

// nextBatch measures the decisions to write next, which are at least one.
func nextBatch(queue []tuplestore.Decision) (count, bytes int) {
	for ; count < len(queue) && bytes < batchBytes; count++ {
		bytes += size(queue[count])
	}
	return count, bytes
}

// writeBatch waits out an outage: the store fixes each record's id at the first try, so none is stored twice.
func (l *Log) writeBatch(ctx context.Context, batch []tuplestore.Decision, bytes int) {
	err := l.store.RecordDecisions(ctx, batch)
	for ctx.Err() == nil && (errors.Is(err, tuplestore.ErrUnavailable) || errors.Is(err, tuplestore.ErrOutcomeUnknown)) {
		select {
		case <-time.After(flushInterval):
			err = l.store.RecordDecisions(ctx, batch)
		case <-ctx.Done():
		}
	}
	l.mu.Lock()
	l.pendingBytes -= bytes
	l.mu.Unlock()
	if err == nil {
		l.written.Add(uint64(len(batch)))
		return
	}
	l.dropped.Add(uint64(len(batch)))
	if ctx.Err() == nil {
		l.config.Logger.Error("the decision log cannot write", "error", err)
	}
}

func (l *Log) prune(ctx context.Context) {
	for {
		err := l.store.Collect(ctx, tuplestore.Retention{Decisions: l.config.Retention})
		if err != nil && ctx.Err() == nil {
			l.config.Logger.Warn("the decision log cannot delete old decisions", "error", err)
		}
		select {
		case <-time.After(min(pruneInterval, max(l.config.Retention/10, time.Second))):
		case <-ctx.Done():
			return
		}
	}
}
