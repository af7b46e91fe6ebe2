package tuplestore

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// upkeepRows is how many rows one transaction of the expiry or the collection takes.
const upkeepRows = 1000

// A sweep looks back only to shortly before the last one, so that CockroachDB need not step
// over hours of deleted index entries each time. A tuple that is written with an expiry
// further in the past waits for the next full sweep. It counts for nothing meanwhile.
const (
	sweepOverlap      = time.Minute
	fullSweepInterval = 5 * time.Minute
)

// A sweep that finds no expiry within sweepLookahead is not repeated for that long, unless something is written.
const sweepLookahead = time.Minute

var errNoneExpired = errors.New("no tuple has expired")

// expiring repeats the predicate of the index veto_tuples_by_expiry.
const expiring = ` FROM veto_tuples
	/*sqlite INDEXED BY veto_tuples_by_expiry */ /*cockroach @veto_tuples_by_expiry */
	WHERE expires_at IS NOT NULL AND deleted IS NULL AND tenant = ? AND expires_at > ? AND expires_at <= ?`

// Expire deletes the expired tuples of all tenants in ordinary revisions, and
// returns how many. Several servers may call it at once: each is audited once.
//
// It passes over a tenant with a bulk change under way, which may be about to renew those tuples.
func (s *Store) Expire(ctx context.Context) (int, error) {
	now := s.now()
	digest, err := s.readHeadsDigest(ctx)
	if err != nil || s.sweeps.isQuiet(digest, now) {
		return 0, err
	}
	from := s.sweeps.lowerBound(s.db.Kind, now)
	candidates, skipped, err := s.tenantsWithoutBulkChange(ctx)
	if err != nil {
		return 0, err
	}
	expiringSoon, err := s.tenantsWithExpiry(ctx, candidates, from, now.Add(sweepLookahead))
	if err != nil {
		return 0, err
	}
	if len(expiringSoon) == 0 && !skipped {
		s.sweeps.noteQuiet(digest, now.Add(sweepLookahead))
	}
	tenants, err := s.tenantsWithExpiry(ctx, expiringSoon, from, now)
	if err != nil {
		return 0, err
	}
	expired := 0
	for len(tenants) > 0 {
		tenant := tenants[0]
		tenants = tenants[1:]
		count, err := s.expireSome(ctx, TenantID(tenant), from)
		if err != nil {
			return expired, err
		}
		expired += count
		if count == upkeepRows {
			tenants = append(tenants, tenant)
		}
	}
	if !skipped {
		s.sweeps.done(from, now)
	}
	return expired, nil
}

// tenantsWithoutBulkChange also reports whether there are others.
func (s *Store) tenantsWithoutBulkChange(ctx context.Context) (tenants []int64, othersExist bool, err error) {
	var heads [][2]int64
	if err := s.read(ctx, sqldb.Query(&heads, pair, `SELECT tenant, reserved FROM veto_heads`)); err != nil {
		return nil, false, err
	}
	for _, head := range heads {
		if reserved := head[1]; reserved == 0 {
			tenants = append(tenants, head[0])
		}
	}
	return tenants, len(tenants) < len(heads), nil
}

// tenantsWithExpiry returns those of the candidates that have a tuple which expires after from, and by until.
func (s *Store) tenantsWithExpiry(ctx context.Context, candidates []int64, from int64, until time.Time) ([]int64, error) {
	if len(candidates) == 0 {
		return nil, nil
	}
	var tenants []int64
	// A LIMIT would cost CockroachDB a statement for each tenant, where this is one lookup join.
	err := s.read(ctx, sqldb.Query(&tenants, sqldb.Column,
		`SELECT /*cockroach DISTINCT */ tenant`+expiring+` /*sqlite,postgres ORDER BY expires_at LIMIT 1 */`,
		candidates, from, until.UnixMicro()))
	return tenants, err
}

func (s *Store) expireSome(ctx context.Context, tenant TenantID, from int64) (int, error) {
	commit, err := s.Write(ctx, tenant, Origin{}, func(tx *Tx) (m Mutation, err error) {
		if tx.Head.reserved != 0 {
			return m, errNoneExpired
		}
		err = tx.run(ctx, sqldb.Query(&m.Deletes, tupleFields,
			`SELECT `+tupleColumns+expiring+` ORDER BY expires_at LIMIT ?`, tenant, from, tx.Now.UnixMicro(), upkeepRows))
		if err == nil && len(m.Deletes) == 0 {
			err = errNoneExpired
		}
		return m, err
	})
	if errors.Is(err, errNoneExpired) || errors.Is(err, ErrNotFound) {
		return 0, nil
	}
	return len(commit.Changes), err
}

// sweepTimes remembers when this process last finished a sweep, and a full one.
type sweepTimes struct {
	mu             sync.Mutex
	last, lastFull time.Time
	// While the heads have quietDigest, nothing expires before quietUntil.
	quietDigest headsDigest
	quietUntil  time.Time
}

func (t *sweepTimes) noteQuiet(digest headsDigest, until time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.quietDigest = digest
	t.quietUntil = until
}

func (t *sweepTimes) isQuiet(digest headsDigest, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Round drops the monotonic reading: expiries follow the wall clock, also when it jumps.
	return digest == t.quietDigest && now.Round(0).Before(t.quietUntil)
}

// lowerBound returns the expiry, in microseconds, after which the next sweep must look.
func (t *sweepTimes) lowerBound(kind string, now time.Time) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if kind != sqldb.Cockroach || now.Sub(t.lastFull).Abs() > fullSweepInterval {
		return math.MinInt64
	}
	return t.last.Add(-sweepOverlap).UnixMicro()
}

func (t *sweepTimes) done(lowerBound int64, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last = now
	if lowerBound == math.MinInt64 {
		t.lastFull = now
	}
}
