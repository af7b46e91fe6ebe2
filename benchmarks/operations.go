package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"time"

	"google.golang.org/grpc/metadata"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

// The scenarios here concern Veto alone.

// metric sums the series of one of a server's metrics.
func metric(ctx context.Context, server *target.Server, name string) (sum float64, err error) {
	text, err := server.Get(ctx, "/metrics")
	series := regexp.MustCompile(`(?m)^`+name+`(?:\{.*\})? (\S+)$`).FindAllSubmatch(text, -1)
	if err == nil && series == nil {
		err = fmt.Errorf("there is no metric %s", name)
	}
	for _, match := range series {
		value, malformed := strconv.ParseFloat(string(match[1]), 64)
		sum, err = sum+value, errors.Join(err, malformed)
	}
	return sum, err
}

func (t *trial) startup(ctx context.Context) error {
	resident, err := metric(ctx, t.server, "veto_index_tuples")
	if err == nil && resident < float64(t.organizations*world.TuplesPerOrganization) {
		err = fmt.Errorf("the server was ready with only %.0f tuples in memory", resident)
	}
	if err == nil {
		t.atMost("Start-up until the index is in memory", t.server.Startup.Seconds(), 5*max(1, float64(t.organizations)/100), " s", "")
	}
	return err
}

// alternate measures two sources in short turns, so that a slow spell of the
// machine falls on both. It gives the first's rate in percent of the second's.
func (t *trial) alternate(ctx context.Context, first, second load.Source) (percent float64, note string) {
	const turns = 6
	var totals [2]load.Stats
	for turn := range turns + 1 {
		for i, source := range []load.Source{first, second} {
			if stats := t.audit(load.Closed(ctx, t.callers, t.duration/turns, source)); turn > 0 { // the first turn warms up
				totals[i].Add(stats)
			}
		}
	}
	return 100 * totals[0].Rate() / totals[1].Rate(), number(totals[0].Rate()) + "/s against " + number(totals[1].Rate()) + "/s"
}

func (t *trial) empty(ctx context.Context) error {
	engine, err := target.Empty()
	if err != nil {
		return err
	}
	server, err := engine.Start(ctx, "")
	if err != nil {
		return err
	}
	defer server.Stop()
	percent, note := t.alternate(ctx, t.checks(t.server), func(random *rand.Rand) load.Call {
		question := t.world.Ask(random)
		question.Allowed = false
		return server.Check(question, false)
	})
	t.atLeast("Check/s over an empty Connect handler's", percent, 85, "%", note)
	return nil
}

// keys compares a caller with a key, on a server whose metrics are read every
// second, to a caller of an open server.
func (t *trial) keys(ctx context.Context) error {
	t.engine.Key = fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64())
	server, err := t.start(ctx, "--admin-key", t.engine.Key)
	if t.engine.Key = ""; err != nil {
		return err
	}
	var key vetov1.CreateKeyResponse
	request := &vetov1.CreateKeyRequest{Name: fmt.Sprint("benchmark-", rand.Uint32()), Scope: vetov1.Scope_SCOPE_CHECK}
	if err := server.Invoke(ctx, vetov1connect.AdminServiceCreateKeyProcedure, request, &key); err != nil {
		return err
	}
	connection, err := target.Dial(server.Addr, key.Secret)
	if err != nil {
		return err
	}
	defer connection.Close()
	scraped := make(chan load.Stats)
	go func() {
		scraped <- load.Paced(ctx, 1, 1, 2*t.duration, func(*rand.Rand) load.Call {
			return func(ctx context.Context) error { _, err := server.Get(ctx, "/metrics"); return err }
		})
	}()
	percent, note := t.alternate(ctx, t.checks(target.VetoClient{Connection: connection}), t.checks(t.server))
	t.audit(<-scraped)
	t.atMost("Cost of a key and scraped metrics, of Check/s", 100-percent, 5, "%", note)
	return nil
}

// decisionLog measures in two long turns, because the log is written behind the checks.
func (t *trial) decisionLog(ctx context.Context) error {
	without := t.saturate(ctx, t.server, t.checks(t.server))
	server, err := t.start(ctx, "--decision-log", "all")
	if err != nil {
		return err
	}
	with := t.saturate(ctx, server, t.checks(server))
	dropped, err := metric(ctx, server, "veto_decision_log_dropped_total")
	if err == nil {
		note := fmt.Sprintf("%s/s against %s/s, %s records dropped", number(with.Rate()), number(without.Rate()), number(dropped))
		t.atMost("Cost of `--decision-log all`, of Check/s", 100-100*with.Rate()/without.Rate(), 30, "%", note)
	}
	return err
}

// startReadThrough gives a server a tenth or so of the memory that the index would take.
func (t *trial) startReadThrough(ctx context.Context) (*target.Server, error) {
	return t.start(ctx, "--max-memory", fmt.Sprint(64*t.organizations, "KiB"))
}

