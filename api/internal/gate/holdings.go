package gate

import (
	"context"

	"github.com/veto/veto/engine"
)

// LookupHoldings is Tenant.LookupHoldings.
func (c *Call) LookupHoldings(
	ctx context.Context, lookup engine.HoldingLookup, options engine.Options, page engine.Page,
) (engine.Holdings, error) {
	return evaluate(ctx, c, ScopeCheck, search, options,
		func(ctx context.Context, t *engine.Tenant) (engine.Holdings, error) {
			return t.LookupHoldings(ctx, lookup, options, page)
		})
}
