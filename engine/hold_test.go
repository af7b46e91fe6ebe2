package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/engine"
)

func TestPreconditionsCannotHoldAnotherTenantsRevocation(t *testing.T) {
	t.Parallel()
	e, greedy := open(t, newFile(t), engine.Config{})
	seed(t, greedy, numbered("doc:%d#viewer@user:ann", engine.MaxChanges)...)
	write(t, greedy, numbered("doc:%d#viewer@user:bob", engine.MaxChanges)...)
	other := seed(t, must(e.CreateTenant(t.Context(), "other", engine.Origin{})))

	// Each of these reads the whole tenant: 20 million rows in all.
	scan := engine.Precondition{MustNotExist: &engine.Filter{ResourceType: "doc", Relation: "banned"}}
	costly := changes("doc:new#viewer@user:ann")
	costly.Preconditions = slices.Repeat([]engine.Precondition{scan}, engine.MaxChecks)
	outcome := make(chan error, 1)
	go func() { outcome <- failure(greedy.Write(t.Context(), costly)) }()
	for len(outcome) == 0 {
		write(t, other, "-doc:a#viewer@user:eve")
		time.Sleep(20 * time.Millisecond)
	}
	wantError(t, <-outcome, engine.ReasonAborted, "other writes waited")
	wantLines(t, stored(t, greedy, engine.Filter{Resource: "doc:new"}))
}

func TestAWatchTakesATurnOnlyForALargeRevision(t *testing.T) {
	t.Parallel()
	_, tenant := open(t, newFile(t), engine.Config{})
	seed(t, tenant)
	release := tenant.HoldLargeLogReads()
	events := make(chan engine.Event, 100)
	go func() {
		_ = tenant.Watch(t.Context(), "", func(event engine.Event) error {
			events <- event
			return nil
		})
	}()
	<-events // the first heartbeat
	nextWrites := func() int {
		for {
			if event := <-events; !event.Heartbeat {
				return len(event.Writes)
			}
		}
	}

	write(t, tenant, "doc:small#viewer@user:ann")
	if writes := nextWrites(); writes != 1 {
		t.Errorf("the small revision came with %d writes", writes)
	}
	write(t, tenant, numbered("doc:%d#viewer@user:ann", 1000)...)
	select {
	case <-events:
		t.Fatal("a large revision was read without a turn")
	case <-time.After(100 * time.Millisecond):
	}
	release()
	if writes := nextWrites(); writes != 1000 {
		t.Errorf("the large revision came with %d writes", writes)
	}
}
