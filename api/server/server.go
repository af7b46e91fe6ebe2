// Package server serves an engine over Connect, gRPC and gRPC-Web, with AuthZEN,
// health, metrics and the console on the same port.
//
// A program calls [Listen], opens its engine, and then calls [New] and [Server.Serve].
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/api/internal/telemetry"
	"github.com/veto/veto/engine"
)

// drainTimeout is how long running calls get to finish at shutdown.
const drainTimeout = 15 * time.Second

// Server is an http.Handler for one engine.
type Server struct {
	config    settings
	engine    *engine.Engine
	auth      *authenticator
	metrics   *telemetry.Metrics
	tracing   *telemetry.Tracing
	decisions *decisionlog.Log

	routes  map[string]*route
	options []connect.HandlerOption
	refuser *connect.ErrorWriter

	calls, streams, requestBytes atomic.Int64
	// searches holds a token for each running search, so that a flood of them
	// waits its turn and leaves the processors to checks.
	searches chan struct{}
	// searchCount includes those that wait, so that they cannot use up the cap on calls.
	searchCount atomic.Int64
	limiters    limiters

	// stopping ends when shutdown begins.
	stopping context.Context
	stop     context.CancelFunc
	close    func() error
}

// New returns a server for an engine, which stays the caller's to close, after the server.
func New(eng *engine.Engine, config Config) (*Server, error) {
	settled, err := config.settle()
	if err != nil {
		return nil, err
	}
	s := &Server{
		config: settled, engine: eng, auth: newAuthenticator(eng, settled.Config),
		refuser: connect.NewErrorWriter(), searches: make(chan struct{}, max(16, 4*runtime.GOMAXPROCS(0))),
	}
	if s.tracing, err = telemetry.NewTracing(context.Background()); err != nil {
		return nil, err
	}
	s.decisions = decisionlog.New(eng.Store(), decisionlog.Config{Mode: settled.DecisionLog, Retention: settled.DecisionRetention, Logger: settled.Logger})
	s.metrics = telemetry.NewMetrics(eng, s.decisions)
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.close = sync.OnceValue(func() error {
		s.stop()
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		return errors.Join(s.decisions.Close(ctx), s.tracing.Close(ctx))
	})
	s.mount()
	return s, nil
}

// Close ends watches and flushes the decision log and traces. Serve calls it on its way out.
func (s *Server) Close() error { return s.close() }

// Serve answers on listener until ctx ends. It then lets running calls finish,
// closes the listener and the server, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) (err error) {
	defer listener.Close()
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := s.config.mayListenOn(listener.Addr()); err != nil {
		return err
	}
	failed := make(chan error, 2)
	if s.config.MetricsListen != "" {
		open, err := listen(s.config.MetricsListen)
		if err != nil {
			return fmt.Errorf("--metrics-listen: %w", err)
		}
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", s.metrics.Handler())
		metrics := s.httpServer(mux)
		defer metrics.Close()
		s.config.Logger.Info("serving metrics", "address", open.Addr().String())
		go func() { failed <- metrics.Serve(open) }()
	}
	api := s.httpServer(s)
	defer api.Close()
	if api.TLSConfig = s.config.tls; api.TLSConfig != nil {
		go func() { failed <- api.ServeTLS(listener, "", "") }()
	} else {
		go func() { failed <- api.Serve(bufferedListener{listener}) }()
	}
	select {
	case err = <-failed:
		return err
	case <-ctx.Done():
	}
	s.stop()
	drain, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if api.Shutdown(drain) != nil {
		s.config.Logger.Warn("cutting off calls that are still running", "after", drainTimeout)
	}
	return nil
}

func (s *Server) httpServer(handler http.Handler) *http.Server {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler: handler, Protocols: protocols,
		// One connection may reach the cap, and so be refused instead of left to queue.
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: max(256, 2*s.config.MaxConcurrent)},
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 10 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       slog.NewLogLogger(s.config.Logger.Handler(), slog.LevelWarn),
	}
}
