package server

import (
	"runtime"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	_ "google.golang.org/grpc/encoding/gzip" // Without it, grpc-go refuses a compressed request before we see it.
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
)

// This file serves the rpc.Methods on grpc-go's own transport, which costs a third of net/http's HTTP/2.
//
// Every method is registered as a stream. grpc-go reads a unary request before
// it calls the handler, and so before the gate could refuse it or count it.

func (s *Server) newGRPCServer() *grpc.Server {
	options := []grpc.ServerOption{
		grpc.ForceServerCodecV2(grpcCodec{}),
		grpc.InTapHandle(prepareStream),
		// Workers keep their grown stacks from one call to the next.
		grpc.NumStreamWorkers(uint32(max(32, 4*runtime.GOMAXPROCS(0)))),
		grpc.MaxConcurrentStreams(uint32(s.config.maxStreamsPerConnection())),
		// These bound what a stream that waits can have sent unread. They also turn off
		// grpc-go's probing of the bandwidth, which costs a ping for every few calls.
		grpc.StaticStreamWindowSize(streamWindowBytes),
		grpc.StaticConnWindowSize(connectionWindowBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: idleTimeout}),
		// The main port lets clients ping as they like, and a client should work on both.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	}
	if s.config.tls != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.config.tls)))
	}
	server := grpc.NewServer(options...)
	var services []string
	for _, api := range s.apis {
		for _, service := range api.Services() {
			server.RegisterService(s.grpcService(api, service), nil)
			services = append(services, service)
		}
	}
	s.registerKeyless(server, services)
	return server
}

func (s *Server) grpcService(api *rpc.API, name string) *grpc.ServiceDesc {
	service := &grpc.ServiceDesc{ServiceName: name}
	for _, method := range api.Methods {
		if string(method.Descriptor.Parent().FullName()) != name {
			continue
		}
		service.Streams = append(service.Streams, grpc.StreamDesc{
			StreamName:    string(method.Descriptor.Name()),
			ClientStreams: method.Descriptor.IsStreamingClient(),
			ServerStreams: method.Descriptor.IsStreamingServer(),
			Handler:       func(_ any, stream grpc.ServerStream) error { return s.serveGRPC(method, stream) },
		})
	}
	return service
}

func (s *Server) serveGRPC(method *rpc.Method, stream grpc.ServerStream) error {
	ctx := stream.Context()
	remote, conn := grpcPeer(ctx)
	conn.beginCall()
	defer conn.endCall()
	call, refusal := s.gate.Admit(ctx, method.Route, remote)
	if refusal != nil {
		return grpcError(method.API, refusal)
	}
	defer call.Finish()
	transport, err := newGRPCTransport(&s.config, stream, conn, call)
	if err != nil {
		return grpcError(method.API, call.Fail(err))
	}
	defer transport.close()

	ctx, endSpan := s.tracing.StartGRPC(ctx, method.Route.Name, remote.Header.Values)
	if failure := method.Serve(ctx, call, transport); failure != nil {
		endSpan(failure.Code)
		return grpcError(method.API, failure)
	}
	endSpan(0)
	return nil
}

func grpcError(api *rpc.API, failure *gate.Error) error {
	encoded := api.EncodeError(failure, gate.ShortErrorBytes)
	plain := status.New(codes.Code(encoded.Code), encoded.Message) // Connect's codes have gRPC's numbers.
	if detailed, err := plain.WithDetails(protoadapt.MessageV1Of(encoded.Detail)); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}
