package tuplestore_test

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

func TestASlowWriteGivesWayToAnotherTenantOnSQLite(t *testing.T) {
	t.Parallel()
	f := open(t, filepath.Join(t.TempDir(), "veto.db"))
	other := f.newTenant("other")
	other.write("doc:1#v@user:a")
	f.write("doc:1#v@user:a")

	searching, outcome := make(chan struct{}), make(chan error)
	go func() {
		outcome <- errorOf(f.Write(t.Context(), f.tenant, nobody, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
			close(searching)
			return mutation("doc:2#v@user:a"), tx.RunOrGiveWay(t.Context(), func(ctx context.Context) error {
				for {
					if _, err := tx.Read(ctx, tuplestore.Query{Filter: tuplestore.Filter{Relation: "other"}}); err != nil {
						return err
					}
					time.Sleep(time.Millisecond)
				}
			})
		}))
	}()
	<-searching
	other.write("-doc:1#v@user:a")
	failsWith(t, <-outcome, tuplestore.ErrHeldTooLong)
	equal(t, f.stored(), []string{"doc:1#v@user:a"})
}

func TestASlowWriteThatNobodyWaitsForIsMade(t *testing.T) {
	t.Parallel()
	f := open(t, tuplestore.Memory)
	must(f.Write(t.Context(), f.tenant, nobody, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
		return mutation("doc:1#v@user:a"), tx.RunOrGiveWay(t.Context(), func(ctx context.Context) error {
			time.Sleep(1500 * time.Millisecond)
			return ctx.Err()
		})
	}))
	equal(t, f.stored(), []string{"doc:1#v@user:a"})
}
