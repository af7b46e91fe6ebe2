package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

// The scenarios here concern Veto alone.

// metric sums the series of one of a server's metrics.
func metric(ctx context.Context, server *target.Server, name string) (float64, error) {
	text, err := server.Get(ctx, "/metrics")
	if err != nil {
		return 0, err
	}
	series := regexp.MustCompile(`(?m)^`+name+`(?:\{.*\})? (\S+)$`).FindAllSubmatch(text, -1)
	if series == nil {
		return 0, fmt.Errorf("there is no metric %s", name)
	}
	sum := 0.0
	for _, match := range series {
		value, err := strconv.ParseFloat(string(match[1]), 64)
		if err != nil {
			return 0, err
		}
		sum += value
	}
	return sum, nil
}

func (t *trial) startup(ctx context.Context) error {
	resident, err := metric(ctx, t.server, "veto_index_tuples")
	if err != nil {
		return err
	}
	if resident < float64(t.organizations*world.TuplesPerOrganization) {
		return fmt.Errorf("the server was ready with only %.0f tuples in memory", resident)
	}
	// The first start reads pages that the database may not have in memory yet, so two more follow.
	times := []time.Duration{t.server.Startup}
	for range 2 {
		again, err := t.start(ctx)
		if err != nil {
			return err
		}
		times = append(times, again.Startup)
		t.stopOthers()
	}
	slices.Sort(times)
	note := "the middle of three, from " + number(times[0].Seconds()) + " to " + number(times[2].Seconds()) + " s"
	t.observe("Start-up until the index is in memory", number(times[1].Seconds())+" s", note)
	return nil
}

// keys compares a caller with a key, on a server whose metrics are read every
// second, to a caller of an open server.
func (t *trial) keys(ctx context.Context) error {
	t.engine.Key = fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64())
	server, err := t.start(ctx, "--admin-key", t.engine.Key)
	t.engine.Key = ""
	if err != nil {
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
			return func(ctx context.Context) error {
				_, err := server.Get(ctx, "/metrics")
				return err
			}
		})
	}()
	keyed := &contender{server: server, source: t.checks(target.VetoClient{Connection: connection})}
	open := &contender{server: t.server, source: t.checks(t.server)}
	err = t.alternate(ctx, t.callers, keyed, open)
	t.audit(<-scraped)
	cost := 100 - 100*keyed.Rate()/open.Rate()
	note := number(keyed.Rate()) + "/s against " + number(open.Rate()) + "/s"
	t.observe("Cost of a key and scraped metrics, of Check/s", number(cost)+"%", note)
	return err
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
	if err != nil {
		return err
	}
	note := fmt.Sprintf("%s/s against %s/s, %s records dropped",
		number(with.Rate()), number(without.Rate()), number(dropped))
	t.observe("Cost of `--decision-log all`, of Check/s", number(100-100*with.Rate()/without.Rate())+"%", note)
	return nil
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
	waitForProfile := t.startProfile(ctx, server)
	stats := t.audit(load.Closed(ctx, t.callers, t.duration, t.checks(server))) // No warm-up: the cache is to be cold.
	waitForProfile()
	memory, _, err := server.Memory()
	if err != nil {
		return err
	}
	resident, _ := metric(ctx, server, "veto_index_tuples") // Without an index the metric may be absent.
	if resident > 0 {
		return errors.New("the tenant fitted in memory")
	}
	note := describe(stats) + ", " + number(memory) + " MB resident"
	t.observe("Check/s reading through, cold cache", number(stats.Rate()), note)
	return nil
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
	waitForProfile := t.startProfile(ctx, server)
	flood := load.Paced(ctx, max(1, 10*before.Rate(), 10*first.Rate()), inFlight, t.duration, source)
	waitForProfile()
	after := t.audit(load.Closed(ctx, t.callers, t.duration/2, source))
	_, peak, err := server.Memory()
	offered := float64(len(flood.Right)+len(flood.Refused)+flood.Failed) / t.duration.Seconds()
	note := fmt.Sprintf("%s/s offered, %s/s served%s, %s MB resident at most",
		number(offered), number(flood.Rate()), describeErrors(flood), number(peak))
	t.observe("Overload: calls offered over calls served", number(offered/flood.Rate())+"×", note)
	if len(flood.Refused) > 0 {
		t.observe("Overload: time to a refusal, p50", number(percentile(flood.Refused, 50))+" ms",
			"p99 "+number(percentile(flood.Refused, 99))+" ms")
	}
	t.observe("Overload: lookups/s right afterwards", number(after.Rate()),
		describe(after)+"; "+number(before.Rate())+"/s before, with a cold cache")
	return errors.Join(err, answers.verify())
}

// propagation times a grant from being sent to one server until another allows it unprompted.
func (t *trial) propagation(ctx context.Context) error {
	second, err := t.start(ctx)
	if err != nil {
		return err
	}
	var added newcomers
	const rate = 47 // This is out of step with any polling interval.
	stats := t.audit(load.Paced(ctx, rate, rate, t.duration, func(random *rand.Rand) load.Call {
		grant := t.platform.Newcomer(random, true)
		write := added.write(t.server, grant)
		question := world.Question{
			Resource:   grant.Resource,
			Permission: grant.Relation,
			Subject:    grant.Subject,
			Allowed:    true,
		}
		check := second.Check(question, false)
		return func(ctx context.Context) error {
			if err := write(ctx); err != nil {
				return err
			}
			return repeatWhileWrong(ctx, check)
		}
	}))
	t.observe("A write reaching a second server, p99", number(percentile(stats.Right, 99))+" ms", describe(stats))
	return added.remove(ctx, t.server)
}

func repeatWhileWrong(ctx context.Context, call load.Call) error {
	for {
		if err := call(ctx); !errors.Is(err, load.ErrWrong) {
			return err
		}
		time.Sleep(2 * time.Millisecond)
	}
}
