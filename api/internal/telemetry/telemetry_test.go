package telemetry_test

import (
	"bytes"
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/api/internal/telemetry"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

const traceID = "4bf92f3577b34da6a3ce929d0e0e4736"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openEngine(t testing.TB) *engine.Engine {
	opened, tenant := enginetest.Open(t, engine.Config{}, "definition user {}\ndefinition doc { relation viewer: user }", "doc:1#viewer@user:ann")
	if err := tenant.Warm(t.Context()); err != nil {
		t.Fatal(err)
	}
	return opened
}

// scrapeAfterChecks has a real server allow one check, deny two and refuse one, flush, and give its metrics.
func scrapeAfterChecks(t *testing.T) string {
	handler := must(server.New(openEngine(t), server.Config{DecisionLog: "denied"}))
	site := httptest.NewServer(handler)
	defer site.Close()
	send := func(method, path, body string) string {
		request := must(http.NewRequest(method, site.URL+path, strings.NewReader(body)))
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Traceparent", "00-"+traceID+"-00f067aa0ba902b7-01")
		reply, err := site.Client().Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		return string(must(io.ReadAll(reply.Body)))
	}
	for _, subject := range []string{"user:ann", "user:bob", "user:eve", "usr:ann"} {
		send("POST", "/veto.v1.PermissionService/Check", `{"resource": "doc:1", "permission": "viewer", "subject": "`+subject+`"}`)
	}
	send("POST", "/veto.v1.PermissionService/Invented", "{}")
	if err := handler.Close(); err != nil {
		t.Fatal(err)
	}
	return send("GET", "/metrics", "")
}

func TestMetricsCountWhatHappened(t *testing.T) {
	scraped := scrapeAfterChecks(t)
	for _, line := range []string{
		`veto_calls_total{code="ok",procedure="PermissionService/Check"} 3`,
		`veto_calls_total{code="invalid_argument",procedure="PermissionService/Check"} 1`,
		`veto_call_duration_seconds_count{procedure="PermissionService/Check"} 4`,
		`veto_decisions_total{result="allowed"} 1`,
		`veto_decisions_total{result="denied"} 2`,
		`veto_decision_log_written_total 2`,
		`veto_decision_log_dropped_total 0`,
		`veto_index_tuples 1`,
		`veto_tenants{source="resident"} 1`,
	} {
		if !strings.Contains(scraped, line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
	if strings.Contains(scraped, "Invented") {
		t.Error("a caller's text became a label")
	}
}

// expressions finds the PromQL in rules or a dashboard.
func expressions(node any) (found []string) {
	switch node := node.(type) {
	case []any:
		for _, child := range node {
			found = append(found, expressions(child)...)
		}
	case map[string]any:
		for key, child := range node {
			if text, ok := child.(string); ok && (key == "expr" || key == "query" && node["type"] == "query") {
				found = append(found, text)
			}
			found = append(found, expressions(child)...)
		}
	}
	return found
}

func TestAlertsDashboardAndManualNameRealMetrics(t *testing.T) {
	scraped := "\n" + scrapeAfterChecks(t)
	// Whatever word is left in an expression, once these are gone, is a metric with its labels.
	notMetrics := regexp.MustCompile(`\[.*?\]|\w+ by \(.*?\)|\w+\(|offset \w+|\bor\b|, instance\)`)
	selector, label := regexp.MustCompile(`\b([a-z]\w*)(\{.*?\})?`), regexp.MustCompile(`(\w+)(=~|!=|=)(".*?")`)
	for _, file := range []string{"alerts.yml", "dashboard.json"} {
		var document any
		if err := yaml.Unmarshal(must(os.ReadFile("../../../docs/monitoring/"+file)), &document); err != nil {
			t.Fatal(err)
		}
		selectors := selector.FindAllStringSubmatch(notMetrics.ReplaceAllString(strings.Join(expressions(document), " "), " "), -1)
		if len(selectors) < 10 {
			t.Errorf("%s: found only %d metrics", file, len(selectors))
		}
		for _, found := range selectors {
			series := strings.Join(regexp.MustCompile(`\n`+found[1]+`[{ ].*`).FindAllString(scraped, -1), "")
			if series == "" && found[1] != "up" {
				t.Errorf("%s names %s, which the server lacks", file, found[1])
			}
			for _, match := range label.FindAllStringSubmatch(found[2], -1) {
				want := match[1] + "="
				if match[2] == "=" && match[1] != "code" { // a code appears once it has happened
					want += match[3]
				}
				if !slices.Contains([]string{"job", "instance"}, match[1]) && !strings.Contains(series, want) {
					t.Errorf("%s: %s has no label %s", file, found[1], want)
				}
			}
		}
	}

	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		return slices.Compact(slices.Sorted(slices.Values(found)))
	}
	served, documented := names(`# TYPE (veto_\w+)`, scraped), names("`(veto_\\w+)`", string(must(os.ReadFile("../../../docs/monitoring.md"))))
	if !slices.Equal(served, documented) {
		t.Errorf("the server has\n%v\nand the manual\n%v", served, documented)
	}
}

func clearTracing(t *testing.T) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
}

func TestSpansReachACollector(t *testing.T) {
	var mu sync.Mutex
	var received []byte
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		received = append(received, must(io.ReadAll(r.Body))...)
	}))
	defer collector.Close()
	clearTracing(t)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL)
	scrapeAfterChecks(t)
	mu.Lock()
	defer mu.Unlock()
	if !bytes.Contains(received, []byte("veto.v1.PermissionService/Check")) || bytes.Count(received, must(hex.DecodeString(traceID))) != 4 {
		t.Errorf("want four Check spans in the caller's trace, got %q", received)
	}
	if bytes.Contains(received, []byte("user:ann")) {
		t.Error("a span holds a subject's id")
	}
}

func TestTracingIsOnlyOnWhenConfigured(t *testing.T) {
	collector := httptest.NewServer(http.NotFoundHandler())
	defer collector.Close()
	for _, c := range []struct{ endpoint, name, value, refusal string }{
		{"", "OTEL_SERVICE_NAME", "veto", ""},
		{collector.URL, "OTEL_SDK_DISABLED", "true", ""},
		{collector.URL, "OTEL_TRACES_EXPORTER", "none", ""},
		{collector.URL, "OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", "http/protobuf"},
		{collector.Listener.Addr().String(), "OTEL_SERVICE_NAME", "veto", "http://"},
	} {
		clearTracing(t)
		t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", c.endpoint)
		t.Setenv(c.name, c.value)
		tracing, err := telemetry.NewTracing(t.Context())
		if c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) || c.refusal == "" && (err != nil || len(tracing.Interceptors()) > 0) {
			t.Errorf("%+v: got %v, %v", c, tracing, err)
		}
	}
}

func BenchmarkMetricsOfOneCheck(b *testing.B) {
	opened := openEngine(b)
	metrics := telemetry.NewMetrics(opened, decisionlog.New(opened.Store(), decisionlog.Config{}))
	b.ReportAllocs()
	for b.Loop() {
		metrics.Call("/veto.v1.PermissionService/Check", 0, 80*time.Microsecond)
		metrics.Decision(true)
	}
}
