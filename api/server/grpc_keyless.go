package server

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"io"
	"net/http"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	reflectionv1alpha "google.golang.org/grpc/reflection/grpc_reflection_v1alpha"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
)

// registerKeyless adds health and reflection to the port for plain gRPC.
func (s *Server) registerKeyless(server *grpc.Server, services []string) {
	registrar := keylessRegistrar{s, server}
	health.RegisterHealthServer(registrar, grpcHealth{ready: s.gate.Ready, services: services})
	options := reflection.ServerOptions{Services: server}
	reflectionv1.RegisterServerReflectionServer(registrar, reflection.NewServerV1(options))
	reflectionv1alpha.RegisterServerReflectionServer(registrar, reflection.NewServer(options))
}

// keylessRegistrar puts the limits of calls without a key around each handler of a service.
type keylessRegistrar struct {
	*Server
	grpc *grpc.Server
}

func (r keylessRegistrar) RegisterService(service *grpc.ServiceDesc, implementation any) {
	limited := grpc.ServiceDesc{ServiceName: service.ServiceName, HandlerType: service.HandlerType}
	for _, method := range service.Methods {
		handler := func(_ any, stream grpc.ServerStream) error {
			reply, err := method.Handler(implementation, stream.Context(), stream.RecvMsg, nil)
			if err != nil {
				return err
			}
			return stream.SendMsg(reply)
		}
		limited.Streams = append(limited.Streams, grpc.StreamDesc{StreamName: method.MethodName, Handler: r.admit(handler)})
	}
	for _, stream := range service.Streams {
		stream.Handler = r.admit(r.capStreams(stream.Handler))
		limited.Streams = append(limited.Streams, stream)
	}
	r.grpc.RegisterService(&limited, implementation)
}

func (r keylessRegistrar) admit(handler grpc.StreamHandler) grpc.StreamHandler {
	return func(implementation any, stream grpc.ServerStream) error {
		remote, conn := grpcPeer(stream.Context())
		call, refusal := r.gate.Admit(stream.Context(), gate.Route{Scope: gate.ScopeNone, Kind: gate.Probe}, remote)
		if refusal != nil {
			return grpcError(r.apis[0], refusal)
		}
		defer call.Finish()
		transport, err := newGRPCTransport(&r.config, stream, conn, call)
		if err != nil {
			return grpcError(r.apis[0], call.Fail(err))
		}
		defer transport.close()
		return handler(implementation, keylessStream{stream, transport})
	}
}

// capStreams bounds the streams that anybody may open, and ends them at shutdown, which they would hold up.
func (r keylessRegistrar) capStreams(handler grpc.StreamHandler) grpc.StreamHandler {
	return func(implementation any, stream grpc.ServerStream) error {
		end, refusal := r.beginKeylessStream()
		defer end()
		if refusal != nil {
			return grpcError(r.apis[0], refusal)
		}
		drop := extrasOf(stream.Context()).drop
		unregister := r.gate.OnShutdown(func() { drop(nil) })
		defer unregister()
		return handler(implementation, stream)
	}
}

// keylessStream takes only small requests.
type keylessStream struct {
	grpc.ServerStream
	transport *grpcTransport
}

func (s keylessStream) SendMsg(reply any) error { return s.transport.Send(reply.(proto.Message)) }

func (s keylessStream) RecvMsg(request any) error {
	t := s.transport
	t.stall.Reset(t.config.senderTimeout)
	defer t.stall.Stop()
	var envelope [envelopeBytes]byte
	if _, err := io.ReadFull(&t.reader, envelope[:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(envelope[1:])
	if size > maxKeylessRequestBytes {
		return status.Errorf(codes.ResourceExhausted, "the request is over the limit of %d bytes", maxKeylessRequestBytes)
	}
	message := make([]byte, size)
	if _, err := io.ReadFull(&t.reader, message); err != nil {
		return err
	}
	if envelope[0] == compressedFlag {
		var err error
		message, err = inflateSmall(message)
		if err != nil {
			return status.Errorf(codes.InvalidArgument, "cannot inflate the request: %v", err)
		}
	}
	return proto.Unmarshal(message, request.(proto.Message))
}

func inflateSmall(compressed []byte) ([]byte, error) {
	inflated, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(http.MaxBytesReader(nil, inflated, maxKeylessRequestBytes))
}

type grpcHealth struct {
	health.UnimplementedHealthServer
	ready    func() error
	services []string
}

func (h grpcHealth) status(service string) health.HealthCheckResponse_ServingStatus {
	switch {
	case service != "" && !slices.Contains(h.services, service):
		return health.HealthCheckResponse_SERVICE_UNKNOWN
	case h.ready() != nil:
		return health.HealthCheckResponse_NOT_SERVING
	}
	return health.HealthCheckResponse_SERVING
}

func (h grpcHealth) Check(_ context.Context, request *health.HealthCheckRequest) (*health.HealthCheckResponse, error) {
	current := h.status(request.GetService())
	if current == health.HealthCheckResponse_SERVICE_UNKNOWN {
		return nil, status.Errorf(codes.NotFound, "unknown service %q", request.GetService())
	}
	return &health.HealthCheckResponse{Status: current}, nil
}

// Watch polls, because readiness lapses with time and not on an event.
func (h grpcHealth) Watch(request *health.HealthCheckRequest, stream health.Health_WatchServer) error {
	sent := health.HealthCheckResponse_UNKNOWN
	for {
		if current := h.status(request.GetService()); current != sent {
			if err := stream.Send(&health.HealthCheckResponse{Status: current}); err != nil {
				return err
			}
			sent = current
		}
		select {
		case <-time.After(healthPollInterval):
		case <-stream.Context().Done():
			return status.FromContextError(stream.Context().Err()).Err()
		}
	}
}
