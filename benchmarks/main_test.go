package main

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/internal/testdb"
)

func TestMain(m *testing.M) {
	if err := target.ServeEmptyIfAsked(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	testdb.Main(m)
}

// It runs the peers too when they are on PATH. No figure is judged, only the answers.
func TestEveryScenarioAtATinySize(t *testing.T) {
	if testdb.External() {
		t.Skip("the driver makes and drops databases of its own, so it is not tested on an external cluster")
	}
	chart, database := filepath.Join(t.TempDir(), "chart.svg"), testdb.Postgres(t)
	var table, progress strings.Builder
	engines, err := options{engines: "veto"}.findEngines(t.Context(), t.TempDir()) // one build for both runs
	if err != nil {
		t.Fatal(err)
	}
	arguments := []string{
		"-veto", engines[0].Binary, "-postgres", database, "-organizations", "1", "-duration", "60ms", "-callers", "2",
	}
	if err := run(t.Context(), append(arguments, "-run", "main,shapes", "-chart", chart), &table, &progress); err != nil {
		t.Fatalf("%v\n%s", err, &progress)
	}
	for _, row := range append([]string{
		"Tuples written/s", "Check/s, uniform", "hot questions", "fully consistent", "batches of 50", "LookupResources/s",
		"Resident memory", "fixed rate", "1,000 writes/s", "Start-up", "empty grpc-go", "In-process check",
		"Ceiling: LookupResources/s", "SpiceDB's API", "on the main port", "Go client, 200 goroutines", "check by cedar-go",
		"reading through", "Overload", "second server", "Cost of a key", "30 tenants", "--decision-log all",
	}, shapeLabels...) {
		if !strings.Contains(table.String(), row) {
			t.Errorf("no row for %q in\n%s", row, &table)
		}
	}
	var drawing struct {
		Bars []struct{} `xml:"rect"`
	}
	svg, err := os.ReadFile(chart)
	if err = errors.Join(err, xml.Unmarshal(svg, &drawing)); err != nil || len(drawing.Bars) < 13 {
		t.Errorf("the chart has %d bars: %v", len(drawing.Bars), err)
	}

	t.Run("kept data is reused, and a wrong answer fails the run", func(t *testing.T) {
		// The smaller world's data now stands where the larger one's is expected.
		p, err := openPostgres(t.Context(), database)
		if err == nil {
			err = p.execute(t.Context(), "", "DROP DATABASE IF EXISTS benchmark_veto_platform9",
				"ALTER DATABASE benchmark_veto_platform1 RENAME TO benchmark_veto_platform9")
		}
		if err != nil {
			t.Fatal(err)
		}
		larger := append(arguments, "-engines", "veto", "-organizations", "9", "-run", "batch")
		err = run(t.Context(), larger, io.Discard, io.Discard)
		if !errors.Is(err, load.ErrWrong) {
			t.Errorf("got %v, want a wrong answer", err)
		}
	})
}

// forgetful lists all that is right but the last.
type forgetful struct{ target.Client }

func (forgetful) Lookup(_ context.Context, lookup world.Lookup) ([]string, error) {
	ids := lookup.Answer()
	return ids[:max(0, len(ids)-1)], nil
}

func TestALookupThatMissesOneResourceIsWrong(t *testing.T) {
	answers := lookups{platform: world.NewPlatform(1)}
	load.Closed(t.Context(), 20, 0, answers.from(forgetful{}))
	if err := answers.verify(); !errors.Is(err, load.ErrWrong) {
		t.Errorf("got %v, want a wrong answer", err)
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for arguments, want := range map[string]string{
		"-run chek":        `unknown scenario "chek"`,
		"-skip wrte":       `unknown scenario "wrte"`,
		"-engines keto":    `engine "keto"`,
		"-organizations 0": "must be above zero",
		"shapes":           `unexpected argument "shapes"`,
	} {
		err := run(t.Context(), strings.Fields(arguments), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", arguments, err, want)
		}
	}
}

func TestTheLeadIsOverTheBetterPeer(t *testing.T) {
	r := report{progress: io.Discard}
	rate, memory := comparison{label: "rate"}, comparison{label: "memory", lowerIsBetter: true}
	for i, engine := range []target.Engine{{Name: veto}, {Name: "A"}, {Name: "B"}, {Name: "C", Volatile: true}} {
		r.compare(rate, engine, []float64{10000, 100, 200, 400}[i], "n")
		r.compare(memory, engine, []float64{100, 300, 900, 200}[i], "n")
	}
	r.compare(comparison{label: "alone"}, target.Engine{Name: veto}, 0.5, "n")
	var table strings.Builder
	r.writeMarkdown(&table, "setting")
	const want = `setting

|  | Veto | A | B | C | Lead |
| --- | --- | --- | --- | --- | --- |
| rate | **10,000** (n) | **100** (n) | **200** (n) | **400** (n) | 50.0× |
| memory | **100** (n) | **300** (n) | **900** (n) | **200** (n) | 3.00× |
| alone | **0.50** (n) |  |  |  |  |
`
	if table.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &table, want)
	}
}
