package engine_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
)

func TestWatchSaysWhoWhyAndWhatExpired(t *testing.T) {
	t.Parallel()
	var now clock
	tenant := newTenant(t, engine.Config{Now: now.now})
	start := write(t, tenant, "doc:a#guest@user:ann[expiration:2030-01-01T13:00:00Z]", "doc:a#viewer@user:bob")
	revoke := changes("-doc:a#viewer@user:bob")
	revoke.Origin = engine.Origin{Actor: "user:boss", Reason: "left"}
	must(tenant.Write(t.Context(), revoke))
	must(tenant.Write(t.Context(), revoke)) // which changes nothing
	now.advance(2 * time.Hour)

	var events []engine.Event
	done := errors.New("done")
	err := tenant.Watch(t.Context(), start, func(event engine.Event) error {
		if !event.Heartbeat {
			events = append(events, event)
		}
		if len(events) == 3 {
			return done
		}
		return nil
	})
	if !errors.Is(err, done) {
		t.Fatal(err)
	}
	if e := events[0]; e.Actor != "user:boss" || e.Reason != "left" || len(e.Deletes) != 1 || e.Expired != nil {
		t.Errorf("the revocation is %+v", e)
	}
	if e := events[1]; e.Actor != "" || e.Reason != "" {
		t.Errorf("the write that changed nothing is %+v", e)
	}
	if e := events[2]; len(e.Expired) != 1 || e.Deletes[e.Expired[0]].Subject != "user:ann" {
		t.Errorf("the expiry is %+v", e)
	}
}

func TestOriginsWithLongReasonsArePagedWithoutLoss(t *testing.T) {
	t.Parallel()
	tenant := newTenant(t, engine.Config{})
	lines := numbered("doc:%03d#viewer@user:ann", 120)
	w := changes(lines...)
	w.Origin.Reason = strings.Repeat("r", 64<<10)
	must(tenant.Write(t.Context(), w))

	var read []string
	var page engine.Page
	for more := true; more; more = page.Cursor != "" {
		list := must(tenant.ReadTuplesWithOrigin(t.Context(), engine.Filter{}, latest, page))
		if len(list.Items)*len(w.Origin.Reason) > 4<<20 {
			t.Fatalf("a page holds %d reasons of 64 KiB", len(list.Items))
		}
		for _, stored := range list.Items {
			if stored.Reason == w.Origin.Reason {
				read = append(read, stored.Tuple.String())
			}
		}
		page.Cursor = list.NextCursor
	}
	wantLines(t, read, lines...)
}

func TestListChangesRefusesAnUnknownAction(t *testing.T) {
	t.Parallel()
	tenant := newTenant(t, engine.Config{})
	_, err := tenant.ListChanges(t.Context(), engine.AuditFilter{Actions: "grant, DELETE"}, latest, engine.Page{})
	wantError(t, err, engine.ReasonMalformed, "DELETE", "REVOKE")
}
