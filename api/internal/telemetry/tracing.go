package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"connectrpc.com/connect"
	"connectrpc.com/otelconnect"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
	spans "go.opentelemetry.io/otel/trace"
)

// Tracing exports a span for each call. The zero value is off, and costs nothing.
type Tracing struct {
	provider     *trace.TracerProvider
	interceptors []connect.Interceptor
}

// NewTracing reads the standard OTEL_* variables. It is off unless they name an
// endpoint: the exporter's own default of localhost is never used.
func NewTracing(ctx context.Context) (*Tracing, error) {
	if otlpSetting("ENDPOINT") == "" || strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") ||
		os.Getenv("OTEL_TRACES_EXPORTER") == "none" {
		return &Tracing{}, nil
	}
	if protocol := otlpSetting("PROTOCOL"); protocol != "" && protocol != "http/protobuf" {
		return nil, fmt.Errorf("tracing: OTLP protocol %q is not supported: use http/protobuf", protocol)
	}
	endpoint := otlpSetting("ENDPOINT")
	if !strings.HasPrefix(endpoint, "http://") && !strings.HasPrefix(endpoint, "https://") {
		return nil, fmt.Errorf("tracing: OTLP endpoint %q must start with http:// or https://", endpoint)
	}
	service, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", "veto")), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("tracing: %w", err)
	}
	exporter, err := otlptracehttp.New(ctx)
	if err != nil {
		return nil, fmt.Errorf("tracing: %w", err)
	}
	provider := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(service))
	// Callers are the operator's own services, so a check joins its caller's trace.
	interceptor, err := otelconnect.NewInterceptor(otelconnect.WithTracerProvider(provider), otelconnect.WithoutMetrics(),
		otelconnect.WithPropagator(propagation.TraceContext{}), otelconnect.WithTrustRemote())
	if err != nil {
		return nil, fmt.Errorf("tracing: %w", err)
	}
	return &Tracing{provider, []connect.Interceptor{interceptor}}, nil
}

func otlpSetting(name string) string {
	return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
}

// Interceptors returns what a handler needs to be traced: nothing when tracing is off.
func (t *Tracing) Interceptors() []connect.Interceptor { return t.interceptors }

// StartGRPC begins the span of a call that does not pass through Connect. end takes 0 for success.
func (t *Tracing) StartGRPC(
	ctx context.Context, path string, header func(name string) []string,
) (_ context.Context, end func(connect.Code)) {
	if t.provider == nil {
		return ctx, func(connect.Code) {}
	}
	carrier := propagation.MapCarrier{}
	for _, name := range (propagation.TraceContext{}).Fields() {
		carrier[name] = strings.Join(header(name), ",")
	}
	ctx = propagation.TraceContext{}.Extract(ctx, carrier)
	name := strings.TrimPrefix(path, "/")
	ctx, span := t.provider.Tracer("veto").Start(ctx, name, spans.WithSpanKind(spans.SpanKindServer),
		spans.WithAttributes(attribute.String("rpc.system.name", "grpc"), attribute.String("rpc.method", name)))
	return ctx, func(code connect.Code) {
		if code != 0 {
			span.SetStatus(codes.Error, code.String())
		}
		span.End()
	}
}

// Close exports the spans that are still buffered.
func (t *Tracing) Close(ctx context.Context) error {
	if t.provider == nil {
		return nil
	}
	return t.provider.Shutdown(ctx)
}
