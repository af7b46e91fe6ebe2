package server

import (
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"os"
	"sync"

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
	r := b.request
	if r.Header.Get("Content-Encoding") == "gzip" && r.ContentLength != 0 {
		return b.inflate(ctx, io.LimitReader(b.source, gate.MaxMessageBytes))
	}
	size := r.ContentLength
	if size == 0 {
		size = -1 // A request that was made in process may have a body all the same.
	}
	return b.call.ReadMessage(ctx, b.source, size)
}

func (b *requestBody) readEnveloped(ctx context.Context) ([]byte, error) {
	body := b.source
	if _, err := io.ReadFull(body, b.envelope[:]); err != nil {
		b.ended = errors.Is(err, io.EOF)
		return nil, err
	}
	flags := b.envelope[0]
	size := int64(binary.BigEndian.Uint32(b.envelope[1:]))
	switch {
	case flags != 0 && flags != compressedFlag:
		return nil, brokenStream(connect.CodeInvalidArgument, "a message has the unknown flags %d", flags)
	case size > gate.MaxMessageBytes:
		return nil, gate.ErrTooLarge
	case flags == compressedFlag && size > 0:
		return b.inflate(ctx, io.LimitReader(body, size))
	}
	return b.call.ReadMessage(ctx, body, size)
}

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// inflate reads gzip, which is the only encoding that Connect lets through.
func (b *requestBody) inflate(ctx context.Context, compressed io.Reader) ([]byte, error) {
	inflated := gzipReaders.Get().(*gzip.Reader)
	defer gzipReaders.Put(inflated)
	if err := inflated.Reset(compressed); errors.Is(err, io.EOF) {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	return b.call.ReadMessage(ctx, inflated, -1)
}

// explain turns a failure to read into the caller's error.
func (b *requestBody) explain(ctx context.Context, err error) error {
	if refusal, ok := errors.AsType[*gate.Error](err); ok {
		// Read on, or a client that is still sending would see a broken pipe in place of the reason.
		b.call.ReleaseMemory()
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
