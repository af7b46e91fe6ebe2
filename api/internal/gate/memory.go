package gate

import (
	"context"
	"errors"
	"io"

	"github.com/veto/veto/engine"
)

const (
	// MaxMessageBytes bounds a request, or one message of a stream, once it is inflated.
	MaxMessageBytes = 16 << 20
	// MaxDecodedBytes bounds the memory that one message may need once it is decoded.
	MaxDecodedBytes = 96 << 20

	// Messages up to these sizes are not counted, so that a check never waits behind large ones.
	smallRawBytes     = 64 << 10
	smallDecodedBytes = 128 << 10

	// A tuple on its way out takes about this much beside its text, in the engine and as a message.
	rawTupleBytes     = 150
	decodedTupleBytes = 350
	// contextGrowth is the most that the JSON of a stored context grows when it becomes a message.
	contextGrowth = 64
)

// ReadMessage reads one inflated message, of the given size or of -1 if that is
// unknown. The bytes count as held until ReserveDecoded or ReleaseMemory.
func (c *Call) ReadMessage(ctx context.Context, source io.Reader, size int64) ([]byte, error) {
	if size < 0 {
		return io.ReadAll(&meteredReader{source: source, call: c})
	}
	if size > MaxMessageBytes {
		return nil, ErrTooLarge
	}
	if size > smallRawBytes {
		if err := c.reserveRequest(ctx, size); err != nil {
			return nil, err
		}
	}
	message := make([]byte, size)
	_, err := io.ReadFull(source, message)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return message, err
}

// reserveRequest waits only in a client stream. A unary call can simply be sent
// again, but a stream that is refused loses all that it has sent.
func (c *Call) reserveRequest(ctx context.Context, size int64) error {
	if c.route.Kind == ClientStream {
		return c.await(ctx, &c.rawBytes, c.gate.limits.rawBytes, size)
	}
	return c.reserveRaw(size)
}

func (c *Call) reserveRaw(size int64) error {
	rawBytes := c.gate.limits.rawBytes
	if !c.rawBytes.tryAdd(rawBytes, c.tenantName, size) {
		return overloaded("the server is at its limit of %d MiB of requests and replies in flight (--max-concurrent)",
			rawBytes.limit>>20)
	}
	return nil
}

// A meteredReader counts a message whose size is not known beforehand.
type meteredReader struct {
	source io.Reader
	call   *Call
	read   int64
}

func (m *meteredReader) Read(into []byte) (int, error) {
	n, err := m.source.Read(into)
	m.read += int64(n)
	if m.read > MaxMessageBytes {
		return 0, ErrTooLarge
	}
	if m.read > smallRawBytes && n > 0 {
		if err := m.call.reserveRaw(int64(n)); err != nil {
			return 0, err
		}
	}
	return n, err
}

// ReserveDecoded waits until a message may take this much memory, which must
// include its raw bytes. The memory counts as held until ReleaseMemory or Finish.
func (c *Call) ReserveDecoded(ctx context.Context, size int64) error {
	if size > smallDecodedBytes {
		decodedBytes := c.gate.limits.decodedBytes
		size = min(size, decodedBytes.limit-c.decodedBytes.amount)
		if err := c.await(ctx, &c.decodedBytes, decodedBytes, size); err != nil {
			return err
		}
	}
	c.rawBytes.release()
	return nil
}

// await bounds a wait, because the calls that hold what it waits for may be waiting for more themselves.
func (c *Call) await(ctx context.Context, held *claim, s *share, amount int64) error {
	bounded, cancel := context.WithTimeout(ctx, c.gate.timeout(write))
	defer cancel()
	err := held.add(bounded, s, c.tenantName, amount)
	if err != nil && ctx.Err() == nil {
		return overloaded("the server is busy with other large requests and replies")
	}
	return err
}

// ReleaseMemory ends the hold on a message of a stream.
func (c *Call) ReleaseMemory() {
	c.rawBytes.release()
	c.decodedBytes.release()
}

// replySize adds up the memory that a reply takes.
type replySize struct{ raw, decoded int64 }

func (s *replySize) addText(bytes int) {
	s.raw += int64(bytes)
	s.decoded += 3 * int64(bytes) // the text, its encoding, and the transport's copy
}

// addTuple takes nil as no tuple.
func (s *replySize) addTuple(t *engine.Tuple) {
	if t == nil {
		return
	}
	s.addText(len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Caveat) + len(t.Context))
	s.raw += rawTupleBytes
	s.decoded += decodedTupleBytes + contextGrowth*int64(len(t.Context))
}

func sizeOfTuples(lists ...[]engine.Tuple) replySize {
	var size replySize
	for _, tuples := range lists {
		for i := range tuples {
			size.addTuple(&tuples[i])
		}
	}
	return size
}

// reserveReply must precede the encoding of what the engine returned. It refuses
// when too many replies are waiting already, since each holds its data while it waits.
func (c *Call) reserveReply(ctx context.Context, size replySize) error {
	if size.raw > smallRawBytes {
		if err := c.reserveRaw(size.raw); err != nil {
			return err
		}
	}
	return c.ReserveDecoded(ctx, size.decoded)
}

// sendReply holds the memory of one message of a stream while send runs.
func (c *Call) sendReply(ctx context.Context, size replySize, send func() error) error {
	defer c.ReleaseMemory()
	if err := c.reserveReply(ctx, size); err != nil {
		return err
	}
	return send()
}
