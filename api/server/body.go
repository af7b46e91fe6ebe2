package server

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"os"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/internal/gate"
)

// In gRPC, gRPC-Web and Connect's streams, each message follows an envelope: a
// byte of flags, and its size as four bytes.
const (
	envelopeBytes  = 5
	compressedFlag = 1
)

// A requestBody reads the messages of a request, inflated and within the gate's limits.
type requestBody struct {
	source io.Reader
	// request is needed only if the body is not enveloped.
	request *http.Request
	call    *gate.Call
	// enveloped is false if the whole body is one message.
	enveloped bool
	ended     bool
	envelope  [envelopeBytes]byte
}

// next returns the next message, or io.EOF after the last.
func (b *requestBody) next(ctx context.Context) ([]byte, error) {
	if b.ended {
		return nil, io.EOF
	}
	read := b.readWhole
	if b.enveloped {
		read = b.readEnveloped
	}
	message, err := read(ctx)
	if err == nil || b.ended && errors.Is(err, io.EOF) {
		return message, err
	}
	return nil, b.explain(ctx, err)
}

func (b *requestBody) readWhole(ctx context.Context) ([]byte, error) {
	b.ended = true
	size := b.request.ContentLength
	if size == 0 {
		size = -1 // A request that was made in process may have a body all the same.
	}
	return b.read(ctx, size, b.request.Header.Get("Content-Encoding") == "gzip")
}

func (b *requestBody) readEnveloped(ctx context.Context) ([]byte, error) {
	if _, err := io.ReadFull(b.source, b.envelope[:]); err != nil {
		b.ended = errors.Is(err, io.EOF)
		return nil, err
	}
	flags := b.envelope[0]
	if flags != 0 && flags != compressedFlag {
		return nil, brokenStream(connect.CodeInvalidArgument, "a message has the unknown flags %d", flags)
	}
	return b.read(ctx, int64(binary.BigEndian.Uint32(b.envelope[1:])), flags == compressedFlag)
}

// read takes a compressed message for gzip, which is the only encoding that the transports let through.
func (b *requestBody) read(ctx context.Context, size int64, compressed bool) ([]byte, error) {
	message, err := b.call.ReadMessage(ctx, b.source, size)
	if err != nil || !compressed || len(message) == 0 {
		return message, err
	}
	return b.call.Inflate(ctx, message)
}

// explain turns a failure to read into the caller's error.
func (b *requestBody) explain(ctx context.Context, err error) error {
	if refusal, ok := errors.AsType[*gate.Error](err); ok {
		// Read on, or a client that is still sending would see a broken pipe in place of the reason.
		b.call.ReleaseMemory()
		b.call.EndHeavyTurn()
		_, _ = io.CopyN(io.Discard, b.source, 8*gate.MaxMessageBytes)
		return refusal
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return brokenStream(connect.CodeDeadlineExceeded, "the server gave up waiting for the next part of the request")
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return brokenStream(connect.CodeInvalidArgument, "cannot read the request: %v", err)
}

func brokenStream(code connect.Code, format string, args ...any) error {
	return gate.Errorf(code, "BROKEN_STREAM", format, args...)
}
