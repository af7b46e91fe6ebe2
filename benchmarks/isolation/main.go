// Command isolation shows what one tenant's costliest calls do to another tenant.
//
// It starts a server, and sends each kind of costly call from many callers at
// once. Meanwhile a second tenant checks and revokes. The command fails if one
// of that tenant's calls fails or is too slow, or if the server passes the cap
// on memory. It reads the server's memory from /proc, so it needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// What the quiet tenant must get, at the 99th percentile.
const (
	checkTarget  = 100 * time.Millisecond
	revokeTarget = 2 * time.Second
)

type options struct {
	veto, datastore, only string
	callers, size         int
	memoryCap             int64
	duration              time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.veto, "veto", "", "the veto `binary` (default: build it)")
	flag.StringVar(&o.datastore, "datastore", "", "an empty datastore (default: a temporary SQLite file)")
	flag.StringVar(&o.only, "run", "", "run only the kinds of call whose names contain this `text`")
	flag.IntVar(&o.callers, "callers", 64, "costly calls at a time")
	flag.IntVar(&o.size, "size", 100_000, "folders in the costly tenant's chain")
	flag.Int64Var(&o.memoryCap, "cap", 1e9, "`bytes` of resident memory at which the server is killed")
	flag.DurationVar(&o.duration, "duration", 5*time.Second, "how long each kind of call is sent")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "isolation:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, out io.Writer) error {
	if min(o.callers, o.size) < 1 || o.duration <= 0 {
		return errors.New("-callers, -size and -duration must be above zero")
	}
	server, err := startServer(ctx, o)
	if err != nil {
		return err
	}
	defer server.stop()
	costly, err := newCostlyTenant(ctx, server, o.size)
	if err != nil {
		return fmt.Errorf("loading the costly tenant: %w", err)
	}
	quiet, err := newQuietTenant(ctx, server)
	if err != nil {
		return fmt.Errorf("loading the quiet tenant: %w", err)
	}

	fmt.Fprintln(out, "| costly call | its outcomes | check p99 | revoke p99 | failed | peak memory |")
	fmt.Fprintln(out, "|---|---|---|---|---|---|")
	var missed []string
	for _, kind := range costly.kinds() {
		if !strings.Contains(kind.name, o.only) {
			continue
		}
		server.peakMemory.Store(0)
		outcomes, seen := measure(ctx, o, costly, kind, quiet)
		if err := errors.Join(ctx.Err(), server.failure()); err != nil {
			return fmt.Errorf("%s: %w", kind.name, err)
		}
		check, revoke := percentile99(seen.checks), percentile99(seen.revocations)
		fmt.Fprintf(out, "| %s | %s | %v | %v | %d | %d MB |\n", kind.name, outcomes,
			check.Round(time.Millisecond/10), revoke.Round(time.Millisecond), len(seen.errors),
			server.peakMemory.Load()/1e6)
		if len(seen.errors) > 0 {
			missed = append(missed, fmt.Sprintf("%s (%v)", kind.name, seen.errors[0]))
		} else if check > checkTarget || revoke > revokeTarget {
			missed = append(missed, kind.name)
		}
	}
	if len(missed) > 0 {
		return fmt.Errorf("the quiet tenant failed or was too slow beside: %s", strings.Join(missed, "; "))
	}
	return nil
}

// measure runs both tenants for the duration. The quiet tenant's last calls end under load too.
func measure(ctx context.Context, o options, costly *costlyTenant, kind kind, quiet *quietTenant) (*tally, *samples) {
	loading, endLoad := context.WithCancel(ctx)
	outcomes := &tally{counts: map[string]int{}}
	var callers sync.WaitGroup
	for range o.callers {
		callers.Go(func() { costly.repeat(loading, kind, outcomes) })
	}
	seen := quiet.run(ctx, o.duration)
	endLoad()
	callers.Wait()
	return outcomes, seen
}

func percentile99(latencies []time.Duration) time.Duration {
	if len(latencies) == 0 {
		return 0
	}
	slices.Sort(latencies)
	return latencies[len(latencies)*99/100]
}
