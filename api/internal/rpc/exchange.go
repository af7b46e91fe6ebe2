package rpc

import (
	"context"
	"errors"
	"io"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/internal/wire/exactjson"
)

// An exchange is one call of a method over a transport.
type exchange struct {
	method    *Method
	call      *gate.Call
	transport Transport
}

// receiveOnly returns the request of a method that takes exactly one.
func (x exchange) receiveOnly(ctx context.Context) (proto.Message, error) {
	data, err := x.transport.Receive(ctx)
	if errors.Is(err, io.EOF) {
		return nil, gate.Malformed("the call has no request")
	}
	if err != nil {
		return nil, err
	}
	_, err = x.transport.Receive(ctx)
	if err == nil {
		return nil, gate.Malformed("the call has more than one request")
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return x.decode(ctx, data)
}

// receiveNext returns the next request of a client stream.
func (x exchange) receiveNext(ctx context.Context) (proto.Message, error) {
	x.call.ReleaseMemory()
	data, err := x.transport.Receive(ctx)
	if errors.Is(err, io.EOF) {
		if err := x.call.Recheck(ctx); err != nil {
			return nil, err
		}
	}
	if err != nil {
		return nil, err
	}
	return x.decode(ctx, data)
}

func (x exchange) sendChecked(ctx context.Context, reply proto.Message) error {
	if err := x.call.Recheck(ctx); err != nil {
		return err
	}
	return x.transport.Send(reply)
}

// decode first measures a request, and waits for the memory that it will take.
func (x exchange) decode(ctx context.Context, data []byte) (proto.Message, error) {
	if err := x.call.AwaitTurnToDecode(ctx, len(data)); err != nil {
		return nil, err
	}
	if x.method.Route.Kind != gate.Unary {
		defer x.call.EndHeavyTurn()
	}
	size, err := x.measure(data)
	if err != nil {
		return nil, err
	}
	if err := x.call.ReserveDecoded(ctx, size); err != nil {
		return nil, err
	}
	request := x.method.newRequest()
	if x.transport.IsJSON() {
		options := protojson.UnmarshalOptions{RecursionLimit: measure.MaxDepth}
		err = options.Unmarshal(exactjson.WrapLargeIntegers(data), request)
	} else {
		options := proto.UnmarshalOptions{RecursionLimit: measure.MaxDepth, DiscardUnknown: true}
		err = options.Unmarshal(data, request)
	}
	if err != nil {
		// The library varies the space after its prefix on purpose.
		cause := strings.TrimSpace(strings.TrimPrefix(err.Error(), "proto:"))
		return nil, gate.Malformed("cannot decode the request: %s", cause)
	}
	return request, nil
}

func (x exchange) measure(data []byte) (int64, error) {
	if x.transport.IsJSON() {
		return measure.JSON(data, x.method.shape)
	}
	return measure.Binary(data, x.method.shape, x.method.Writes)
}
