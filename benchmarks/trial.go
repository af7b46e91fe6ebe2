package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/tuplestore"
)

const (
	veto      = "Veto"
	writeSize = 1000
)

// trial is one engine on one world. Only its own servers run meanwhile.
type trial struct {
	options
	*report
	database *postgres
	engine   target.Engine
	platform *world.Platform
	world    world.World

	scenario string
	loading  load.Stats
	server   *target.Server
	// others are the further servers of the current scenario.
	others []*target.Server
}

type scenario struct {
	name    string
	isFor   func(target.Engine) bool
	measure func(*trial, context.Context) error
}

func everyEngine(target.Engine) bool          { return true }
func storedEngines(engine target.Engine) bool { return !engine.Volatile }
func vetoAlone(engine target.Engine) bool     { return engine.Name == veto }

func (t *trial) databaseName() string {
	return "benchmark_" + strings.ToLower(t.engine.Name) + "_" + t.world.Name
}

// run has its own copy of the trial. A scenario that fails does not stop the next.
func (t trial) run(ctx context.Context, scenarios []scenario) {
	if len(scenarios) == 0 || ctx.Err() != nil {
		return
	}
	t.scenario = scenarios[0].name
	if err := t.startLoaded(ctx); err != nil {
		t.stopOthers()
		t.fail(err)
		return
	}
	defer t.server.Stop()
	t.others = nil
	for _, s := range scenarios {
		if ctx.Err() != nil {
			return
		}
		t.scenario = s.name
		t.fail(s.measure(&t, ctx))
		t.stopOthers()
	}
}

// startLoaded gives the trial a server that has the world.
func (t *trial) startLoaded(ctx context.Context) (err error) {
	if !t.engine.Volatile {
		if err := t.loadWorld(ctx, t.scenario == "write"); err != nil {
			return err
		}
	}
	t.server, err = t.start(ctx)
	if err != nil || !t.engine.Volatile {
		return err
	}
	err = t.writeWorld(ctx, t.server)
	time.Sleep(t.engine.Settle)
	return err
}

func (t *trial) fail(err error) {
	if err != nil {
		t.faults = append(t.faults, fmt.Errorf("%s, %s on %s: %w", t.engine.Name, t.scenario, t.world.Name, err))
		t.logf("%v", t.faults[len(t.faults)-1])
	}
}

// start runs a server on the trial's database until the scenario ends.
func (t *trial) start(ctx context.Context, flags ...string) (*target.Server, error) {
	if t.profile != "" && t.engine.Name == veto {
		flags = append(flags, "--pprof")
	}
	server, err := t.engine.Start(ctx, t.database.urlOf(t.databaseName()), flags...)
	if err == nil {
		t.others = append(t.others, server)
	}
	return server, err
}

// emptyTwin starts a server on a database of its own, with the schema and no tuples.
// The caller stops it with the twin's stopOthers, after an error too.
func (t *trial) emptyTwin(ctx context.Context, name string) (*trial, *target.Server, error) {
	twin := *t
	twin.world.Name = name
	twin.world.Tuples = slices.Values([]tuplestore.Tuple{})
	twin.others = nil
	if err := twin.loadWorld(ctx, true); err != nil {
		return &twin, nil, err
	}
	server, err := twin.start(ctx)
	return &twin, server, err
}

func (t *trial) stopOthers() {
	for _, server := range t.others {
		server.Stop()
	}
	t.others = nil
}

// loadWorld fills an empty database from one caller, unless an earlier run has
// and afresh is false. A comment on the database marks a load that finished.
func (t *trial) loadWorld(ctx context.Context, afresh bool) error {
	name := t.databaseName()
	var loaded bool
	err := t.database.query(ctx, "", `SELECT count(*) > 0 FROM pg_database
		WHERE datname = '`+name+`' AND shobj_description(oid, 'pg_database') = 'loaded'`, &loaded)
	if err != nil || (loaded && !afresh) {
		return err
	}
	err = t.database.execute(ctx, "", "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)", "CREATE DATABASE "+name)
	if err != nil {
		return err
	}
	if err := t.engine.Migrate(ctx, t.database.urlOf(name)); err != nil {
		return err
	}
	defer t.stopOthers()
	server, err := t.start(ctx)
	if err != nil {
		return err
	}
	if err := t.writeWorld(ctx, server); err != nil {
		return err
	}
	settled := time.After(t.engine.Settle)
	err = t.database.execute(ctx, name, "VACUUM ANALYZE", "CHECKPOINT", "COMMENT ON DATABASE "+name+" IS 'loaded'")
	<-settled
	return err
}

