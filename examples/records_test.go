package examples_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

func TestRecordsDelegationEndsWithTheDelegatorsRight(t *testing.T) {
	w := load(t, "records")
	w.expect(true, "record:ann", "view_salary", "user:dora")
	must(w.Write(t.Context(), engine.Write{Deletes: tuples("role:hr#holder@user:hana")}))
	w.expect(false, "record:ann", "view_salary", "user:dora")
}

func TestRecordsApprovalNeedsSomeoneElse(t *testing.T) {
	w := load(t, "records")
	approval := func(request, approver string) engine.Write {
		return engine.Write{
			Writes: tuples(request + "#approved@user:*"),
			Preconditions: []engine.Precondition{
				{MustBeAllowed: &engine.Question{Resource: request, Permission: "approve", Subject: approver}},
			},
		}
	}
	w.refused(approval("request:3", "user:hana"), "PRECONDITION_FAILED")
	w.refused(approval("request:2", "user:ben"), "PRECONDITION_FAILED")
	w.expect(false, "record:ann", "view", "user:cat")
	must(w.Write(t.Context(), approval("request:2", "user:hana")))
	w.expect(true, "record:ann", "view", "user:cat")
}

func TestRecordsAuditNamesTheApprover(t *testing.T) {
	w := load(t, "records")
	approved := tuples("request:2#approved@user:*")
	w.refused(engine.Write{Writes: approved, Actor: "user:cat"}, engine.ReasonActorNotAllowed)
	must(w.Write(t.Context(), engine.Write{Writes: approved, Actor: "user:hana"}))
	filter := engine.AuditFilter{Resource: "request:2", Actions: "GRANT,REFUSED"}
	var got []string
	for _, change := range must(w.ListChanges(t.Context(), filter, engine.Consistency{}, engine.Page{})).Items {
		if change.Relation == "approved" {
			got = append(got, change.Action+" "+change.Actor)
		}
	}
	if want := []string{"REFUSED user:cat", "GRANT user:hana"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRecordsGrantIsGoodForThreeUses(t *testing.T) {
	w := load(t, "records")
	// spend uses up one of Ivan's tickets for Dan's record, and reports whether one was left.
	spend := func() bool {
		for _, link := range must(w.ReadTuples(t.Context(),
			engine.Filter{Resource: "record:dan", Relation: "ticket"}, engine.Consistency{}, engine.Page{})).Items {
			held := engine.Filter{Resource: link.Subject, Relation: "holder", Subject: "user:ivan"}
			_, err := w.Write(t.Context(), engine.Write{
				Deletes:       tuples(link.Subject + "#holder@user:ivan"),
				Preconditions: []engine.Precondition{{MustExist: &held}},
			})
			if err == nil {
				return true
			}
			wantReason(t, err, "PRECONDITION_FAILED")
		}
		return false
	}
	w.expect(true, "record:dan", "view_with_ticket", "user:ivan")
	var uses atomic.Int32
	var requests sync.WaitGroup
	for range 8 {
		requests.Go(func() {
			if spend() {
				uses.Add(1)
			}
		})
	}
	requests.Wait()
	if uses.Load() != 3 {
		t.Errorf("eight requests got %d uses", uses.Load())
	}
	w.expect(false, "record:dan", "view_with_ticket", "user:ivan")
}

func TestRecordsNoticesOfRenewalAndExpiryFollowWatch(t *testing.T) {
	w := load(t, "records")
	delegateUntil := func(day string) string {
		delegation := tuples("user:clara#delegate@user:finn[expiration:" + day + "T00:00:00Z]")
		return must(w.Write(t.Context(), engine.Write{Writes: delegation, Actor: "user:clara"}))
	}
	since := delegateUntil("2030-01-08")
	delegateUntil("2030-01-15")
	w.elapsed.Store(int64(14 * 24 * time.Hour))

	var notices []string
	errDone := errors.New("done")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err := w.Watch(ctx, since, func(event engine.Event) error {
		for _, written := range event.Writes {
			until := written.ExpiresAt.Format(time.DateOnly)
			notices = append(notices, fmt.Sprintf("%s: %s renewed it until %s", written.Subject, event.Actor, until))
		}
		for _, i := range event.Expired {
			notices = append(notices, event.Deletes[i].Subject+": it has expired")
		}
		if len(event.Expired) > 0 {
			return errDone
		}
		return nil
	})
	want := []string{"user:finn: user:clara renewed it until 2030-01-15", "user:finn: it has expired"}
	if !errors.Is(err, errDone) || !slices.Equal(notices, want) {
		t.Errorf("got %q and %v, want %q", notices, err, want)
	}
}

func TestRecordsUsageReport(t *testing.T) {
	veto := load(t, "records").serve()
	for _, user := range []string{"user:hana", "user:hana", "user:clara"} {
		must(veto.Allowed(t.Context(), "record:ann", "view_salary", user, nil))
	}
	bySubject := &vetov1.CountDecisionsRequest{GroupBy: []vetov1.GroupBy{vetov1.GroupBy_GROUP_BY_SUBJECT}}
	eventually(t, "user:clara 0 1\nuser:hana 2 0\n", func() (report string) {
		for _, count := range must(veto.Usage.CountDecisions(t.Context(), connect.NewRequest(bySubject))).Msg.Counts {
			report += fmt.Sprintln(count.Subject, count.Allowed, count.Denied)
		}
		return report
	})
}
