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
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/grpc"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/api/internal/telemetry"
	"github.com/veto/veto/engine"
)

// drainTimeout is how long running calls get to finish at shutdown.
const drainTimeout = 15 * time.Second

// The limits of a connection, on either port.
const (
	handshakeTimeout = 10 * time.Second
	idleTimeout      = 10 * time.Minute
	maxHeaderBytes   = 64 << 10
	// A stream that waits with its request unread must not use up its connection's window.
	streamWindowBytes     = 256 << 10
	connectionWindowBytes = 4<<20 - 1
)

// Server is an http.Handler for one engine.
type Server struct {
	config  settings
	gate    *gate.Gate
	tracing *telemetry.Tracing

	// apis are the protobuf APIs. The first is veto.v1.
	apis        []*rpc.API
	routes      map[string]*route
	errorWriter *connect.ErrorWriter
	// keylessStreams counts the open streams of health and reflection.
	keylessStreams atomic.Int64

	close func() error
}

// New returns a server for an engine, which stays the caller's to close, after the server.
func New(eng *engine.Engine, config Config) (*Server, error) {
	checked, err := config.check()
	if err != nil {
		return nil, err
	}
	return newServer(eng, checked)
}

func newServer(eng *engine.Engine, config settings) (*Server, error) {
	tracing, err := telemetry.NewTracing(context.Background())
	if err != nil {
		return nil, err
	}
	s := &Server{
		config:      config,
		gate:        gate.New(eng, config.gateConfig()),
		tracing:     tracing,
		apis:        protobufAPIs(),
		errorWriter: connect.NewErrorWriter(),
	}
	s.routes = s.allRoutes()
	s.close = sync.OnceValue(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		return errors.Join(s.gate.Close(ctx), s.tracing.Close(ctx))
	})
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
	failed := make(chan error, 3)
	if s.config.MetricsListen != "" {
		metrics, err := s.serveMetrics(failed)
		if err != nil {
			return err
		}
		defer metrics.Close()
	}
	plainGRPC, err := s.serveGRPCPort(failed)
	if err != nil {
		return err
	}
	defer plainGRPC.Stop()
	api := s.httpServer(s)
	defer api.Close()
	api.TLSConfig = s.config.tls
	go func() {
		if s.config.tls != nil {
			failed <- api.ServeTLS(listener, "", "")
		} else {
			failed <- api.Serve(bufferedListener{listener})
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	s.gate.BeginShutdown()
	draining, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	context.AfterFunc(draining, plainGRPC.Stop)
	var drains sync.WaitGroup
	drains.Go(plainGRPC.GracefulStop)
	drains.Go(func() { _ = api.Shutdown(draining) }) // It fails only when the time is up.
	drains.Wait()
	if draining.Err() != nil {
		s.config.Logger.Warn("cutting off calls that are still running", "after", drainTimeout)
	}
	return nil
}

// serveGRPCPort starts the port for plain gRPC. If that is off, the server that it returns does nothing.
func (s *Server) serveGRPCPort(failed chan<- error) (*grpc.Server, error) {
	if s.config.GRPCListen == "" {
		return grpc.NewServer(), nil
	}
	listener, err := s.config.listenForGRPC()
	if err != nil {
		return nil, err
	}
	server := s.newGRPCServer()
	s.config.Logger.Info("serving plain gRPC", "address", listener.Addr().String())
	limit := newConnectionLimit(s.config.maxConnections)
	go func() { failed <- server.Serve(trackingListener{listener, limit}) }()
	return server, nil
}

// serveMetrics starts the listener for metrics, which asks for no key.
func (s *Server) serveMetrics(failed chan<- error) (*http.Server, error) {
	listener, err := listen(s.config.MetricsListen)
	if err != nil {
		return nil, fmt.Errorf("--metrics-listen: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.gate.MetricsHandler())
	metrics := s.httpServer(mux)
	s.config.Logger.Info("serving metrics", "address", listener.Addr().String())
	go func() { failed <- metrics.Serve(listener) }()
	return metrics, nil
}

func (s *Server) httpServer(handler http.Handler) *http.Server {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler:   handler,
		Protocols: protocols,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          s.config.maxStreamsPerConnection(),
			MaxReceiveBufferPerStream:     streamWindowBytes,
			MaxReceiveBufferPerConnection: connectionWindowBytes,
		},
		ReadHeaderTimeout: handshakeTimeout,
		ReadTimeout:       s.config.senderTimeout,
		// This catches a reader that stops before a small reply. Calls that may take longer lift it.
		WriteTimeout:   s.config.senderTimeout + s.config.RequestTimeout + s.config.readerTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ConnState:      newConnectionLimit(s.config.maxConnections).track,
		ErrorLog:       slog.NewLogLogger(s.config.Logger.Handler(), slog.LevelWarn),
	}
}
