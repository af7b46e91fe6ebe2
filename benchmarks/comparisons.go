package main

import (
	"context"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"sync"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

const (
	hotQuestions    = 100
	batchSize       = 50
	writesPerSecond = 1000
	// steadyInFlight is the most calls of one kind that the steady scenario has open at once.
	steadyInFlight = 128
)

// mainScenarios run in this order; those that write come late, so that the rest see the data as loaded.
var mainScenarios = []scenario{
	{"write", storedEngines, (*trial).write},
	{"startup", vetoAlone, (*trial).startup},
	{"check", everyEngine, (*trial).check},
	{"hot", everyEngine, (*trial).hot},
	{"consistent", everyEngine, (*trial).consistent},
	{"batch", everyEngine, (*trial).batch},
	{"lookup", everyEngine, (*trial).lookup},
	{"memory", everyEngine, (*trial).memory},
	{"empty", vetoAlone, (*trial).transports},
	{"ceilings", vetoAlone, (*trial).ceilings},
	{"client", vetoAlone, (*trial).goClient},
	{"embedded", vetoAlone, (*trial).embedded},
	{"cedar", vetoAlone, (*trial).cedar},
	{"readthrough", vetoAlone, (*trial).readThrough},
	{"overload", vetoAlone, (*trial).overload},
	{"steady", storedEngines, (*trial).steady},
	{"propagation", vetoAlone, (*trial).propagation},
	{"keys", vetoAlone, (*trial).keys},
	{"tenants", vetoAlone, (*trial).idleTenants},
	{"decisionlog", vetoAlone, (*trial).decisionLog},
}

func mainNames() (names []string) {
	for _, s := range mainScenarios {
		names = append(names, s.name)
	}
	return names
}

var (
	shapeNames  = []string{"documents", "bigteam", "manyteams", "manygrants"}
	shapeLabels = []string{
		"deep folders, intersection, caveat",
		"a team of 100,000",
		"a user in 5,000 teams",
		"a resource with 10,000 grants",
	}
)

func shapes(percent int) []world.World {
	return []world.World{
		world.Documents(percent),
		world.BigTeam(percent),
		world.ManyTeams(percent),
		world.ManyGrants(percent),
	}
}

func checkShape(label string) func(*trial, context.Context) error {
	return func(t *trial, ctx context.Context) error {
		if t.organizations != 100 {
			label += fmt.Sprintf(", at %d%% of that size", t.organizations)
		}
		return t.compareRate("Check/s, "+label, 1, t.saturate(ctx, t.server, t.checks(t.server)))
	}
}

// compareRate reports how many things were done a second, where each call did perCall of them.
func (t *trial) compareRate(label string, perCall float64, stats load.Stats) error {
	t.compare(comparison{label: label}, t.engine, stats.Rate()*perCall, describe(stats))
	return nil
}

func (t *trial) write(context.Context) error {
	perCall := float64(t.organizations*world.TuplesPerOrganization) / float64(len(t.loading.Right))
	return t.compareRate("Tuples written/s, 1,000 a call, one caller", perCall, t.loading)
}

func (t *trial) check(ctx context.Context) error {
	return t.compareRate("Check/s, uniform", 1, t.saturate(ctx, t.server, t.checks(t.server)))
}

func (t *trial) hot(ctx context.Context) error {
	return t.compareRate("Check/s, 100 hot questions", 1, t.saturate(ctx, t.server, hotChecks(t.server, t.world)))
}

func hotChecks(client target.Client, w world.World) load.Source {
	var calls []load.Call
	for _, question := range draw(w, hotQuestions) {
		calls = append(calls, client.Check(question, false))
	}
	return func(random *rand.Rand) load.Call { return calls[random.IntN(len(calls))] }
}

func (t *trial) consistent(ctx context.Context) error {
	return t.compareRate("Check/s, fully consistent", 1, t.saturate(ctx, t.server, consistentChecks(t.server, t.world)))
}

func consistentChecks(client target.Client, w world.World) load.Source {
	return func(random *rand.Rand) load.Call { return client.Check(w.Ask(random), true) }
}

func (t *trial) batch(ctx context.Context) error {
	stats := t.saturate(ctx, t.server, batchChecks(t.server, t.world))
	return t.compareRate("Checks/s in batches of 50", batchSize, stats)
}

func batchChecks(client target.Client, w world.World) load.Source {
	return func(random *rand.Rand) load.Call {
		questions := make([]world.Question, batchSize)
		for i := range questions {
			questions[i] = w.Ask(random)
		}
		return client.BatchCheck(questions)
	}
}

// lookups keeps a digest of every answer, to be verified once the timing is over.
type lookups struct {
	platform *world.Platform
	lock     sync.Mutex
	asked    []world.Lookup
	digests  []uint64
}

var digestSeed = maphash.MakeSeed()

func digest(ids []string) (sum uint64) {
	for _, id := range ids {
		sum += maphash.String(digestSeed, id)
	}
	return sum
}

func (l *lookups) from(clients ...target.Client) load.Source {
	return func(random *rand.Rand) load.Call {
		client := clients[random.IntN(len(clients))]
		lookup := l.platform.Lookup(random)
		return func(ctx context.Context) error {
			ids, err := client.Lookup(ctx, lookup)
			if err != nil {
				return err
			}
			sum := digest(ids)
			l.lock.Lock()
			defer l.lock.Unlock()
			l.asked = append(l.asked, lookup)
			l.digests = append(l.digests, sum)
			return nil
		}
	}
}

func (l *lookups) verify() error {
	for i, lookup := range l.asked {
		if digest(lookup.Answer()) != l.digests[i] {
			return fmt.Errorf("%w: the lookup of %s for %s", load.ErrWrong, lookup.Permission, lookup.Subject)
		}
	}
	return nil
}

func (t *trial) lookup(ctx context.Context) error {
	answers := lookups{platform: t.platform}
	stats := t.saturate(ctx, t.server, answers.from(t.server))
	if err := answers.verify(); err != nil {
		return err
	}
	return t.compareRate("LookupResources/s, about 500 results", 1, stats)
}

func (t *trial) memory(context.Context) error {
	now, peak, err := t.server.Memory()
	if err != nil {
		return err
	}
	measure := comparison{label: "Resident memory, MB", lowerIsBetter: true}
	t.compare(measure, t.engine, now, "peak "+number(peak))
	return nil
}

// steady offers checks at a fixed rate, first alone and then while single tuples are written.
func (t *trial) steady(ctx context.Context) error {
	checks := t.checks(t.server)
	capacity := t.audit(load.Closed(ctx, t.callers, t.duration/3, checks))
	rate := max(1, min(float64(t.rate), capacity.Rate()/2))
	alone := t.audit(load.Paced(ctx, rate, steadyInFlight, t.duration, checks))

	var added newcomers
	waitForProfile := t.startProfile(ctx, t.server)
	disturbed, writes := t.checkBesideWrites(ctx, rate, &added, t.server)
	waitForProfile()

	landed := number(writes.Rate()) + " writes/s landed"
	before := t.compareP99("Check p99 at a fixed rate, ms", alone, "")
	after := t.compareP99("The same under 1,000 writes/s, ms", disturbed, "; "+landed+describeErrors(writes))
	if t.engine.Name == veto {
		t.observe("Check p99 with 1,000 writes/s over p99 without", number(after/before)+"×", landed)
		if err := t.steadyControl(ctx, rate, before); err != nil {
			return err
		}
	}
	return added.remove(ctx, t.server)
}

// steadyControl repeats the measurement with writes that share nothing with the checks but the machine.
func (t *trial) steadyControl(ctx context.Context, rate, p99Alone float64) error {
	elsewhere, server, err := t.emptyTwin(ctx, "elsewhere")
	defer elsewhere.stopOthers()
	if err != nil {
		return err
	}
	checks, _ := t.checkBesideWrites(ctx, rate, new(newcomers), server)
	t.observe("The same, with the writes sent to an unrelated server and database",
		number(percentile(checks.Right, 99)/p99Alone)+"×", describe(checks))
	return nil
}

// checkBesideWrites offers checks to the trial's server while it sends writes to writeTo.
func (t *trial) checkBesideWrites(
	ctx context.Context, rate float64, added *newcomers, writeTo *target.Server,
) (checks, writes load.Stats) {
	write := func(random *rand.Rand) load.Call {
		return added.write(writeTo, t.platform.Newcomer(random, random.IntN(2) == 0))
	}
	written := make(chan load.Stats)
	go func() { written <- load.Paced(ctx, writesPerSecond, steadyInFlight, t.duration, write) }()
	checks = t.audit(load.Paced(ctx, rate, steadyInFlight, t.duration, t.checks(t.server)))
	return checks, t.audit(<-written)
}

// compareP99 reports the 99th percentile of the latencies, and returns it in milliseconds.
func (t *trial) compareP99(label string, stats load.Stats, extraNote string) float64 {
	p99 := percentile(stats.Right, 99)
	note := fmt.Sprintf("p50 %s ms at %s/s", number(percentile(stats.Right, 50)), number(stats.Rate()))
	note += describeErrors(stats) + extraNote
	t.compare(comparison{label: label, lowerIsBetter: true}, t.engine, p99, note)
	return p99
}
