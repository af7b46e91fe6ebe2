package engine

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// headTimeout leaves a read time to be told "unavailable" before its own deadline.
const headTimeout = 3 * time.Second

const forever = math.MaxInt64

var processStart = time.Now()

// uptime puts a time on the monotonic clock, in a form that fits an atomic.
func uptime(at time.Time) int64 { return int64(at.Sub(processStart)) }

func raise(value *atomic.Int64, to int64) {
	for old := value.Load(); old < to && !value.CompareAndSwap(old, to); old = value.Load() {
	}
}

// distrust makes reads wait for a head that was asked for after that uptime.
func (t *Tenant) distrust(until int64) { raise(&t.distrusted, until) }

// poll confirms every unchanged tenant with one query, and sets the others catching up.
func (e *Engine) poll(ctx context.Context) error {
	sent := uptime(time.Now())
	heads, err := e.store.Heads(ctx)
	if err != nil {
		return err
	}
	byTenant := make(map[tuplestore.TenantID]tuplestore.Head, len(heads))
	for _, head := range heads {
		byTenant[head.Tenant] = head
	}
	for _, t := range *e.tenants.Load() {
		head := byTenant[t.id]
		if t.polled.Store(int64(head.Revision)); t.head.Load().is(head) {
			raise(&t.confirmed, sent)
		} else {
			t.refresh.Start()
		}
	}
	e.confirmed.Store(sent)
	e.keepBudget(sent)
	return nil
}

func (s *snapshot) is(head tuplestore.Head) bool {
	return s.epoch == head.Epoch && s.revision == head.Revision && s.writeID == head.WriteID
}

// catchUp reads the datastore's head and brings the tenant up to it. It runs
// only through t.refresh.
func (t *Tenant) catchUp() error {
	e := t.engine
	// The snapshot is taken before the query, so a local write that overtakes
	// the query does not look like the revision going back.
	before, sent := t.head.Load(), uptime(time.Now())
	ctx, cancel := context.WithTimeout(e.life, headTimeout)
	defer cancel()
	head, err := e.store.Head(ctx, t.id)
	switch {
	case e.life.Err() != nil:
		return errClosed
	case errors.Is(err, tuplestore.ErrNotFound):
		e.forget(t)
		return unknownTenant(t.name)
	case err != nil:
		return &Error{Unavailable, ReasonDatastore, "the datastore is unavailable", err}
	case before == nil || before.epoch != head.Epoch || before.revision >= head.Revision && !before.is(head) || before.revision < head.Horizon:
		err = t.restart(head)
	default:
		if err = t.follow(head.Revision); errors.Is(err, errDiverged) || errors.Is(err, tuplestore.ErrTooOld) {
			err = t.restart(head)
		}
	}
	if err == nil {
		raise(&t.confirmed, sent)
	}
	return translate(err)
}

var errDiverged = errors.New("the log does not continue from the revision applied last")

// follow applies the log up to a revision.
func (t *Tenant) follow(to tuplestore.Revision) error {
	for s := t.head.Load(); s.revision < to; s = t.head.Load() {
		entries, err := t.stored(to).Log(t.engine.life, s.revision)
		if err != nil {
			return err
		}
		if err := t.apply(entries...); err != nil {
			return err
		}
	}
	return nil
}

// apply moves the head over those of the entries that it has not yet seen.
func (t *Tenant) apply(entries ...tuplestore.Entry) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := *t.head.Load()
	from := s.revision
	err := t.advance(&s, entries)
	if s.revision != from {
		t.publish(s)
	}
	return err
}

// advance moves s over entries. After an error, s is at the last whole revision.
func (t *Tenant) advance(s *snapshot, entries []tuplestore.Entry) error {
	for _, entry := range entries {
		if entry.Revision < s.revision || entry.Revision == s.revision && entry.ID == s.writeID {
			continue
		}
		if entry.Revision != s.revision+1 || entry.Parent != s.writeID {
			return errDiverged
		}
		next := *s
		if entry.ChangesSchema() {
			if err := next.readSchema(t.engine.life, t.stored(entry.Revision)); err != nil {
				return err
			}
		}
		if next.graph != nil {
			next.graph = next.graph.Apply(entry.Effect())
		}
		next.revision, next.writeID = entry.Revision, entry.ID
		*s = next
	}
	return nil
}

// restart drops all that is known of the tenant, and reads through from head.
func (t *Tenant) restart(head tuplestore.Head) error {
	previous := t.head.Load()
	if previous != nil {
		t.distrust(uptime(time.Now()))
		t.engine.config.Logger.Warn("reloading a tenant: the datastore was restored, or its log no longer reaches back far enough",
			"tenant", t.name, "had", previous.revision, "found", head.Revision)
	}
	s := snapshot{lineage: t.engine.lineages.Add(1), epoch: head.Epoch, writeID: head.WriteID, revision: head.Revision, kinds: graph.NewKinds()}
	if err := s.readSchema(t.engine.life, t.stored(head.Revision)); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if previous != nil {
		// A write that was acknowledged meanwhile may be past head.
		t.distrust(uptime(time.Now()))
	}
	t.oldest.Store(nil)
	t.publish(s)
	return nil
}
