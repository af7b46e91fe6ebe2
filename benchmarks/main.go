// Command benchmarks measures Veto beside SpiceDB and OpenFGA on one PostgreSQL,
// holds every answer to a reference, and prints the results as Markdown.
// docs/performance.md describes the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

type options struct {
	run, skip, engines             string
	veto, postgres, chart, profile string
	organizations, callers, rate   int
	duration                       time.Duration
	mainPort                       bool
}

func main() {
	// With next to no heap, the driver and the empty handler would collect
	// garbage far more often than a server that holds an index.
	ballast := make([]byte, 64<<20)
	defer runtime.KeepAlive(ballast)
	err := target.ServeEmptyIfAsked()
	if err == nil {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		err = run(ctx, os.Args[1:], os.Stdout, os.Stderr)
		stop()
	}
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "benchmarks:", err)
		os.Exit(1)
	}
}

func parseFlags(arguments []string, usage io.Writer) (o options, err error) {
	flags := flag.NewFlagSet("benchmarks", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&o.run, "run", "main", fmt.Sprintf(
		"scenarios to run: main (%s), shapes (%s), or single ones, with commas",
		strings.Join(mainNames(), ", "), strings.Join(shapeNames, ", ")))
	flags.StringVar(&o.skip, "skip", "", "scenarios to leave out; leave out write to reuse the data in -postgres")
	flags.StringVar(&o.engines, "engines", "",
		"engines to measure, of veto, spicedb, openfga and spicedb-memory (default: the first three, if on PATH)")
	flags.StringVar(&o.veto, "veto", "", "the veto `binary` (default: build it)")
	flags.BoolVar(&o.mainPort, "main-port", false, "call Veto on its main port, and not on --grpc-listen")
	flags.StringVar(&o.postgres, "postgres", "",
		"a postgres:// URL, or a folder to run PostgreSQL in; the loaded data stays there (default: a throwaway)")
	flags.StringVar(&o.chart, "chart", "", "SVG `file` to draw the comparison in")
	flags.StringVar(&o.profile, "cpuprofile", "", "`folder` for a CPU profile of Veto in each scenario")
	flags.IntVar(&o.organizations, "organizations", 100,
		"size of the world, at 10,183 tuples each; for the shapes, percent of their standard size")
	flags.IntVar(&o.callers, "callers", 16, "concurrent callers")
	flags.IntVar(&o.rate, "rate", 2000,
		"checks a second in the steady scenario, or half of what an engine can serve if that is less")
	flags.DurationVar(&o.duration, "duration", 6*time.Second,
		"length of one measurement; a third as long again warms up")
	if err := flags.Parse(arguments); err != nil {
		return o, err
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q: pick scenarios with -run", flags.Arg(0))
	}
	if min(o.organizations, o.callers, o.rate) < 1 || o.duration <= 0 {
		return o, errors.New("-organizations, -callers, -rate and -duration must be above zero")
	}
	return o, nil
}

func split(list string) []string {
	return strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == ',' || r == ' ' })
}

// scenarios returns the scenarios that -run names and -skip does not.
func (o options) scenarios() (map[string]bool, error) {
	toRun, err := expandScenarios(o.run)
	if err != nil {
		return nil, err
	}
	toSkip, err := expandScenarios(o.skip)
	if err != nil {
		return nil, err
	}
	chosen := map[string]bool{}
	for _, name := range toRun {
		chosen[name] = !slices.Contains(toSkip, name)
	}
	return chosen, nil
}

// expandScenarios splits a list of names, and replaces each group by its scenarios.
func expandScenarios(list string) (names []string, err error) {
	known := slices.Concat(mainNames(), shapeNames)
	for _, name := range split(list) {
		switch {
		case name == "main":
			names = append(names, mainNames()...)
		case name == "shapes":
			names = append(names, shapeNames...)
		case slices.Contains(known, name):
			names = append(names, name)
		default:
			return nil, fmt.Errorf("unknown scenario %q: there are main, shapes, %s", name, strings.Join(known, ", "))
		}
	}
	return names, nil
}

func (o options) findEngines(ctx context.Context, scratch string) (engines []target.Engine, err error) {
	found := append([]target.Engine{target.Veto(o.veto, o.mainPort)}, target.Peers()...)
	for _, name := range split(o.engines) {
		if !slices.ContainsFunc(found, func(e target.Engine) bool { return strings.EqualFold(e.Name, name) }) {
			return nil, fmt.Errorf("engine %q is neither veto nor a spicedb or openfga on PATH", name)
		}
	}
	for _, engine := range found {
		isNamed := slices.Contains(split(o.engines), strings.ToLower(engine.Name))
		// SpiceDB in memory cannot answer in a world of the standard size, so it runs only on request.
		isDefault := o.engines == "" && !engine.Volatile
		if !isNamed && !isDefault {
			continue
		}
		if engine.Binary == "" {
			engine.Binary = filepath.Join(scratch, "veto")
			if err := target.BuildVeto(ctx, engine.Binary); err != nil {
				return nil, err
			}
		}
		engines = append(engines, engine)
	}
	return engines, nil
}

// run prints whatever was measured, even if a part failed or was interrupted.
func run(ctx context.Context, arguments []string, stdout, progress io.Writer) error {
	o, err := parseFlags(arguments, progress)
	if err != nil {
		return err
	}
	chosen, err := o.scenarios()
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "veto-benchmark")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	engines, err := o.findEngines(ctx, scratch)
	if err != nil {
		return err
	}
	database, err := openPostgres(ctx, o.postgres)
	if err != nil {
		return err
	}
	defer database.close()

	results := &report{progress: progress, began: time.Now()}
	platform := world.NewPlatform(o.organizations)
	for _, engine := range engines {
		base := trial{
			options:  o,
			report:   results,
			database: database,
			engine:   engine,
			platform: platform,
			world:    platform.World,
		}
		base.run(ctx, slices.DeleteFunc(slices.Clone(mainScenarios), func(s scenario) bool {
			return !chosen[s.name] || !s.isFor(engine)
		}))
		for i, shape := range shapes(o.organizations) {
			if chosen[shapeNames[i]] && !engine.Volatile {
				base.world = shape
				base.run(ctx, []scenario{{name: shapeNames[i], measure: checkShape(shapeLabels[i])}})
			}
		}
	}
	setting := fmt.Sprintf("%s, PostgreSQL %s; %d callers, %v a measurement",
		describeMachine(), database.version, o.callers, o.duration)
	if slices.ContainsFunc(mainScenarios, func(s scenario) bool { return chosen[s.name] }) {
		setting += "; " + number(float64(o.organizations*world.TuplesPerOrganization)) + " tuples"
	}
	results.writeMarkdown(stdout, setting+".")
	if o.chart != "" {
		err = os.WriteFile(o.chart, []byte(results.chart()), 0o644)
	}
	return errors.Join(append(results.faults, err, ctx.Err())...)
}
