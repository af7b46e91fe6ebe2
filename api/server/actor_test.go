package server_test

import (
	"strings"
	"testing"

	"github.com/veto/veto/api/server"
)

func TestWritesAndDeletesTakeAnActor(t *testing.T) {
	c := start(t, server.Config{})
	c.ok("SchemaService/WriteSchema", `{"schema": %q}`,
		strings.Replace(model, "relation banned: user", "relation banned: user managed by view", 1))
	for rpc, change := range map[string]string{
		"TupleService/WriteTuples":  `"writes": [` + tuple("doc:a", "banned", "user:eve") + `]`,
		"TupleService/DeleteTuples": `"filter": {"subject": "user:eve"}`,
	} {
		c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:a", "banned", "user:eve"))
		c.call(rpc, `{%s, "actor": "user:bob"}`, change).fails("permission_denied", "ACTOR_NOT_ALLOWED")
		c.call(rpc, `{%s, "actor": ""}`, change).fails("invalid_argument", "EMPTY_FIELD")
		c.call(rpc, `{%s, "actor": null}`, change).has("code", "invalid_argument")
		c.ok(rpc, `{%s, "actor": "user:ann"}`, change)
	}
	c.ok("AuditService/ListChanges", `{"actions": ["ACTION_REFUSED"]}`).
		has("changes.#", "2", "changes.0.action", "ACTION_REFUSED", "changes.0.actor", "user:bob")
}

func TestAGrantTakesACondition(t *testing.T) {
	c := start(t, server.Config{})
	c.ok("SchemaService/WriteSchema", `{"schema": %q}`,
		strings.Replace(model, "capability data: user", "capability data: user with is_account | user", 1))
	const grant = `{"resource": "doc:a", "permission": "data.read", "subject": "user:bob", "condition": %s}`
	const condition = `{"name": "is_account", "context": {"wanted": 7}}`
	c.call("TupleService/Grant", grant, `{"context": {"wanted": 7}}`).fails("invalid_argument", "MALFORMED", "name")
	c.ok("TupleService/Grant", grant, condition)
	const question = `{"resource": "doc:a", "permission": "view", "subject": "user:bob", "context": {"id": %d}}`
	c.ok("PermissionService/Check", question, 7).has("allowed", "true")
	c.ok("PermissionService/Check", question, 8).has("allowed", "false")
	c.ok("TupleService/Revoke", grant, condition).has("changed", "1")
}
