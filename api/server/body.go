package server

import (
	"io"
	"strings"

	"connectrpc.com/connect"
)

const (
	maxRequestBytes = 16 << 20
	// envelopeBytes go before a message in gRPC.
	envelopeBytes = 5
	// bytesPerCall, times the cap on calls, is what the running calls may hold together.
	bytesPerCall = 512 << 10
	// smallRequestBytes are not counted, so that large requests cannot crowd out checks.
	smallRequestBytes = 64 << 10
)

var errTooLarge = failure(connect.CodeResourceExhausted, "LIMIT_EXCEEDED", "the request is over the limit on a request's size, which is 16 MiB (%d bytes)", maxRequestBytes)

// A meteredBody bounds one request's size, and the size of all that are running.
// It counts what arrives, since a request need not state its length.
type meteredBody struct {
	io.ReadCloser
	call       *call
	read, held int64
	// announced is the size in a gRPC envelope.
	announced uint32
}

func (b *meteredBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	for i := 0; i < n && b.read+int64(i) < envelopeBytes && b.call.isGRPC(); i++ {
		b.announced = b.announced<<8 | uint32(p[i]) // The byte of flags is shifted out.
	}
	b.read += int64(n)
	if b.read == envelopeBytes && b.announced > maxRequestBytes {
		return b.refuse(errTooLarge) // Connect would, but without an ErrorDetail.
	}
	if b.read <= smallRequestBytes {
		return n, err
	}
	if b.read > b.call.maxBytes() {
		return b.refuse(errTooLarge)
	}
	s := b.call.server
	b.held += int64(n)
	if budget := max(int64(s.config.MaxConcurrent)*bytesPerCall, 2*maxRequestBytes); s.requestBytes.Add(int64(n)) > budget {
		return b.refuse(failure(connect.CodeResourceExhausted, "OVERLOADED", "the server is at its limit of %d MiB of running requests (--max-concurrent)", budget>>20))
	}
	return n, err
}

func (b *meteredBody) refuse(refusal *fault) (int, error) {
	b.release()
	drain(b.ReadCloser)
	return 0, b.call.finish(refusal)
}

func (b *meteredBody) release() {
	if b.held > 0 {
		b.call.server.requestBytes.Add(-b.held)
		b.held = 0
	}
}

func (c *call) isGRPC() bool {
	return strings.HasPrefix(c.request.Header.Get("Content-Type"), "application/grpc")
}

func (c *call) maxBytes() int64 {
	if c.isGRPC() {
		return maxRequestBytes + envelopeBytes
	}
	return maxRequestBytes
}

// drain reads on, or a client that is still sending would see a broken pipe in place of the reason.
func drain(body io.Reader) { _, _ = io.CopyN(io.Discard, body, 8*maxRequestBytes) }
