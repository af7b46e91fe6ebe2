package tuplestore

import (
	"context"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// headsDigest changes with every write to any tenant. The ids of writes are
// random, so two different sets of heads share a digest by a chance of about 2^-62.
type headsDigest struct {
	epoch, tenants int64
	// The ids are summed in halves, since SQLite refuses a sum that overflows.
	lowerHalves, upperHalves int64
}

func digestOf(heads []Head) (digest headsDigest) {
	for i := range heads {
		digest.epoch = heads[i].Epoch
		digest.tenants++
		digest.lowerHalves += heads[i].WriteID & (1<<32 - 1)
		digest.upperHalves += heads[i].WriteID >> 32
	}
	return digest
}

func (s *Store) readHeadsDigest(ctx context.Context) (headsDigest, error) {
	var digests []headsDigest
	fields := func(d *headsDigest) []any { return []any{&d.epoch, &d.tenants, &d.lowerHalves, &d.upperHalves} }
	err := s.db.Read(ctx, sqldb.Urgent, sqldb.Query(&digests, fields, `
		SELECT (SELECT epoch FROM veto_store WHERE id = 1), count(*),
			CAST(COALESCE(sum(write_id & 4294967295), 0) AS BIGINT), CAST(COALESCE(sum(write_id >> 32), 0) AS BIGINT)
		FROM veto_heads`))
	return first(digests, err, nil)
}

// PollHeads is [Store.Heads] for the engine, which asks many times a second. It orders the heads by
// tenant, and sets only their Tenant, Epoch, Revision and WriteID.
//
// expected, unless it is nil, is an earlier result that probably still holds. If it does, it is
// returned, and the database has sent a single row.
func (s *Store) PollHeads(ctx context.Context, expected []Head) ([]Head, error) {
	if len(expected) > 0 {
		digest, err := s.readHeadsDigest(ctx)
		if err != nil {
			return nil, err
		}
		if digest == digestOf(expected) {
			return expected, nil
		}
	}
	var heads []Head
	fields := func(h *Head) []any {
		return []any{(*int64)(&h.Tenant), &h.Epoch, (*int64)(&h.Revision), &h.WriteID}
	}
	err := s.db.Read(ctx, sqldb.Urgent, sqldb.Query(&heads, fields,
		`SELECT tenant, (SELECT epoch FROM veto_store WHERE id = 1), revision, write_id FROM veto_heads ORDER BY tenant`))
	return all(heads, err)
}
