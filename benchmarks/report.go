package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/target"
)

// report gathers the figures of one run, and logs each to progress as it comes.
type report struct {
	progress    io.Writer
	began       time.Time
	engines     []string
	comparisons []comparison
	findings    [][]string
	faults      []error
}

// comparison is one measure of every engine.
type comparison struct {
	label         string
	lowerIsBetter bool
	figures       map[string]figure
}

type figure struct {
	value float64
	note  string
	// volatile marks the figure of an engine that keeps nothing. It is shown for reference, and is no rival.
	volatile bool
}

func (r *report) logf(format string, arguments ...any) {
	fmt.Fprintf(r.progress, "%4.0fs  %s\n", time.Since(r.began).Seconds(), fmt.Sprintf(format, arguments...))
}

func (r *report) compare(c comparison, engine target.Engine, value float64, note string) {
	at := slices.IndexFunc(r.comparisons, func(other comparison) bool { return other.label == c.label })
	if at < 0 {
		c.figures = map[string]figure{}
		at = len(r.comparisons)
		r.comparisons = append(r.comparisons, c)
	}
	r.comparisons[at].figures[engine.Name] = figure{value, note, engine.Volatile}
	if !slices.Contains(r.engines, engine.Name) {
		r.engines = append(r.engines, engine.Name)
	}
	r.logf("%s: %s: %s  %s", engine.Name, c.label, number(value), note)
}

// lead is how many times better Veto is than the better peer, or 0 if that is not known.
func (c comparison) lead() (least float64) {
	own := c.figures[veto].value
	for engine, peer := range c.figures {
		hasNoLatency := c.lowerIsBetter && peer.value == 0 // It gave no answer at all.
		if engine == veto || own == 0 || hasNoLatency || peer.volatile {
			continue
		}
		ratio := own / peer.value // infinite over a peer that gave no answer in time
		if c.lowerIsBetter {
			ratio = 1 / ratio
		}
		if least == 0 || ratio < least {
			least = ratio
		}
	}
	return least
}

// observe records a figure that concerns Veto alone.
func (r *report) observe(label, value, note string) {
	r.findings = append(r.findings, []string{label, value, note})
	r.logf("%s: %s: %s  %s", veto, label, value, note)
}

func (r *report) writeMarkdown(w io.Writer, setting string) {
	fmt.Fprintln(w, setting)
	var rows [][]string
	for _, c := range r.comparisons {
		row := []string{c.label}
		for _, engine := range r.engines {
			cell := ""
			if f, ok := c.figures[engine]; ok {
				cell = "**" + number(f.value) + "** (" + f.note + ")"
			}
			row = append(row, cell)
		}
		lead := ""
		if ratio := c.lead(); ratio > 0 {
			lead = number(ratio) + "×"
		}
		rows = append(rows, append(row, lead))
	}
	writeTable(w, slices.Concat([]string{""}, r.engines, []string{"Lead"}), rows)
	writeTable(w, []string{"Veto alone", "Measured", "Detail"}, r.findings)
	if len(r.faults) > 0 {
		fmt.Fprintf(w, "\n**This run had %d faults: wrong answers, or parts that failed.**\n", len(r.faults))
	}
}

func writeTable(w io.Writer, heading []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	fmt.Fprintln(w)
	for _, row := range slices.Concat([][]string{heading, slices.Repeat([]string{"---"}, len(heading))}, rows) {
		fmt.Fprintln(w, "|", strings.Join(row, " | "), "|")
	}
}

// number gives at least two digits that count, down to a hundredth.
func number(value float64) string {
	switch size := math.Abs(value); {
	case math.IsInf(value, 1):
		return "∞"
	case size >= 100 || size == 0:
		return humanize.Comma(int64(math.Round(value)))
	case size >= 10:
		return strconv.FormatFloat(value, 'f', 1, 64)
	}
	return strconv.FormatFloat(value, 'f', 2, 64)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func describe(stats load.Stats) string {
	p50, p99 := percentile(stats.Right, 50), percentile(stats.Right, 99)
	return fmt.Sprintf("p50 %s, p99 %s ms%s", number(p50), number(p99), describeErrors(stats))
}

func describeErrors(stats load.Stats) string {
	clause := func(count int, outcome string) string {
		if count == 0 {
			return ""
		}
		return fmt.Sprintf(", %s %s", humanize.Comma(int64(count)), outcome)
	}
	return clause(stats.Wrong, "wrong") + clause(stats.Failed, "failed") + clause(len(stats.Refused), "refused")
}

func describeMachine() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		processor = string(match[1])
	}
	return fmt.Sprintf("%d cores of %s, %s", runtime.NumCPU(), processor, runtime.Version())
}

// percentile is in milliseconds.
func percentile(latencies load.Latencies, p int) float64 {
	return milliseconds(latencies.Percentile(p))
}
