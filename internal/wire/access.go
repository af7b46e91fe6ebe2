package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
)

// EncodeAccess gives nil for nil, which is what a write that is not a dry run has.
func EncodeAccess(access *engine.Access) *vetov1.Access {
	if access == nil {
		return nil
	}
	return &vetov1.Access{
		Gained:   uint32(access.Gained),
		Lost:     uint32(access.Lost),
		Complete: access.Complete,
		Changes:  lists.Map(access.Changes, encodeAccessChange),
	}
}

func encodeAccessChange(change engine.AccessChange) *vetov1.AccessChange {
	return &vetov1.AccessChange{
		Subject:     change.Subject,
		Resource:    change.Resource,
		Permission:  change.Permission,
		Gained:      change.Gained,
		OldLevel:    change.OldLevel,
		NewLevel:    change.NewLevel,
		Conditional: change.Conditional,
		StartsAt:    EncodeTime(change.StartsAt),
	}
}
