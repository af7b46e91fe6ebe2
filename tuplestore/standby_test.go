package tuplestore_test

import (
	"errors"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestNoWriteIsAcknowledgedBeforeTheSynchronousStandbyHasIt(t *testing.T) {
	t.Parallel()
	primary := testdb.NewCluster(t)
	patient := open(t, primary.URL)
	standby := primary.NewStandby(t)
	primary.RequireStandby(t)
	patient.write("doc:1#v@user:a", "doc:2#v@user:a")
	check(standby.Crash())

	// The client gives up on each commit, which leaves it on the primary alone.
	var impatient fixture
	eventually(t, func() error {
		store, err := tuplestore.Open(t.Context(), primary.URL, tuplestore.Options{Timeout: 500 * time.Millisecond})
		impatient = patient
		impatient.Store = store
		return err
	})
	defer impatient.Close()
	eventually(t, func() error {
		_, err := impatient.try(mutation("-doc:1#v@user:a"))
		if err == nil {
			t.Fatal("a delete was acknowledged while the standby was down")
		}
		if errors.Is(err, tuplestore.ErrOutcomeUnknown) {
			return nil
		}
		return err
	})

	// An operator cancels the wait, and PostgreSQL then reports success with a warning.
	const waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
	primary.Await(t, "NOT EXISTS (SELECT "+waiting+")")
	acknowledged := make(chan error, 1)
	go func() { acknowledged <- errorOf(patient.try(mutation("-doc:2#v@user:a"))) }()
	primary.Await(t, "(SELECT bool_or(pg_cancel_backend(pid)) "+waiting+")")
	primary.Await(t, "NOT EXISTS (SELECT FROM veto_tuples WHERE resource = 'doc:2' AND deleted IS NULL)")
	primary.Await(t, "EXISTS (SELECT "+waiting+")") // it is trying again
	equal(t, len(acknowledged), 0)

	check(standby.Start())
	check(<-acknowledged)
	check(primary.Crash())
	standby.Promote(t)
	equal(t, len(open(t, standby.URL).stored()), 0)
}
