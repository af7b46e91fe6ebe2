package server

import (
	"context"
	"errors"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/tap"

	"github.com/veto/veto/api/internal/gate"
)

var errStalled = errors.New("the other side has stalled")

// streamExtras is what a handler needs of its stream and cannot get from grpc-go, or not cheaply.
type streamExtras struct {
	// drop cancels the stream's context. That is the only way to end a read or a write that waits for the other side.
	drop   context.CancelCauseFunc
	header grpcHeader
}

type streamExtrasKey struct{}

// prepareStream puts streamExtras in the context of a new stream.
func prepareStream(ctx context.Context, stream *tap.Info) (context.Context, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	return context.WithValue(ctx, streamExtrasKey{}, &streamExtras{cancel, grpcHeader(stream.Header)}), nil
}

func extrasOf(ctx context.Context) *streamExtras { return ctx.Value(streamExtrasKey{}).(*streamExtras) }

// grpcHeader is a call's metadata. HTTP/2 has its names in lower case.
type grpcHeader metadata.MD

// Values takes a name in ASCII, in any case. It allocates nothing, because each call asks for several.
func (h grpcHeader) Values(name string) []string {
	lower := append(make([]byte, 0, 32), name...)
	for i, letter := range lower {
		if 'A' <= letter && letter <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return h[string(lower)]
}

func grpcPeer(ctx context.Context) (gate.Peer, *trackedConn) {
	header := extrasOf(ctx).header
	remote, _ := peer.FromContext(ctx)
	conn := remote.Addr.(connAddress).conn
	described := gate.Peer{Header: header, Address: conn.address}
	if authority := header.Values(":authority"); len(authority) > 0 {
		described.Host = authority[0]
	}
	return described, conn
}
