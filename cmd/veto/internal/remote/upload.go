package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuple/tuplefile"
)

// maxBatchBytes leaves room under the server's limit of 16 MiB a message.
const maxBatchBytes = 15 << 20

// Upload is a tuple file that has been validated, to be sent as a stream.
//
// The server commits a stream only once it is closed. So every failure here cancels the call instead, and a client
// that is killed breaks the connection: a part is never taken for the whole.
type Upload struct {
	Out  *output.Printer
	File *tuplefile.File
	// Count is how many tuples the file had when it was validated.
	Count int
}

// ImportFile makes the call ImportTuples. first holds the fields of the first message, apart from its tuples.
func (s *Server) ImportFile(
	ctx context.Context, upload Upload, first *vetov1.ImportTuplesRequest,
) (*vetov1.ImportTuplesResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream := s.Tuple.ImportTuples(ctx)
	next := first
	err := upload.send(func(batch []*vetov1.Tuple) error {
		request := next
		request.Tuples = batch
		next = new(vetov1.ImportTuplesRequest)
		return stream.Send(request)
	})
	if err != nil {
		return nil, err
	}
	reply, err := stream.CloseAndReceive()
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}

// SyncFile makes the call SyncTuples, visits each change, and returns the last reply, which has the summary.
// first holds the fields of the first message, apart from its tuples.
func (s *Server) SyncFile(
	ctx context.Context, upload Upload, first *vetov1.SyncTuplesRequest, visit func(*vetov1.SyncChange) error,
) (*vetov1.SyncTuplesResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream := s.Sync.SyncTuples(ctx)
	next := first
	err := upload.send(func(batch []*vetov1.Tuple) error {
		request := next
		request.Tuples = batch
		next = new(vetov1.SyncTuplesRequest)
		return stream.Send(request)
	})
	if err != nil {
		return nil, err
	}
	if err := stream.CloseRequest(); err != nil {
		return nil, err
	}
	for {
		reply, err := stream.Receive()
		if err != nil {
			return nil, err
		}
		for _, change := range reply.Changes {
			if err := visit(change); err != nil {
				return nil, err
			}
		}
		if reply.Summary != nil {
			return reply, nil
		}
	}
}

func (u Upload) send(sendBatch func([]*vetov1.Tuple) error) error {
	progress := u.Out.Progress("sending", u.Count)
	defer progress.End()
	sent := 0
	for batch, err := range batches(u.File.Tuples()) {
		if err != nil {
			return err
		}
		err = sendBatch(batch)
		if errors.Is(err, io.EOF) {
			return nil // The server has ended the call, and its reply says why.
		}
		if err != nil {
			return err
		}
		sent += len(batch)
		progress.Add(len(batch))
	}
	if sent != u.Count {
		return fmt.Errorf("%s changed while it was in use: it had %s, and now has %d; nothing was written",
			u.File.Name, output.Plural(u.Count, "tuple"), sent)
	}
	return nil
}

// batches cuts tuples into runs that each fit one message. There is always at least one, and an error comes last.
func batches(tuples iter.Seq2[engine.Tuple, error]) iter.Seq2[[]*vetov1.Tuple, error] {
	return func(yield func([]*vetov1.Tuple, error) bool) {
		var batch []*vetov1.Tuple
		batchBytes := 0
		for tuple, err := range tuples {
			if err != nil {
				yield(nil, err)
				return
			}
			message, err := wire.EncodeTuple(tuple)
			if err != nil {
				yield(nil, err)
				return
			}
			size := proto.Size(message)
			if len(batch) == engine.MaxChanges || batchBytes+size > maxBatchBytes {
				if !yield(batch, nil) {
					return
				}
				batch, batchBytes = nil, 0
			}
			batch = append(batch, message)
			batchBytes += size
		}
		yield(batch, nil)
	}
}
