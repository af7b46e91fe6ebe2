package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// DecodeSchemaWrite reads the request of WriteSchema.
func DecodeSchemaWrite(request *vetov1.WriteSchemaRequest) (engine.SchemaWrite, error) {
	var d Decoder
	write := engine.SchemaWrite{
		Source:         request.Schema,
		ExpectedZookie: d.Optional("expectedZookie", request.ExpectedZookie),
		DryRun:         request.DryRun,
		NoNewAccess:    request.NoNewAccess,
		DropOrphans:    request.DropOrphans,
		Origin:         engine.Origin{Reason: request.Reason},
	}
	return write, d.Err()
}

// EncodeSchemaChanges encodes the result of schema.Diff.
func EncodeSchemaChanges(changes []schema.Change) []*vetov1.SchemaChange {
	return lists.Map(changes, func(change schema.Change) *vetov1.SchemaChange {
		return &vetov1.SchemaChange{Impact: encodeImpact(change.Impact), Message: change.Message}
	})
}

func encodeImpact(impact schema.Impact) vetov1.Impact {
	switch impact {
	case schema.Safe:
		return vetov1.Impact_IMPACT_SAFE
	case schema.ChangesMeaning:
		return vetov1.Impact_IMPACT_CHANGES_MEANING
	case schema.Breaking:
		return vetov1.Impact_IMPACT_BREAKING
	}
	return vetov1.Impact_IMPACT_UNSPECIFIED
}
