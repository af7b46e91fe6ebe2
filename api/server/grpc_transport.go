package server

import (
	"context"
	"errors"
	"os"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
)

// largeReplyBytes is the size past which a call waits until its reply has left.
const largeReplyBytes = 64 << 10

// A grpcTransport is the rpc.Transport of one call on the port for plain gRPC.
type grpcTransport struct {
	config *settings
	stream grpc.ServerStream
	conn   *trackedConn
	reader grpcReader
	body   requestBody
	// stall drops the stream when it fires. It runs only while the call waits for the other side.
	stall *time.Timer
}

func newGRPCTransport(
	config *settings, stream grpc.ServerStream, conn *trackedConn, call *gate.Call,
) (*grpcTransport, error) {
	ctx := stream.Context()
	raw, ok := grpc.ServerTransportStreamFromContext(ctx).(rawStream)
	if !ok {
		return nil, errors.New("this version of grpc-go does not let a request be measured before it is read")
	}
	t := &grpcTransport{config: config, stream: stream, conn: conn, reader: grpcReader{ctx, raw}}
	t.body = requestBody{source: &t.reader, call: call, enveloped: true}
	drop := extrasOf(ctx).drop
	t.stall = time.AfterFunc(config.senderTimeout, func() { drop(errStalled) })
	t.stall.Stop()
	return t, nil
}

func (t *grpcTransport) close() { t.stall.Stop() }

func (t *grpcTransport) IsJSON() bool { return false }

func (t *grpcTransport) Receive(ctx context.Context) ([]byte, error) {
	t.stall.Reset(t.config.senderTimeout)
	defer t.stall.Stop()
	return t.body.next(ctx)
}

func (t *grpcTransport) Send(reply proto.Message) error {
	data, err := proto.Marshal(reply)
	if err != nil {
		return err
	}
	t.stall.Reset(t.config.readerTimeout)
	defer t.stall.Stop()
	if len(data) > largeReplyBytes {
		err = t.sendLarge(data)
	} else {
		err = t.stream.SendMsg(mem.BufferSlice{mem.SliceBuffer(data)})
	}
	if err != nil {
		return brokenStream(connect.CodeCanceled, "cannot send a reply: %v", err)
	}
	return nil
}

// sendLarge returns once the reply has left. grpc-go only queues it, and would
// keep it for a reader that has stopped long after the gate had stopped counting it.
func (t *grpcTransport) sendLarge(data []byte) error {
	sent := make(releaseSignal, 1)
	if err := t.stream.SendMsg(mem.BufferSlice{mem.NewBuffer(&data, sent)}); err != nil {
		return err
	}
	ctx := t.stream.Context()
	select {
	case <-sent:
		return nil
	case <-ctx.Done():
	}
	if errors.Is(context.Cause(ctx), errStalled) {
		// A server cannot reset one stream, and its status would queue behind the reply.
		t.conn.Close()
	}
	return context.Cause(ctx)
}

// releaseSignal is a mem.BufferPool that only tells when grpc-go is done with a buffer.
type releaseSignal chan struct{}

func (releaseSignal) Get(length int) *[]byte { return new(make([]byte, length)) }
func (s releaseSignal) Put(*[]byte)          { s <- struct{}{} }

// rawStream is the method of grpc-go's stream that returns exactly n bytes of the request.
// RecvMsg would take in and inflate a whole message before its size could be counted.
type rawStream interface {
	Read(n int) (mem.BufferSlice, error)
}

// grpcReader reads a request as an HTTP body would, except that it waits to fill what it is given.
type grpcReader struct {
	ctx context.Context
	raw rawStream
}

func (r *grpcReader) Read(into []byte) (int, error) {
	data, err := r.raw.Read(min(len(into), streamWindowBytes))
	if err != nil && errors.Is(context.Cause(r.ctx), errStalled) {
		return 0, os.ErrDeadlineExceeded
	}
	if err != nil {
		return 0, err
	}
	defer data.Free()
	return data.CopyTo(into), nil
}

// grpcCodec passes on replies that are encoded already. Requests never reach it.
type grpcCodec struct{}

func (grpcCodec) Name() string { return "proto" }

func (grpcCodec) Marshal(reply any) (mem.BufferSlice, error) { return reply.(mem.BufferSlice), nil }

func (grpcCodec) Unmarshal(mem.BufferSlice, any) error { return errors.ErrUnsupported }
