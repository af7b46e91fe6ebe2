package main

import (
	"context"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
)

// The scenarios here compare the ways by which a check can reach Veto.

// contender is one of several sources of calls that are measured in turns.
type contender struct {
	server *target.Server
	source load.Source
	load.Stats
	serverCPU time.Duration
}

func (c *contender) describe() string {
	microseconds := 1000 * milliseconds(c.serverCPU) / float64(len(c.Right))
	return number(microseconds) + " µs of the server's CPU each, " + describe(c.Stats)
}

// alternate measures in short turns, so that a slow spell of the machine falls on every contender.
func (t *trial) alternate(ctx context.Context, callers int, contenders ...*contender) error {
	const turns = 6
	for _, c := range contenders {
		t.audit(load.Closed(ctx, callers, t.duration/turns, c.source)) // This turn only warms up.
	}
	for range turns {
		for _, c := range contenders {
			cpuBefore, err := c.server.CPU()
			if err != nil {
				return err
			}
			c.Add(t.audit(load.Closed(ctx, callers, t.duration/turns, c.source)))
			cpuAfter, err := c.server.CPU()
			if err != nil {
				return err
			}
			c.serverCPU += cpuAfter - cpuBefore
		}
	}
	return nil
}

// transports compares both ports and both APIs to a server that does nothing.
func (t *trial) transports(ctx context.Context) error {
	emptyServer, nothingAllowed, err := t.startEmpty(ctx)
	if err != nil {
		return err
	}
	mainPort, err := target.Dial(t.server.WebAddr, "")
	if err != nil {
		return err
	}
	defer mainPort.Close()
	asSpiceDB, err := target.VetoAsSpiceDB(ctx, t.server.Connection)
	if err != nil {
		return err
	}

	empty := &contender{server: emptyServer, source: uniformChecks(emptyServer, nothingAllowed)}
	own := &contender{server: t.server, source: t.checks(t.server)}
	spiceDB := &contender{server: t.server, source: t.checks(asSpiceDB)}
	onMainPort := &contender{server: t.server, source: t.checks(target.VetoClient{Connection: mainPort})}
	if err := t.alternate(ctx, t.callers, empty, own, spiceDB, onMainPort); err != nil {
		return err
	}

	t.observe("Check/s of an empty grpc-go server", number(empty.Rate()), empty.describe())
	observe := func(label string, c *contender) {
		share := number(100*c.Rate()/empty.Rate()) + "% of the empty server; "
		t.observe(label, number(c.Rate()), share+c.describe())
	}
	port := "`--grpc-listen`"
	if t.mainPort {
		port = "the main port"
	}
	observe("Check/s on "+port+", Veto's API", own)
	observe("Check/s on "+port+", SpiceDB's API", spiceDB)
	observe("Check/s on the main port, Veto's API over gRPC", onMainPort)
	return nil
}

// unbatched hides the type of an HTTP client, which makes the Go client send each check alone.
type unbatched struct{ *http.Client }

// goClient measures Allowed with and without the client's batching, from many goroutines and from one.
func (t *trial) goClient(ctx context.Context) error {
	const manyCallers = 200
	transport := &http.Transport{MaxIdleConnsPerHost: manyCallers}
	defer transport.CloseIdleConnections()
	batching, err := t.allowed(client.Config{})
	if err != nil {
		return err
	}
	alone, err := t.allowed(client.Config{HTTPClient: unbatched{&http.Client{Transport: transport}}})
	if err != nil {
		return err
	}
	for _, crowd := range []struct {
		label   string
		callers int
	}{{"200 goroutines", manyCallers}, {"one goroutine", 1}} {
		with := &contender{server: t.server, source: batching}
		without := &contender{server: t.server, source: alone}
		if err := t.alternate(ctx, crowd.callers, with, without); err != nil {
			return err
		}
		note := describe(with.Stats) + "; " + number(without.Rate()) + "/s with a call for each check"
		t.observe("`Allowed`/s through the Go client, "+crowd.label, number(with.Rate()), note)
	}
	return nil
}

func (t *trial) allowed(config client.Config) (load.Source, error) {
	caller, err := client.New(t.server.WebAddr, config)
	if err != nil {
		return nil, err
	}
	return func(random *rand.Rand) load.Call {
		q := t.world.Ask(random)
		return func(ctx context.Context) error {
			allowed, err := caller.Allowed(ctx, q.Resource, q.Permission, q.Subject, nil)
			if err != nil {
				return err
			}
			return target.Verify(&q, allowed)
		}
	}, nil
}
