package main

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/testdb"
)

func TestFaultKilledServers(t *testing.T) {
	t.Parallel()
	for name, datastore := range map[string]func(*testing.T) string{
		"sqlite":   func(t *testing.T) string { return filepath.Join(t.TempDir(), "veto.db") },
		"postgres": func(t *testing.T) string { return testdb.Postgres(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			location := datastore(t)
			w := startWorkload(t, startFaultServer(t, location), startFaultServer(t, location))
			for _, victims := range [][]*faultServer{w.servers[:1], w.servers[1:], w.servers} {
				w.awaitProgress()
				for _, server := range victims {
					server.kill()
				}
				for _, server := range victims {
					server.start()
				}
			}
			w.awaitProgress()
			w.verify()
		})
	}
}

func TestFaultDatabaseRestarts(t *testing.T) {
	t.Parallel()
	// This setting would lose acknowledged writes, if the servers kept it.
	database := testdb.NewCluster(t, "synchronous_commit=off")
	w := startWorkload(t, startFaultServer(t, database.URL), startFaultServer(t, database.URL))
	for _, stop := range []func() error{database.Stop, database.Crash} {
		w.awaitProgress()
		if err := errors.Join(stop(), database.Start()); err != nil {
			t.Fatal(err)
		}
	}
	w.awaitProgress()
	w.verify()
}

func TestFaultCutConnections(t *testing.T) {
	t.Parallel()
	proxy := testdb.NewProxy(t, testdb.Postgres(t))
	w := startWorkload(t, startFaultServer(t, proxy.URL), startFaultServer(t, proxy.URL))
	for range 8 {
		w.awaitProgress()
		proxy.Cut()
	}
	w.awaitProgress()
	w.verify()
}

func TestFaultStalledConnections(t *testing.T) {
	t.Parallel()
	database := testdb.Postgres(t)
	proxy := testdb.NewProxy(t, database)
	stalling := startFaultServer(t, proxy.URL, "--max-staleness", "1s")
	w := startWorkload(t, stalling, startFaultServer(t, database))
	w.awaitProgress()
	proxy.StallAfter(20_000)
	awaitCondition(t, "the stalled server is not ready", func() bool { return !stalling.ready() && proxy.Stalled() })
	proxy.Heal() // the old connections stay silent, and one may hold the tenant's lock
	w.awaitProgress()
	awaitCondition(t, "it is ready again", stalling.ready)
	w.verify()
}

func TestFaultNothingIsAllowedBeyondTheStalenessBound(t *testing.T) {
	t.Parallel()
	const bound = time.Second
	database := testdb.Postgres(t)
	proxy := testdb.NewProxy(t, database)
	cutOff, healthy := startFaultServer(t, proxy.URL, "--max-staleness", bound.String()), startFaultServer(t, database)
	grant := &vetov1.Tuple{Resource: "doc:secret", Relation: "viewer", Subject: "user:bob"}
	if err := healthy.write(t.Context(), &vetov1.WriteTuplesRequest{Writes: []*vetov1.Tuple{grant}}); err != nil {
		t.Fatal(err)
	}
	awaitCondition(t, "the grant arrives", func() bool { allowed, _ := cutOff.allows(grant); return allowed })

	proxy.Stall()
	if err := healthy.write(t.Context(), &vetov1.WriteTuplesRequest{Deletes: []*vetov1.Tuple{grant}}); err != nil {
		t.Fatal(err)
	}
	time.Sleep(bound)
	if allowed, err := cutOff.allows(grant); connect.CodeOf(err) != connect.CodeUnavailable || cutOff.ready() {
		t.Fatalf("beyond the bound: allowed %v, error %v; want unavailable and not ready", allowed, err)
	}

	proxy.Heal()
	awaitCondition(t, "the server answers again", func() bool {
		allowed, err := cutOff.allows(grant)
		if allowed {
			t.Fatal("the removed grant came back")
		}
		return err == nil
	})
}
