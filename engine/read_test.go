package engine_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/veto/veto/engine"
)

// watch returns the next few revisions after a zookie.
func watch(t *testing.T, tenant *engine.Tenant, after string, count int) (events []engine.Event) {
	t.Helper()
	err := tenant.Watch(t.Context(), after, func(event engine.Event) error {
		if !event.Heartbeat {
			events = append(events, event)
		}
		if len(events) == count {
			return io.EOF
		}
		return nil
	})
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return events
}

func TestWatchResumesAndNeverHoldsUpWriters(t *testing.T) {
	file := newFile(t)
	_, writer := open(t, file, engine.Config{})
	e, watcher := open(t, file, engine.Config{})
	start := write(t, seed(t, writer), "doc:a#viewer@user:ann")
	events, ended := make(chan engine.Event), make(chan error)
	go func() {
		ended <- watcher.Watch(t.Context(), "", func(event engine.Event) error { events <- event; return nil })
	}()
	if first := <-events; !first.Heartbeat || first.Zookie != start {
		t.Errorf("the first event is %+v, want a heartbeat at %s", first, start)
	}
	zookies := []string{
		write(t, writer, "-doc:a#viewer@user:ann", "doc:a#viewer@user:bob"),
		must(watcher.WriteSchema(t.Context(), engine.SchemaWrite{Source: documents + "\ndefinition extra {}"})),
		write(t, watcher, "doc:a#viewer@user:bob[quota]"),
	}
	describe := func(e engine.Event) string { return fmt.Sprint(e.Writes, e.Deletes, e.SchemaChanged, " ", e.Zookie) }
	var got []string
	for len(got) < len(zookies) {
		if event := <-events; !event.Heartbeat {
			got = append(got, describe(event))
		}
	}
	wantLines(t, got, "[doc:a#viewer@user:bob] [doc:a#viewer@user:ann] false "+zookies[0], "[] [] true "+zookies[1], "[doc:a#viewer@user:bob[quota]] [] false "+zookies[2])
	wantLines(t, []string{describe(watch(t, writer, zookies[1], 1)[0])}, got[2])
	noError(t, e.Close())
	for {
		select {
		case <-events:
		case err := <-ended:
			wantError(t, err, "CLOSED")
			return
		}
	}
}

func TestAnExportIsOneSnapshot(t *testing.T) {
	lines := numbered("doc:%05d#viewer@user:ann", 6000)
	tenant := newTenant(t, engine.Config{}, lines...)
	var got []string
	noError(t, tenant.Export(t.Context(), engine.Filter{}, latest, func(batch []engine.Tuple, _ string) error {
		got = append(got, texts(batch)...)
		write(t, tenant, "-"+lines[len(lines)-1], "doc:z#viewer@user:ann")
		return nil
	}))
	wantLines(t, got, lines...)
}

// audit describes the matching changes, read one to a page.
func audit(t *testing.T, tenant *engine.Tenant, f engine.AuditFilter) (lines []string) {
	t.Helper()
	for page := (engine.Page{Size: 1}); ; {
		list := must(tenant.ListChanges(t.Context(), f, engine.Consistency{}, page))
		for _, c := range list.Items {
			lines = append(lines, fmt.Sprintf("%s %s %s>%s%s", c.Action, c.Relation, c.OldLevel, c.NewLevel, c.Reason))
		}
		if page.Cursor = list.NextCursor; page.Cursor == "" {
			return lines
		}
	}
}

func TestAudit(t *testing.T) {
	tenant := newTenant(t, engine.Config{}, "doc:a#body.admin@user:boss")
	g := engine.Grant{Resource: "doc:a", Subject: "user:ann", Permission: "body.read", Origin: engine.Origin{Actor: "user:boss", Reason: " asked"}}
	granted := must(tenant.Grant(t.Context(), g))
	g.Permission = "body.write"
	must(tenant.Grant(t.Context(), g))
	must(tenant.Revoke(t.Context(), g))
	want := []string{"GRANT body.read >read asked", "MODIFY body.write read>write asked", "REVOKE body.write write> asked"}
	wantLines(t, audit(t, tenant, engine.AuditFilter{Actor: "user:boss"}), want...)
	slices.Reverse(want)
	wantLines(t, audit(t, tenant, engine.AuditFilter{Subject: "user:ann", Descending: true}), want...)

	then := must(tenant.ListChanges(t.Context(), engine.AuditFilter{Subject: "user:ann"}, engine.Consistency{AtExactSnapshot: granted.Zookie}, engine.Page{}))
	if len(then.Items) != 1 || then.Items[0].Zookie != granted.Zookie {
		t.Errorf("at the first grant's snapshot: %+v", then)
	}
}

func TestFindings(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, "doc:a#folder@folder:f", "team:t#member@user:ann", "folder:f#docs.write@team:t#member",
			"doc:a#body.read@user:ann", "doc:a#notes.admin@user:ann", "doc:a#secrets.read@user:ann", "doc:a#viewer@user:*", "doc:a#viewer@user:ann",
			"folder:f#docs.none@user:bob", "doc:a#body.write@user:bob",
			"folder:f#docs.admin@user:cy[expiration:2999-01-01T00:00:00Z]", "doc:a#body.admin@user:cy")
		var got []string
		for _, f := range must(tenant.Findings(t.Context(), engine.Filter{}, latest, engine.Page{})).Items {
			slices.Sort(f.Because)
			got = append(got, fmt.Sprint(f.Tuple, " ", f.Beaten, f.Because))
		}
		wantLines(t, got,
			"doc:a#body.read@user:ann false [doc:a#folder@folder:f folder:f#docs.write@team:t#member team:t#member@user:ann]",
			"doc:a#body.write@user:bob true [doc:a#folder@folder:f folder:f#docs.none@user:bob]",
			"doc:a#viewer@user:ann false [doc:a#viewer@user:*]")
	})
}
