package server_test

import (
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/server"
)

func TestLabelsAreKeptWithChangesAndDecisions(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{DecisionLog: "all"})
	c.seed("user:ann")
	labelled := c.with("Veto-Labels", "ip=203.0.113.9, agent=A/5 (x%2C y)")
	labelled.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:b", "viewer", "user:bob"))
	labelled.check()
	c.ok("AuditService/ListChanges", `{"descending": true}`).
		has("changes.0.labels.ip", "203.0.113.9", "changes.0.labels.agent", "A/5 (x, y)", "changes.1.labels", "")
	eventually(t, "the decision is listed with its labels", func() bool {
		return c.ok("AuditService/ListDecisions", `{}`).at("decisions.0.labels.ip") == "203.0.113.9"
	})

	for header, word := range map[string]string{"session": "key=value", "k=" + strings.Repeat("v", 1023): "1024"} {
		c.with("Veto-Labels", header).
			call("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("doc:c", "viewer", "user:bob")).
			fails("invalid_argument", "MALFORMED", "Veto-Labels", word)
	}
	c.ok("TupleService/ReadTuples", `{"filter": {"resource": "doc:c"}}`).has("tuples.#", "0")
}

func TestChangesByActionAndType(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	c.seed("user:ann")
	c.ok("TupleService/WriteTuples", `{"deletes": [%s]}`, tuple("doc:a", "viewer", "user:ann"))
	const list = "AuditService/ListChanges"
	first := c.ok(list, `{"actions": ["ACTION_REVOKE", "ACTION_SCHEMA"], "pageSize": 1}`).
		has("changes.0.action", "ACTION_SCHEMA")
	c.ok(list, `{"actions": ["ACTION_SCHEMA", "ACTION_REVOKE"], "cursor": %q}`, first.at("nextCursor")).
		has("changes.#", "1", "changes.0.action", "ACTION_REVOKE")
	c.call(list, `{"cursor": %q}`, first.at("nextCursor")).fails("invalid_argument", "CURSOR_MISMATCH")
	c.ok(list, `{"resourceType": "doc"}`).has("changes.#", "2")
	c.ok(list, `{"resourceType": "user"}`).has("changes.#", "0")
	c.call(list, `{"resourceType": ""}`).fails("invalid_argument", "EMPTY_FIELD", "resourceType")
	c.call(list, `{"actions": ["ACTION_UNSPECIFIED"]}`).fails("invalid_argument", "MALFORMED", "actions[0]")
}

func TestReadTuplesWithOrigin(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	c.seed("user:ann")
	c.ok("TupleService/WriteTuples", `{"writes": [%s], "reason": "on call"}`, tuple("doc:b", "viewer", "user:bob"))
	read := c.ok("TupleService/ReadTuples", `{"withOrigin": true}`).
		has("tuples.1.resource", "doc:b", "origins.#", "2", "origins.0.reason", "", "origins.1.reason", "on call")
	written := c.ok("AuditService/ListChanges", `{"resource": "doc:b"}`)
	read.has("origins.1.time", written.at("changes.0.time"), "origins.1.caller", "loopback")
	c.ok("TupleService/ReadTuples", `{}`).has("origins.#", "0")
}

func TestCountDecisions(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{DecisionLog: "all"})
	c.seed("user:ann")
	c.check()
	c.check()
	c.ok("PermissionService/Check", `{"resource": "doc:a", "permission": "view", "subject": "user:eve"}`)
	const count = "UsageService/CountDecisions"
	eventually(t, "the decisions are counted", func() bool { return c.ok(count, `{}`).at("counts.0.denied") == "1" })
	c.ok(count, `{}`).has("counts.#", "1", "counts.0.allowed", "2", "counts.0.subject", "", "mode", "all")

	first := c.ok(count, `{"groupBy": ["GROUP_BY_SUBJECT"], "pageSize": 1}`).
		has("counts.0.subject", "user:ann", "counts.0.allowed", "2")
	c.ok(count, `{"groupBy": ["GROUP_BY_SUBJECT"], "cursor": %q}`, first.at("nextCursor")).
		has("counts.#", "1", "counts.0.subject", "user:eve", "counts.0.denied", "1", "nextCursor", "")
	c.call(count, `{"cursor": %q}`, first.at("nextCursor")).fails("invalid_argument", "CURSOR_MISMATCH")

	decided := c.ok("AuditService/ListDecisions", `{"subject": "user:eve"}`).at("decisions.0.time")
	c.ok(count, `{"groupBy": ["GROUP_BY_DAY", "GROUP_BY_PERMISSION"], "subject": "user:eve"}`).
		has("counts.#", "1", "counts.0.day", decided[:len(time.DateOnly)], "counts.0.permission", "view")
	c.ok(count, `{"until": "2001-01-01T00:00:00Z"}`).has("counts.#", "0")
	c.call(count, `{"groupBy": [9]}`).fails("invalid_argument", "MALFORMED", "groupBy[0]")
}