func (t *trial) writeWorld(ctx context.Context, server *target.Server) error {
	t.logf("%s: loading %s", t.engine.Name, t.world.Name)
	if err := server.WriteModel(ctx, t.world); err != nil {
		return err
	}
	if t.scenario == "write" {
		defer t.startProfile(ctx, server)()
	}
	for batch := range batches(t.world.Tuples, writeSize) {
		call := server.Write(batch, nil)
		began := time.Now()
		if err := call(ctx); err != nil {
			return err
		}
		t.loading.Record(time.Since(began), nil)
		t.loading.Elapsed += time.Since(began)
	}
	return nil
}

func batches[T any](items iter.Seq[T], size int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		var batch []T
		for item := range items {
			batch = append(batch, item)
			if len(batch) == size {
				if !yield(batch) {
					return
				}
				batch = nil
			}
		}
		if batch != nil {
			yield(batch)
		}
	}
}

// startProfile profiles Veto for one duration, if asked to. The result waits for the file.
func (t *trial) startProfile(ctx context.Context, server *target.Server) (wait func()) {
	if t.profile == "" || t.engine.Name != veto {
		return func() {}
	}
	done := make(chan error)
	go func() { done <- t.saveProfile(ctx, server) }()
	return func() { t.fail(<-done) }
}

func (t *trial) saveProfile(ctx context.Context, server *target.Server) error {
	seconds := max(1, int(t.duration.Seconds()))
	profile, err := server.Get(ctx, fmt.Sprint("/debug/pprof/profile?seconds=", seconds))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(t.profile, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(t.profile, t.scenario+".pprof"), profile, 0o644)
}

// audit fails the run on a wrong answer, and on any call to Veto that failed. A peer's failures are only shown beside
// its figure, unless all of its calls failed at once, which points to a fault of this program.
func (t *trial) audit(stats load.Stats) load.Stats {
	allFailedAtOnce := len(stats.Right) == 0 && stats.Elapsed < load.Patience
	failuresCount := t.engine.Name == veto || allFailedAtOnce
	if stats.Wrong > 0 || (stats.Failed > 0 && failuresCount) {
		t.fail(fmt.Errorf("%d wrong answers and %d failed calls, such as: %w", stats.Wrong, stats.Failed, stats.Err))
	}
	return stats
}

// saturate warms a server up, and then measures it at full load.
func (t *trial) saturate(ctx context.Context, server *target.Server, source load.Source) load.Stats {
	t.audit(load.Closed(ctx, t.callers, t.duration/3, source))
	defer t.startProfile(ctx, server)()
	return t.audit(load.Closed(ctx, t.callers, t.duration, source))
}

// checks draws uniform questions.
func (t *trial) checks(client target.Client) load.Source { return uniformChecks(client, t.world) }

func uniformChecks(client target.Client, w world.World) load.Source {
	return func(random *rand.Rand) load.Call { return client.Check(w.Ask(random), false) }
}

// newcomers writes tuples that change no answer, and can take them out again.
type newcomers struct {
	lock    sync.Mutex
	written []tuplestore.Tuple
}

func (n *newcomers) write(client target.Client, tuple tuplestore.Tuple) load.Call {
	call := client.Write([]tuplestore.Tuple{tuple}, nil)
	return func(ctx context.Context) error {
		if err := call(ctx); err != nil {
			return err
		}
		n.lock.Lock()
		defer n.lock.Unlock()
		n.written = append(n.written, tuple)
		return nil
	}
}

func (n *newcomers) remove(ctx context.Context, client target.Client) (err error) {
	for batch := range slices.Chunk(n.written, writeSize) {
		err = errors.Join(err, client.Write(nil, batch)(ctx))
	}
	return err
}
