package target

import (
	"context"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/world"
)

// Connection is one HTTP/2 connection, set up alike for every engine.
type Connection struct{ *grpc.ClientConn }

// Dial connects to addr, and sends key with every call unless it is empty.
func Dial(addr, key string) (Connection, error) {
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy(), grpc.WithDisableRetry(),
		// Fixed windows spare both sides the pings that estimate bandwidth.
		grpc.WithStaticStreamWindowSize(4 << 20), grpc.WithStaticConnWindowSize(16 << 20),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(codec{})),
	}
	if key != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer{"authorization": "Bearer " + key}))
	}
	conn, err := grpc.NewClient("passthrough:///"+addr, options...)
	return Connection{conn}, err
}

type bearer map[string]string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return b, nil
}
func (bearer) RequireTransportSecurity() bool { return false }

// codec is protobuf, but passes on a request that is already encoded.
type codec struct{}

func (codec) Name() string { return "proto" }
func (codec) Unmarshal(data []byte, into any) error {
	return proto.Unmarshal(data, into.(proto.Message))
}
func (codec) Marshal(message any) ([]byte, error) {
	if encoded, ok := message.([]byte); ok {
		return encoded, nil
	}
	return proto.Marshal(message.(proto.Message))
}

// prepare encodes a request now. The call sends it, and passes the reply to verify if that is set.
func prepare[Reply proto.Message](
	c Connection, method string, request proto.Message, newReply func() Reply, verify func(Reply) error,
) load.Call {
	encoded, err := proto.Marshal(request)
	if err != nil {
		return failing(err)
	}
	return func(ctx context.Context) error {
		reply := newReply()
		err := c.Invoke(ctx, method, encoded, reply)
		if status.Code(err) == codes.ResourceExhausted {
			return fmt.Errorf("%w: %w", load.ErrRefused, err)
		}
		if err != nil || verify == nil {
			return err
		}
		return verify(reply)
	}
}

func failing(err error) load.Call { return func(context.Context) error { return err } }

// Verify holds an engine's answer to the reference.
func Verify(q *world.Question, allowed bool) error {
	if allowed != q.Allowed {
		return fmt.Errorf("%w: %s %s %s with context %v: allowed is %t",
			load.ErrWrong, q.Resource, q.Permission, q.Subject, q.Context, allowed)
	}
	return nil
}

// verifyBatch holds count answers to their questions. answer gives the one at an index.
func verifyBatch(questions []world.Question, count int, answer func(int) (bool, error)) error {
	if count != len(questions) {
		return fmt.Errorf("%w: %d results for %d checks", load.ErrWrong, count, len(questions))
	}
	for i := range questions {
		allowed, err := answer(i)
		if err == nil {
			err = Verify(&questions[i], allowed)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
