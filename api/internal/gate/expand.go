package gate

import (
	"context"

	"github.com/veto/veto/engine"
)

// An Expansion is a permission's tree at one revision.
type Expansion struct {
	Tree   *engine.Expansion
	Zookie string
}

// Expand is Tenant.Expand.
func (c *Call) Expand(ctx context.Context, resource, permission string, options engine.Options) (Expansion, error) {
	return evaluate(ctx, c, ScopeRead, search, options, func(ctx context.Context, t *engine.Tenant) (Expansion, error) {
		tree, zookie, err := t.Expand(ctx, resource, permission, options)
		if err != nil {
			return Expansion{}, err
		}
		var size replySize
		size.addExpansion(tree)
		return Expansion{tree, zookie}, c.reserveReply(ctx, size)
	})
}

func (s *replySize) addExpansion(tree *engine.Expansion) {
	s.addTuple(&engine.Tuple{Resource: tree.Resource, Relation: tree.Permission})
	for _, subject := range tree.Subjects {
		s.addTuple(&engine.Tuple{Subject: subject.Subject})
	}
	for _, child := range tree.Children {
		s.addExpansion(child)
	}
}
