package remote

import (
	"context"

	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Levels looks up the levels that a grant names: its own, or those of its preset. It is for the wording of a result,
// after the write has been made, so it returns nil for any failure.
func (s *Server) Levels(ctx context.Context, target flags.GrantTarget) []*schema.Relation {
	stored, err := s.StoredSchema(ctx)
	if err != nil {
		return nil
	}
	definition := stored.Definition(stored.CurrentName(tuple.TypeOf(target.Resource)))
	if definition == nil {
		return nil
	}
	if preset := definition.Preset(target.Preset); preset != nil {
		return preset.Grants
	}
	level := definition.Relation(stored.CurrentRelation(definition.Name, target.Permission))
	if level == nil || level.Capability == nil {
		return nil
	}
	return []*schema.Relation{level}
}
