// Package telemetry gives a server its Prometheus metrics and OpenTelemetry traces.
package telemetry

import (
	"net/http"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/engine"
)

var latencyBuckets = []float64{.000025, .0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, 1, 2.5, 10}

// Metrics holds one server's metrics. It is safe for concurrent use.
type Metrics struct {
	registry        *prometheus.Registry
	calls           *prometheus.CounterVec
	latency         *prometheus.HistogramVec
	allowed, denied prometheus.Counter
	procedures      sync.Map // name → *procedureSeries, so that a call hashes no labels
}

type procedureSeries struct {
	label   string
	ok      prometheus.Counter
	latency prometheus.Observer
}

// NewMetrics makes the metrics of a server. The engine and the log are read only when scraped.
func NewMetrics(e *engine.Engine, log *decisionlog.Log) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { collectState(out, e, log) }))
	factory := promauto.With(registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	decisions := counters("veto_decisions_total", "Checks answered, by result.", "result")
	m := &Metrics{
		registry: registry,
		calls:    counters("veto_calls_total", "Calls finished, by procedure and code.", "procedure", "code"),
		latency: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "veto_call_duration_seconds", Help: "Time spent on a call.", Buckets: latencyBuckets,
		}, []string{"procedure"}),
		allowed: decisions.WithLabelValues("allowed"),
		denied:  decisions.WithLabelValues("denied"),
	}
	m.series("/veto.v1.PermissionService/Check") // a dashboard shows zero, not "no data", before the first call
	return m
}

// Handler serves the metrics to Prometheus.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Call counts a finished call; code 0 is success. Each procedure is kept for
// ever, so it must be one of the server's own names and never a caller's text.
func (m *Metrics) Call(procedure string, code connect.Code, elapsed time.Duration) {
	series := m.series(procedure)
	series.latency.Observe(elapsed.Seconds())
	if code == 0 {
		series.ok.Inc()
	} else {
		m.calls.WithLabelValues(series.label, code.String()).Inc()
	}
}

func (m *Metrics) series(procedure string) *procedureSeries {
	series, known := m.procedures.Load(procedure)
	if !known {
		label := strings.TrimPrefix(procedure, "/veto.v1.")
		series = &procedureSeries{label, m.calls.WithLabelValues(label, "ok"), m.latency.WithLabelValues(label)}
		m.procedures.Store(strings.Clone(procedure), series)
	}
	return series.(*procedureSeries)
}

// Decision counts one answered check.
func (m *Metrics) Decision(allowed bool) {
	if allowed {
		m.allowed.Inc()
	} else {
		m.denied.Inc()
	}
}

func collectState(out chan<- prometheus.Metric, e *engine.Engine, log *decisionlog.Log) {
	counter := func(name, help string, value uint64) {
		description := prometheus.NewDesc(name, help, nil, nil)
		out <- prometheus.MustNewConstMetric(description, prometheus.CounterValue, float64(value))
	}
	gauge := func(name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
	}
	stats := e.Stats()
	var bytes, tuples, resident, lag float64
	for _, tenant := range stats.Tenants {
		lag = max(lag, float64(tenant.Lag))
		if tenant.Resident {
			bytes += float64(tenant.Bytes)
			tuples += float64(tenant.Tuples)
			resident++
		}
	}
	const tenantsHelp = "Tenants in use, by where their checks read tuples."
	gauge("veto_tenants", tenantsHelp, resident, prometheus.Labels{"source": "resident"})
	gauge("veto_tenants", tenantsHelp, float64(len(stats.Tenants))-resident, prometheus.Labels{"source": "read_through"})
	gauge("veto_index_bytes", "Memory held by resident indexes.", bytes, nil)
	gauge("veto_index_tuples", "Tuples in resident indexes.", tuples, nil)
	gauge("veto_log_lag_revisions", "Revisions known to exist and not yet applied, for the tenant furthest behind.",
		lag, nil)
	gauge("veto_log_lag_seconds", "Time since the datastore's newest revision was last confirmed.",
		stats.Staleness.Seconds(), nil)
	counter("veto_datastore_rewinds_total", "Times that the datastore was found to have lost writes.", stats.Rewinds)
	counter("veto_old_name_requests_total", "Requests that used a name which is renamed.", stats.OldNameRequests)
	counter("veto_index_loads_total", "Indexes loaded from the datastore.", stats.Loads)
	counter("veto_index_evictions_total", "Indexes evicted to stay within the memory budget.", stats.Evictions)
	counter("veto_cache_hits_total", "Reads answered by the cache.", stats.CacheHits)
	counter("veto_cache_misses_total", "Reads that the cache could not answer.", stats.CacheMisses)
	counter("veto_decision_log_written_total", "Decisions stored in the decision log.", log.Written())
	counter("veto_decision_log_dropped_total", "Decisions that the decision log had to drop.", log.Dropped())
}
