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
	first, tuples, err := receiveItems(receive, takeTuples)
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
	first, tuples, err := receiveItems(receive, takeTuples)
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

// takeTuples decodes the tuples of a request and removes them from it, so that only the settings stay in memory.
func takeTuples[Request tuplesRequest](request Request) ([]engine.Tuple, error) {
	var d wire.Decoder
	tuples := d.Tuples("tuples", request.GetTuples())
	message := request.ProtoReflect()
	message.Clear(message.Descriptor().Fields().ByName("tuples"))
	return tuples, d.Err()
}

// receiveItems returns the first request of a stream, which holds its settings and
// is nil if the stream is empty, and the items that take removes from all its requests.
func receiveItems[Request proto.Message, Item any](
	receive func() (Request, error), take func(Request) ([]Item, error),
) (Request, iter.Seq2[Item, error], error) {
	first, err := receive()
	if errors.Is(err, io.EOF) {
		return first, func(func(Item, error) bool) {}, nil
	}
	if err != nil {
		return first, nil, err
	}
	items := func(yield func(Item, error) bool) {
		batch, err := take(first)
		for err == nil {
			for _, item := range batch {
				if !yield(item, nil) {
					return
				}
			}
			batch, err = receiveMore(first, receive, take)
		}
		if !errors.Is(err, io.EOF) {
			var none Item
			yield(none, err)
		}
	}
	return first, items, nil
}

// receiveMore refuses a setting that comes too late to count. It might be dryRun.
func receiveMore[Request proto.Message, Item any](
	first Request, receive func() (Request, error), take func(Request) ([]Item, error),
) ([]Item, error) {
	request, err := receive()
	if err != nil {
		return nil, err
	}
	items, err := take(request)
	if err != nil {
		return nil, err
	}
	request.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if field.Name() != "reason" && !value.Equal(first.ProtoReflect().Get(field)) {
			err = gate.Malformed("%s must be set in the first message of the stream", field.JSONName())
		}
		return err == nil
	})
	return items, err
}
