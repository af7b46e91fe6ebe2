package gate

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"sync"
)

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// Inflate is ReadMessage for a message in gzip. An error that is not an *Error is the data's.
//
// It goes by the size at the end of the data, so a message is refused or waits
// for its turn before any of it is inflated.
func (c *Call) Inflate(ctx context.Context, compressed []byte) ([]byte, error) {
	reader := gzipReaders.Get().(*gzip.Reader)
	defer gzipReaders.Put(reader)
	source := bytes.NewReader(compressed)
	defer source.Reset(nil) // The pool must not keep the message alive.
	err := reader.Reset(source)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, err
	}
	size := int64(binary.LittleEndian.Uint32(compressed[len(compressed)-4:]))
	if size > MaxMessageBytes {
		return nil, ErrTooLarge
	}
	if err := c.AwaitTurnToDecode(ctx, max(int(size), len(compressed))); err != nil {
		return nil, err
	}
	message, err := c.ReadMessage(ctx, reader, size)
	if err != nil {
		return nil, err
	}

	var next [1]byte
	if _, err := io.ReadFull(reader, next[:]); errors.Is(err, io.EOF) {
		return message, nil
	} else if err != nil {
		return nil, err
	}
	// There is more, so the data is several streams, and the size was only that of the last.
	if err := c.takeHeavyTurn(ctx); err != nil {
		return nil, err
	}
	return c.ReadMessage(ctx, io.MultiReader(bytes.NewReader(message), bytes.NewReader(next[:]), reader), -1)
}
