package wire

import (
	"iter"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// DecodeImport reads the settings in the first request of ImportTuples, which may be nil.
func DecodeImport(first *vetov1.ImportTuplesRequest, tuples iter.Seq2[engine.Tuple, error]) engine.Import {
	return engine.Import{
		Tuples:      tuples,
		DryRun:      first.GetDryRun(),
		NoNewAccess: first.GetNoNewAccess(),
		Origin:      engine.Origin{Reason: first.GetReason()},
	}
}

// DecodeSync reads the settings in the first request of SyncTuples, which may be nil.
func DecodeSync(first *vetov1.SyncTuplesRequest, tuples iter.Seq2[engine.Tuple, error]) (engine.Sync, error) {
	if first == nil {
		first = &vetov1.SyncTuplesRequest{}
	}
	var d Decoder
	sync := engine.Sync{
		Tuples:      tuples,
		Filter:      d.Filter(first.Filter),
		All:         first.All,
		AllowEmpty:  first.AllowEmpty,
		PlanZookie:  d.Optional("planZookie", first.PlanZookie),
		DryRun:      first.DryRun,
		NoNewAccess: first.NoNewAccess,
		Origin:      engine.Origin{Reason: first.Reason},
	}
	return sync, d.Err()
}

// EncodeSyncChanges makes a reply of SyncTuples other than the last.
func EncodeSyncChanges(changes []engine.SyncChange) (*vetov1.SyncTuplesResponse, error) {
	response := &vetov1.SyncTuplesResponse{Changes: make([]*vetov1.SyncChange, len(changes))}
	for i, change := range changes {
		before, after, err := encodeBeforeAndAfter(change.Before, change.After)
		if err != nil {
			return nil, err
		}
		response.Changes[i] = &vetov1.SyncChange{Before: before, After: after}
	}
	return response, nil
}

// EncodeSynced makes the last reply of SyncTuples.
func EncodeSynced(synced engine.Synced) *vetov1.SyncTuplesResponse {
	return &vetov1.SyncTuplesResponse{
		Summary: &vetov1.SyncSummary{
			Writes:    uint32(synced.Writes),
			Deletes:   uint32(synced.Deletes),
			Unchanged: uint32(synced.Unchanged),
			Expired:   uint32(synced.Expired),
		},
		Zookie: synced.Zookie,
		Access: EncodeAccess(synced.Access),
	}
}
