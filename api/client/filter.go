package client

import (
	"context"
	"errors"
	"slices"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
)

// Where returns a permission as a condition for a WHERE clause, and the query's arguments for
// database/sql or pgx. Those are the ones in before, whose placeholders come earlier in the query,
// and then the condition's own. The lookup needs a Dialect, and no FirstParameter.
//
// Rows that wait for caveat context are left out. Filter.LookupFilter also says what they wait for.
func (c *Client) Where(
	ctx context.Context, lookup *vetov1.LookupFilterRequest, before ...any,
) (condition string, args []any, err error) {
	if lookup.GetDialect() == vetov1.Dialect_DIALECT_UNSPECIFIED {
		return "", nil, connect.NewError(connect.CodeInvalidArgument, errors.New("dialect: SQL needs one"))
	}
	if lookup.FirstParameter == 0 {
		lookup = proto.CloneOf(lookup)
		lookup.FirstParameter = int32(len(before) + 1)
	}
	reply, err := c.Filter.LookupFilter(ctx, connect.NewRequest(lookup))
	if err != nil {
		return "", nil, err
	}
	args = slices.Clone(before)
	for _, parameter := range reply.Msg.Parameters {
		args = append(args, parameter)
	}
	return reply.Msg.Sql, args, nil
}
