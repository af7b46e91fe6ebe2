package remote

import (
	"context"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

// Receive visits each message of a stream. It gives up on a server that is silent for longer than timeout.
func Receive[Request, Reply any](
	ctx context.Context,
	rpc func(context.Context, *connect.Request[Request]) (*connect.ServerStreamForClient[Reply], error),
	request *Request,
	timeout time.Duration,
	visit func(*Reply) error,
) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(timeout, cancel)
	defer silence.Stop()
	stream, err := rpc(ctx, connect.NewRequest(request))
	if err != nil {
		return asTimeout(ctx, err)
	}
	for stream.Receive() {
		silence.Stop() // The time that visit takes is not the server's.
		if err := visit(stream.Msg()); err != nil {
			return err
		}
		silence.Reset(timeout)
	}
	return asTimeout(ctx, stream.Err())
}

// asTimeout reports the failure of a stream that was cancelled for its silence as a missed deadline.
func asTimeout(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return connect.NewError(connect.CodeDeadlineExceeded, ctx.Err())
	}
	return err
}

// Export visits one snapshot of the tuples that a request names.
func (s *Server) Export(
	ctx context.Context, request *vetov1.ExportTuplesRequest, visit func(engine.Tuple) error,
) error {
	return Receive(ctx, s.Tuple.ExportTuples, request, s.Timeout, func(batch *vetov1.ExportTuplesResponse) error {
		for _, message := range batch.Tuples {
			tuple, err := wire.DecodeTuple(message)
			if err != nil {
				return err
			}
			if err := visit(tuple); err != nil {
				return err
			}
		}
		return nil
	})
}
