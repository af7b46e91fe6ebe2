// Package gate stands between every API and the engine. It decides who may
// call, and applies the limits, the deadlines, the metrics and the decision log.
//
// A transport asks [Gate.Admit] for a [Call] before it reads a request, and ends
// the call with [Call.Finish] once the reply is sent. An API reaches the engine
// only through the methods of that Call, so it cannot leave any of this out.
// They take and return the engine's types, and each checks the scope it needs.
//
// To offer another method of the engine, add a method to Call that passes it to [run].
package gate

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/api/internal/telemetry"
	"github.com/veto/veto/engine"
)

// Config holds a Gate's settings. They are those of server.Config, validated
// and with their defaults filled in.
type Config struct {
	AdminKey       string
	OIDC           OIDCConfig
	TrustedProxies []netip.Prefix
	RateLimit      float64
	MaxConcurrent  int
	RequestTimeout time.Duration
	DecisionLog    decisionlog.Config
	Version        string
	Logger         *slog.Logger
}

// A Gate admits calls to one engine. It is safe for concurrent use.
type Gate struct {
	config    Config
	engine    *engine.Engine
	auth      *authenticator
	rates     *rateLimiter
	limits    *limits
	metrics   *telemetry.Metrics
	decisions *decisionlog.Log

	// stopping ends when shutdown begins.
	stopping context.Context
	stop     context.CancelFunc
}

// New returns a gate, which must be closed before the engine.
func New(eng *engine.Engine, config Config) *Gate {
	g := &Gate{
		config:    config,
		engine:    eng,
		auth:      newAuthenticator(eng, config),
		rates:     newRateLimiter(config.RateLimit),
		limits:    newLimits(config.MaxConcurrent),
		decisions: decisionlog.New(eng.Store(), config.DecisionLog),
	}
	g.metrics = telemetry.NewMetrics(eng, g.decisions)
	g.stopping, g.stop = context.WithCancel(context.Background())
	return g
}

// MetricsHandler serves the metrics to Prometheus.
func (g *Gate) MetricsHandler() http.Handler { return g.metrics.Handler() }

// Ready returns nil while the server should be sent calls.
func (g *Gate) Ready() error {
	if g.stopping.Err() != nil {
		return errShuttingDown
	}
	return g.engine.Ready()
}

// BeginShutdown ends the calls that would otherwise never end, such as a Watch.
func (g *Gate) BeginShutdown() { g.stop() }

// OnShutdown calls f when shutdown begins, as context.AfterFunc does.
func (g *Gate) OnShutdown(f func()) (cancel func() bool) { return context.AfterFunc(g.stopping, f) }

// Close begins shutdown, and flushes the decision log until ctx ends.
func (g *Gate) Close(ctx context.Context) error {
	g.stop()
	return g.decisions.Close(ctx)
}
