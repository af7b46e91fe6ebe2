package tuplestore_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// eventually repeats work while the store is unavailable, which short timeouts on a busy machine can make it.
func eventually(t *testing.T, work func() error) {
	t.Helper()
	err := work()
	deadline := time.Now().Add(time.Minute)
	for errors.Is(err, tuplestore.ErrUnavailable) && time.Now().Before(deadline) {
		err = work()
	}
	if err != nil {
		t.Fatal(err)
	}
}

// impatient is another server, with short timeouts, that reaches the database by another way.
func (f fixture) impatient(t *testing.T, location string) fixture {
	eventually(t, func() (err error) {
		f.Store, err = tuplestore.Open(t.Context(), location, tuplestore.Options{Timeout: 2 * time.Second})
		return err
	})
	t.Cleanup(func() { f.Close() })
	return f
}

func TestStallInTheMiddleOfAWrite(t *testing.T) {
	t.Parallel()
	f := open(t, testdb.Postgres(t))
	proxy := testdb.NewProxy(t, f.location)
	stalled, healthy := f.impatient(t, proxy.URL), f.impatient(t, f.location)
	write := func(server fixture, text string) {
		eventually(t, func() error {
			err := errorOf(server.try(mutation(text)))
			if errors.Is(err, tuplestore.ErrOutcomeUnknown) { // writing it twice does no harm
				return errors.Join(err, tuplestore.ErrUnavailable)
			}
			return err
		})
	}
	write(stalled, "doc:1#v@user:a")

	// The contexts travel only with the insert, so the stall comes inside it, with the lock held.
	proxy.StallAfter(100_000)
	large := mutation(numbered(`big:%d#v@user:a[c:{"a":"`+strings.Repeat("x", 50_000)+`"}]`, 10)...)
	for !proxy.Stalled() { // on a busy machine, the write may time out before it gets that far
		if err := errorOf(stalled.try(large)); !errors.Is(err, tuplestore.ErrOutcomeUnknown) {
			failsWith(t, err, tuplestore.ErrUnavailable)
		}
	}
	failsWith(t, errorOf(stalled.Heads(t.Context())), tuplestore.ErrUnavailable)
	write(healthy, "doc:2#v@user:a")

	proxy.Heal()
	write(stalled, "doc:3#v@user:a")
	eventually(t, func() error { return errorOf(stalled.Heads(t.Context())) })
	equal(t, f.stored(), []string{"doc:1#v@user:a", "doc:2#v@user:a", "doc:3#v@user:a"})
}

// cutAtCommit delivers a COMMIT, and from then on nothing at all.
type cutAtCommit struct {
	net.Conn
	armed, cut *atomic.Bool
}

func (c cutAtCommit) Write(data []byte) (int, error) {
	if c.cut.Load() {
		return 0, net.ErrClosed
	}
	if c.armed.Load() && strings.Contains(string(data), "COMMIT") {
		c.cut.Store(true)
	}
	return c.Conn.Write(data)
}

func TestLostCommitIsNeverReportedAsAFailure(t *testing.T) {
	t.Parallel()
	f := open(t, testdb.Postgres(t))
	var armed, cut atomic.Bool
	unlucky := f.impatient(t, testdb.Intercept(t, f.location, func(client, server net.Conn) {
		relay := func(from, to net.Conn) {
			_, _ = io.Copy(cutAtCommit{to, &armed, &cut}, from) // either side's end is the end
			client.Close()
			server.Close()
		}
		go relay(server, client)
		relay(client, server)
	}))
	armed.Store(true)
	eventually(t, func() error {
		if err := errorOf(
			unlucky.increment(),
		); !errors.Is(err, tuplestore.ErrOutcomeUnknown) ||
			errors.Is(err, tuplestore.ErrUnavailable) {
			return fmt.Errorf("want an unknown outcome, got: %w", err)
		}
		return nil
	})
	must(f.increment()) // it waits for the lock, and so for that commit
	equal(t, f.stored(), []string{counter(2)})
}

func TestDatabaseRestart(t *testing.T) {
	t.Parallel()
	cluster := testdb.NewCluster(t)
	f := open(t, cluster.URL)
	server := f.impatient(t, cluster.URL)
	must(f.increment())
	check(cluster.Crash())
	failsWith(t, errorOf(server.increment()), tuplestore.ErrUnavailable)
	failsWith(t, errorOf(server.At(f.tenant, 1).Probe(t.Context(), nil)), tuplestore.ErrUnavailable)
	refused(t, cluster.URL, tuplestore.Options{Timeout: time.Second}, "unavailable")
	check(cluster.Start())
	must(f.increment())
	equal(t, f.stored(), []string{counter(2)})
}
