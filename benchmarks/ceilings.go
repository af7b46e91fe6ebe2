package main

import (
	"context"
	"math/rand/v2"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

// startEmpty runs the empty server until the scenario ends. It also returns the trial's world as that server sees it.
func (t *trial) startEmpty(ctx context.Context) (*target.Server, world.World, error) {
	nothingAllowed := t.world
	nothingAllowed.Ask = func(random *rand.Rand) world.Question {
		question := t.world.Ask(random)
		question.Allowed = false
		return question
	}
	engine, err := target.Empty()
	if err != nil {
		return nil, nothingAllowed, err
	}
	server, err := engine.Start(ctx, "")
	if err == nil {
		t.others = append(t.others, server)
	}
	return server, nothingAllowed, err
}

// ceilings sends each kind of call to Veto and to the empty server in turns. That shows
// how much of a call's cost is the driver's and the transport's, which no engine can save.
func (t *trial) ceilings(ctx context.Context) error {
	emptyServer, nothingAllowed, err := t.startEmpty(ctx)
	if err != nil {
		return err
	}
	answers, fixedLists := lookups{platform: t.platform}, lookups{platform: t.platform}
	for _, kind := range []struct {
		label      string
		perCall    float64
		own, empty load.Source
	}{
		{"Check/s, hot", 1, hotChecks(t.server, t.world), hotChecks(emptyServer, nothingAllowed)},
		{"Check/s, consistent", 1, consistentChecks(t.server, t.world), consistentChecks(emptyServer, nothingAllowed)},
		{"Checks/s in batches", batchSize, batchChecks(t.server, t.world), batchChecks(emptyServer, nothingAllowed)},
		{"LookupResources/s", 1, answers.from(t.server), fixedLists.from(emptyServer)},
	} {
		own := &contender{server: t.server, source: kind.own}
		empty := &contender{server: emptyServer, source: kind.empty}
		if err := t.alternate(ctx, t.callers, own, empty); err != nil {
			return err
		}
		note := "Veto serves " + number(kind.perCall*own.Rate()) + ", or " + number(100*own.Rate()/empty.Rate()) + "%. " +
			"Veto: " + own.describe() + ". The empty server: " + empty.describe()
		t.observe("Ceiling: "+kind.label, number(kind.perCall*empty.Rate()), note)
	}
	return answers.verify()
}
