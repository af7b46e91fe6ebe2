package server_test

import (
	"fmt"
	"testing"

	"github.com/veto/veto/api/server"
)

func TestEveryWriteCanBeTriedOrForbiddenToGiveAccess(t *testing.T) {
	c := start(t, server.Config{})
	annIsBanned := tuple("doc:a", "banned", "user:ann")
	c.ok("TupleService/WriteTuples", `{"writes": [%s, %s, %s]}`,
		annIsBanned, tuple("doc:b", "data.read", "user:ann"), tuple("doc:b", "data.none", "user:ann"))
	before := c.ok("TupleService/ReadTuples", `{}`).body
	const withoutBans = `
levels read < write < admin
definition user {}
definition doc {
  relation viewer: user
  capability data: user
  permission view = viewer + data.read
}`
	for rpc, fields := range map[string]string{
		"TupleService/WriteTuples":  `"deletes": [` + annIsBanned + `]`,
		"TupleService/DeleteTuples": `"filter": {"relation": "banned"}`,
		"TupleService/Grant":        `"resource": "doc:c", "permission": "data.read", "subject": "user:ann"`,
		"TupleService/Revoke":       `"resource": "doc:b", "permission": "data.none", "subject": "user:ann"`,
		"SchemaService/WriteSchema": fmt.Sprintf(`"schema": %q, "dropOrphans": true`, withoutBans),
	} {
		c.ok(rpc, `{%s, "dryRun": true}`, fields).has(
			"access.complete", "true", "access.changes.0.subject", "user:ann", "access.changes.0.gained", "true")
		c.call(rpc, `{%s, "noNewAccess": true}`, fields).fails("failed_precondition", "NEW_ACCESS", "user:ann")
		if after := c.ok("TupleService/ReadTuples", `{}`).body; after != before {
			t.Errorf("%s changed the tuples to %s", rpc, after)
		}
	}
	c.ok("TupleService/DeleteTuples", `{"filter": {"object": "user:ann"}, "keepDenies": true, "noNewAccess": true}`).
		has("deleted", "2", "access", "")
}