func (t *trial) readThrough(ctx context.Context) error {
	server, err := t.startReadThrough(ctx)
	if err != nil {
		return err
	}
	profiled := t.startProfile(ctx, server)
	stats := t.audit(load.Closed(ctx, t.callers, t.duration, t.checks(server))) // no warm-up
	profiled()
	now, _, err := server.Memory()
	if resident, _ := metric(ctx, server, "veto_index_tuples"); resident > 0 { // it may have no series
		return errors.New("the tenant fitted in memory")
	}
	t.atLeast("Check/s reading through, cold cache", stats.Rate(), 1000, "", describe(stats)+", "+number(now)+" MB resident")
	return err
}

// overload uses the costliest small request, a lookup that reads through, since
// the driver has to offer ten times what the server can do on the same cores.
func (t *trial) overload(ctx context.Context) error {
	const connections, inFlight = 32, 4096
	server, err := t.startReadThrough(ctx)
	if err != nil {
		return err
	}
	clients := make([]target.Client, connections) // one would queue calls on the driver's side
	for i := range clients {
		connection, err := target.Dial(server.Addr, "")
		if err != nil {
			return err
		}
		defer connection.Close()
		clients[i] = target.VetoClient{Connection: connection}
	}
	answers := lookups{platform: t.platform}
	source := answers.from(clients...)
	before := t.audit(load.Closed(ctx, t.callers, t.duration/2, source))
	// More callers and a warmer cache raise the capacity, so a first flood finds it.
	first := load.Paced(ctx, max(1, 10*before.Rate()), inFlight, t.duration/2, source)
	profiled := t.startProfile(ctx, server)
	flood := load.Paced(ctx, max(1, 10*before.Rate(), 10*first.Rate()), inFlight, t.duration, source)
	profiled()
	after := t.audit(load.Closed(ctx, t.callers, t.duration/2, source))
	_, peak, err := server.Memory()
	offered := float64(len(flood.Right)+len(flood.Refused)+flood.Failed) / t.duration.Seconds()
	t.observe("Overload: calls offered over calls served", number(offered/flood.Rate())+"×",
		fmt.Sprintf("%s/s offered, %s/s served%s, %s MB resident at most", number(offered), number(flood.Rate()), describeErrors(flood), number(peak)))
	if len(flood.Refused) > 0 {
		t.observe("Overload: time to a refusal, p50", number(milliseconds(flood.Refused.Percentile(50)))+" ms", "p99 "+number(milliseconds(flood.Refused.Percentile(99)))+" ms")
	}
	t.observe("Overload: lookups/s right afterwards", number(after.Rate()), describe(after)+"; "+number(before.Rate())+"/s before, with a cold cache")
	return errors.Join(err, answers.verify())
}

// propagation times a grant from being sent to one server until another allows it unprompted.
func (t *trial) propagation(ctx context.Context) error {
	second, err := t.start(ctx)
	if err != nil {
		return err
	}
	var added newcomers
	const rate = 47 // out of step with any polling interval
	stats := t.audit(load.Paced(ctx, rate, rate, t.duration, func(random *rand.Rand) load.Call {
		grant := t.platform.Newcomer(random, true)
		write := added.write(t.server, grant)
		check := second.Check(world.Question{Resource: grant.Resource, Permission: grant.Relation, Subject: grant.Subject, Allowed: true}, false)
		return func(ctx context.Context) error {
			if err := write(ctx); err != nil {
				return err
			}
			for ; ; time.Sleep(2 * time.Millisecond) {
				if err := check(ctx); !errors.Is(err, load.ErrWrong) {
					return err
				}
			}
		}
	}))
	t.atMost("A write reaching a second server, p99", milliseconds(stats.Right.Percentile(99)), 250, " ms", describe(stats))
	return added.remove(ctx, t.server)
}

// idleTenants compares the transactions of two idle servers: the usual one, and
// one with 200 tenants in use, on a database of its own.
func (t *trial) idleTenants(ctx context.Context) error {
	crowded, server, err := t.emptyTwin(ctx, "tenants")
	defer crowded.stopOthers()
	for n := 0; err == nil && n < 200; n++ {
		name := fmt.Sprint("idle", n)
		within := metadata.AppendToOutgoingContext(ctx, "veto-tenant", name)
		err = errors.Join(
			server.Invoke(ctx, vetov1connect.AdminServiceCreateTenantProcedure, &vetov1.CreateTenantRequest{Name: name}, &vetov1.CreateTenantResponse{}),
			server.WriteModel(within, t.world),
			server.Check(world.Question{Resource: "team:a", Permission: "member", Subject: "user:b"}, false)(within))
	}
	if err != nil {
		return err
	}
	time.Sleep(2 * t.duration) // a connection may hold back its counts for ten seconds
	rates, err := t.database.transactionRates(ctx, t.duration/2, crowded.databaseName(), t.databaseName())
	if err == nil {
		t.observe("Transactions/s of an idle server with 200 tenants", number(rates[0]), number(rates[1])+" with one")
	}
	return err
}
