package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

func readTuples(
	ctx context.Context, call *gate.Call, request *vetov1.ReadTuplesRequest,
) (*vetov1.ReadTuplesResponse, error) {
	var d wire.Decoder
	filter := d.Filter(request.Filter)
	consistency := d.Consistency(request.Consistency)
	if err := d.Err(); err != nil {
		return nil, err
	}
	if request.WithOrigin {
		list, err := call.ReadTuplesWithOrigin(ctx, filter, consistency, wire.DecodePage(request))
		if err != nil {
			return nil, err
		}
		return wire.EncodeStoredTuples(list)
	}
	list, err := call.ReadTuples(ctx, filter, consistency, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	tuples, err := wire.EncodeTuples(list.Items)
	if err != nil {
		return nil, err
	}
	return &vetov1.ReadTuplesResponse{Tuples: tuples, NextCursor: list.NextCursor, Zookie: list.Zookie}, nil
}

func exportTuples(
	ctx context.Context, call *gate.Call, request *vetov1.ExportTuplesRequest,
	send func(*vetov1.ExportTuplesResponse) error,
) error {
	var d wire.Decoder
	filter := d.Filter(request.Filter)
	consistency := d.Consistency(request.Consistency)
	if err := d.Err(); err != nil {
		return err
	}
	return call.Export(ctx, filter, consistency, func(batch []engine.Tuple, zookie string) error {
		tuples, err := wire.EncodeTuples(batch)
		if err != nil {
			return err
		}
		return send(&vetov1.ExportTuplesResponse{Tuples: tuples, Zookie: zookie})
	})
}

func watch(
	ctx context.Context, call *gate.Call, request *vetov1.WatchRequest, send func(*vetov1.WatchResponse) error,
) error {
	var d wire.Decoder
	after := d.Optional("the zookie in after", request.After)
	if err := d.Err(); err != nil {
		return err
	}
	return call.Watch(ctx, after, func(event engine.Event) error {
		reply, err := wire.EncodeEvent(event)
		if err != nil {
			return err
		}
		return send(reply)
	})
}
