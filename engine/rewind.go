package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/veto/veto/tuplestore"
)

// A rewind is a failover or a restore that takes committed revisions away. Their
// numbers are then used again, so the zookie of a lost revocation would come to
// name a state that allows. An engine that notices a rewind therefore ends the
// store's epoch, which every zookie, cursor and Watch is bound to.
//
// A replica notices when the log does not continue from its own head. The
// rewindDetector covers what no replica's head does: tenants that this engine has
// not opened, and commits that it could not apply.
type rewindDetector struct {
	mu sync.Mutex
	// polled and remembered hold committed revisions. The next poll checks that the store still has them.
	polled     *polledHeads
	remembered map[committedRevision]bool
	// polledEpoch is the store's epoch at the last poll.
	polledEpoch int64
	// endedAt holds the epochs that must not be served again, with when that became known.
	endedAt map[int64]uptime
	// rewound holds those of them in which a rewind was noticed.
	rewound map[int64]bool
}

type committedRevision struct {
	tenant   tuplestore.TenantID
	epoch    int64
	revision tuplestore.Revision
	writeID  int64
}

func revisionOf(head tuplestore.Head) committedRevision {
	return committedRevision{tenant: head.Tenant, epoch: head.Epoch, revision: head.Revision, writeID: head.WriteID}
}

func (c committedRevision) head() tuplestore.Head {
	return tuplestore.Head{Tenant: c.tenant, Epoch: c.epoch, Revision: c.revision, WriteID: c.writeID}
}

func newRewindDetector() *rewindDetector {
	return &rewindDetector{
		polled:     new(polledHeads),
		remembered: map[committedRevision]bool{},
		endedAt:    map[int64]uptime{},
		rewound:    map[int64]bool{},
	}
}

// remember has the next poll check a revision.
func (d *rewindDetector) remember(c committedRevision) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.remembered[c] = true
}

func (d *rewindDetector) unchecked() (polled *polledHeads, remembered []committedRevision) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.polled, slices.Collect(maps.Keys(d.remembered))
}

// notePoll replaces the revisions that a poll has checked with the heads that it found.
func (d *rewindDetector) notePoll(epoch int64, checked []committedRevision, heads *polledHeads) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, c := range checked {
		delete(d.remembered, c)
	}
	d.polled = heads
	if d.polledEpoch != 0 && d.polledEpoch != epoch {
		// A rewind may take back the change of epoch too, and must not revive the old one.
		d.end(d.polledEpoch)
	}
	d.polledEpoch = epoch
}

// noteRewind reports whether this is the first rewind noticed in the epoch.
func (d *rewindDetector) noteRewind(epoch int64) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.end(epoch)
	first := !d.rewound[epoch]
	d.rewound[epoch] = true
	return first
}

// end needs d.mu held.
func (d *rewindDetector) end(epoch int64) {
	if _, ended := d.endedAt[epoch]; !ended {
		d.endedAt[epoch] = uptimeNow()
	}
}

// endedBefore reports whether the epoch was known to have ended at that moment.
func (d *rewindDetector) endedBefore(epoch int64, moment uptime) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	endedAt, ended := d.endedAt[epoch]
	return ended && endedAt <= moment
}

func (d *rewindDetector) count() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return uint64(len(d.rewound))
}

// checkHistory returns tuplestore.ErrLost if a query that was sent at sentAt found
// an epoch that had ended, or if the store has lost one of the revisions.
func (e *Engine) checkHistory(ctx context.Context, epoch int64, sentAt uptime, revisions []committedRevision) error {
	if e.rewinds.endedBefore(epoch, sentAt) {
		return tuplestore.ErrLost
	}
	var seen []tuplestore.Head
	for _, c := range revisions {
		// The zookies of an earlier epoch are refused already.
		if c.epoch == epoch {
			seen = append(seen, c.head())
		}
	}
	return e.store.CheckHistory(ctx, seen)
}

// endEpoch answers a rewind. No tenant is read until the store has a new epoch:
// if this call fails to start one, each poll and each refresh tries again.
func (e *Engine) endEpoch(ctx context.Context, epoch int64) error {
	if e.rewinds.noteRewind(epoch) {
		e.config.Logger.Error("the datastore has lost committed writes, as in a failover or a restore; " +
			"starting a new epoch. Grants and keys that those writes revoked are back")
	}
	now := uptimeNow()
	for r := range e.replicas() {
		r.requireRefreshAfter(now)
	}
	return e.store.EndEpoch(ctx, epoch)
}

func isRewind(err error) bool { return errors.Is(err, tuplestore.ErrLost) }
