package vetoapi

import (
	"context"
	"errors"
	"io"
	"iter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

func importTuples(
	ctx context.Context, call *gate.Call, receive func() (*vetov1.ImportTuplesRequest, error),
) (*vetov1.ImportTuplesResponse, error) {
	first, tuples, err := receiveTuples(receive)
	if err != nil {
		return nil, err
	}
	written, err := call.Import(ctx, wire.DecodeImport(first, tuples))
	if err != nil {
		return nil, err
	}
	return &vetov1.ImportTuplesResponse{
		Imported:  uint32(written.Changed),
		Revisions: uint32(written.Revisions),
		Zookie:    written.Zookie,
		Access:    wire.EncodeAccess(written.Access),
	}, nil
}

func syncTuples(
	ctx context.Context, call *gate.Call,
	receive func() (*vetov1.SyncTuplesRequest, error), send func(*vetov1.SyncTuplesResponse) error,
) error {
	first, tuples, err := receiveTuples(receive)
	if err != nil {
		return err
	}
	sync, err := wire.DecodeSync(first, tuples)
	if err != nil {
		return err
	}
	synced, err := call.Sync(ctx, sync, func(changes []engine.SyncChange) error {
		reply, err := wire.EncodeSyncChanges(changes)
		if err != nil {
			return err
		}
		return send(reply)
	})
	if err != nil {
		return err
	}
	return send(wire.EncodeSynced(synced))
}

// tuplesRequest is one message of an import or a sync.
type tuplesRequest interface {
	proto.Message
	GetTuples() []*vetov1.Tuple
}

// receiveTuples returns the first request of a stream, which holds its settings
// and is nil if the stream is empty, and the tuples of all its requests.
func receiveTuples[Request tuplesRequest](
	receive func() (Request, error),
) (Request, iter.Seq2[engine.Tuple, error], error) {
	first, err := receive()
	if errors.Is(err, io.EOF) {
		return first, func(func(engine.Tuple, error) bool) {}, nil
	}
	if err != nil {
		return first, nil, err
	}
	tuples := func(yield func(engine.Tuple, error) bool) {
		batch, err := takeTuples(first)
		for err == nil {
			for _, tuple := range batch {
				if !yield(tuple, nil) {
					return
				}
			}
			batch, err = receiveMoreTuples(first, receive)
		}
		if !errors.Is(err, io.EOF) {
			yield(engine.Tuple{}, err)
		}
	}
	return first, tuples, nil
}

// takeTuples decodes the tuples of a request and removes them from it, so that only the settings stay in memory.
func takeTuples(request tuplesRequest) ([]engine.Tuple, error) {
	var d wire.Decoder
	tuples := d.Tuples("tuples", request.GetTuples())
	message := request.ProtoReflect()
	message.Clear(message.Descriptor().Fields().ByName("tuples"))
	return tuples, d.Err()
}

// receiveMoreTuples refuses a setting that comes too late to count. It might be dryRun.
func receiveMoreTuples[Request tuplesRequest](first Request, receive func() (Request, error)) ([]engine.Tuple, error) {
	request, err := receive()
	if err != nil {
		return nil, err
	}
	tuples, err := takeTuples(request)
	request.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if field.Name() != "reason" && !value.Equal(first.ProtoReflect().Get(field)) {
			err = gate.Malformed("%s must be set in the first message of the stream", field.JSONName())
		}
		return err == nil
	})
	return tuples, err
}
