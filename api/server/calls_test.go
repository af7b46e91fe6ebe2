package server_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/server"
)

func TestGrantCheckDenyRevoke(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	const question = `{"resource": "doc:a", "permission": "data.%s", "subject": "user:bob"}`
	c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, tuple("team:ml", "member", "user:bob"))
	c.ok("PermissionService/Check", question, "read").has("allowed", "false", "reason", "REASON_NO_GRANT")
	c.ok("TupleService/Grant", `{"resource": "doc:a", "preset": "editor", "subject": "team:ml#member"}`).has("changed", "1")
	c.ok("PermissionService/Check", question, "read").has("allowed", "true", "level", "write", "reason", "REASON_GRANTED")
	c.ok("PermissionService/Check", question, "admin").has("allowed", "false", "reason", "REASON_LEVEL_TOO_LOW")
	c.ok("PermissionService/Explain", question, "read").has("allowed", "true", "tuples.#", "2", "tree.outcome", "OUTCOME_HOLDS")
	c.ok("PermissionService/LookupPermissions", `{"resource": "doc:a", "subject": "user:bob"}`).
		has("permissions.0.permission", "data", "permissions.0.level", "write", "permissions.1.permission", "view")

	c.call("TupleService/Grant", `{"resource": "doc:a", "permission": "data.read", "subject": "user:eve", "actor": "user:bob"}`).
		fails("permission_denied", "ACTOR_NOT_ALLOWED")
	c.ok("TupleService/Grant", question, "none")
	c.ok("PermissionService/Check", question, "read").has("allowed", "false", "level", "none", "reason", "REASON_DENIED")
	c.ok("TupleService/Revoke", question, "none").has("changed", "1")
	c.ok("PermissionService/Check", question, "read").has("allowed", "true")
}

func TestBatchCheck(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	// Neighbours beyond 2^53, which one float64 would stand for.
	c.ok("TupleService/WriteTuples", `{"writes": [{"resource": "doc:a", "relation": "viewer", "subject": "user:cy",
		"condition": {"name": "is_account", "context": {"wanted": 9007199254740993}}}]}`)
	const cy = `"resource": "doc:a", "permission": "view", "subject": "user:cy"`
	c.ok("PermissionService/Check", `{%s}`, cy).has("reason", "REASON_MISSING_CONTEXT", "missingContext", "[id]")
	c.ok("PermissionService/BatchCheck", `{"context": {"id": 9007199254740992}, "checks": [%s,
		{"resource": "doc:a", "permission": "veiw", "subject": "user:ann"},
		{%s}, {%[2]s, "context": {"id": 9007199254740993}},
		{"resource": "doc:a", "permission": "view", "subject": "user:ann", "contextualTuples": [%s]}]}`, annViews, cy, tuple("doc:a", "banned", "user:ann")).
		has("results.0.allowed", "true", "results.1.allowed", "false", "results.1.error.code", "invalid_argument", "results.1.error.reason", "UNKNOWN_PERMISSION").
		has("results.2.reason", "REASON_NO_GRANT", "results.3.allowed", "true", "results.4.reason", "REASON_NO_GRANT")
}

func TestADenyReadsALargeIntegerAsANumber(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{AdminKey: adminKey}).as(adminKey)
	c.ok("AdminService/CreateTenant", `{"name": "acme"}`)
	c = c.with("Veto-Tenant", "acme")
	c.ok("SchemaService/WriteSchema", `{"schema": %q}`, `caveat listed(id any, ids list<any>) { id in ids }
		definition user {}
		definition doc { relation viewer: user; relation banned: user with listed; permission view = viewer - banned }`)
	c.ok("TupleService/WriteTuples", `{"writes": [%s, {"resource": "doc:a", "relation": "banned", "subject": "user:ann",
		"condition": {"name": "listed", "context": {"ids": [1e18, "2000000000000000000", 3000000000000000000]}}}]}`, tuple("doc:a", "viewer", "user:ann"))
	for id, allowed := range map[string]string{
		`1000000000000000000`: "false", `{"$integer": "1000000000000000000"}`: "false", `"1000000000000000000"`: "true",
		`2000000000000000000`: "true", `"2000000000000000000"`: "false", `3e18`: "false",
	} {
		c.ok("PermissionService/Check", `{"resource": "doc:a", "permission": "view", "subject": "user:ann", "context": {"id": %s}}`, id).has("allowed", allowed)
	}
}

func TestListsPage(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	c.ok("TupleService/WriteTuples", `{"writes": [%s, %s]}`, tuple("doc:b", "viewer", "user:*"), tuple("doc:b", "banned", "user:eve"))
	const lookup = `{"resourceType": "doc", "permission": "view", "subject": "user:ann", "withCount": true, "pageSize": 1, "cursor": %q}`
	first := c.ok("PermissionService/LookupResources", lookup, "").has("resourceIds", "[a]", "totalCount", "2")
	c.ok("PermissionService/LookupResources", lookup, first.at("nextCursor")).has("resourceIds", "[b]", "nextCursor", "")
	c.ok("PermissionService/LookupSubjects", `{"resource": "doc:b", "permission": "view", "subjectType": "user"}`).has("subjectIds", "[*]", "excludedIds", "[eve]")
	c.ok("TupleService/ReadTuples", `{"filter": {"subjectType": "user", "subjectIdPrefix": "e"}}`).has("tuples.#", "1", "tuples.0.relation", "banned")
	c.ok("TupleService/DeleteTuples", `{"filter": {"object": "doc:b"}}`).has("deleted", "2")

	c.ok("AdminService/CreateTenant", `{"name": "acme"}`).has("tenant.name", "acme")
	first = c.ok("AdminService/ListTenants", `{"pageSize": 1}`).has("tenants.0.name", "acme", "tenants.#", "1")
	c.ok("AdminService/ListTenants", `{"pageSize": 1, "cursor": %q}`, first.at("nextCursor")).has("tenants.0.name", "default", "nextCursor", "")
}

func TestWriteSchema(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	c.call("SchemaService/WriteSchema", `{"schema": "definition doc {\n  relation viewer: usr\n}"}`).
		has("details.0.debug.schemaErrors.0.line", "2", "details.0.debug.schemaErrors.0.column", "20").fails("invalid_argument", "INVALID_SCHEMA", "usr")
	c.call("SchemaService/WriteSchema", `{}`).fails("invalid_argument", "INVALID_SCHEMA", "empty")
	c.call("SchemaService/WriteSchema", `{"schema": "definition user {}", "dryRun": true}`).fails("failed_precondition", "ORPHANED_TUPLES")
	c.ok("SchemaService/WriteSchema", `{"schema": %q, "dryRun": true}`, model+"\ndefinition folder {}").has("changes.#", "1", "changes.0.impact", "IMPACT_SAFE")
	c.ok("SchemaService/ReadSchema", `{}`).has("schema", model, "model.definitions.#", "3")
}

func TestRefusedRequestsWriteNothing(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	before := c.check().at("zookie")
	const bob = `"resource": "doc:a", "subject": "user:bob"`
	for _, test := range []struct{ rpc, body, reason, word string }{
		{"TupleService/Grant", `{` + bob + `, "permission": "data.read", "expiresat": "2030-01-01T00:00:00Z"}`, "MALFORMED", "expiresat"},
		{"TupleService/Grant", `{` + bob + `, "permission": "data.read", "expiresAt": "0001-01-01T00:00:00Z"}`, "MALFORMED", "expiresAt"},
		{"TupleService/Grant", `{` + bob + `, "permission": "data.read", "actor": ""}`, "EMPTY_FIELD", "actor"},
		{"TupleService/Revoke", `{` + bob + `, "permission": "data.read", "actor": ""}`, "EMPTY_FIELD", "actor"},
		{"TupleService/WriteTuples", `{"writes": [{` + bob + `, "relation": "viewer", "condition": {}}]}`, "INVALID_TUPLE", "writes[0]"},
		{"TupleService/WriteTuples", `{"writes": [{` + bob + `, "relation": "viewer"}, {` + bob + `, "relation": "vewer"}]}`, "INVALID_TUPLE", "vewer"},
		{"TupleService/WriteTuples", `{"writes": [{` + bob + `, "relation": "viewer"}], "preconditions": [{"mustExist": {"resource": ""}}]}`, "EMPTY_FIELD", "resource"},
		{"TupleService/WriteTuples", `{"writes": [{` + bob + `, "relation": "viewer"}], "preconditions": [{}]}`, "MALFORMED", "precondition"},
		{"TupleService/WriteTuples", `{"writes": [`, "MALFORMED", "decode"},
		{"TupleService/DeleteTuples", `{"filter": {"resourceType": "doc", "subject": ""}}`, "EMPTY_FIELD", "subject"},
		{"TupleService/DeleteTuples", `{}`, "EMPTY_FILTER", "filter"},
		{"SchemaService/WriteSchema", fmt.Sprintf(`{"schema": %q, "expectedZookie": ""}`, model), "EMPTY_FIELD", "expectedZookie"},
		{"PermissionService/Check", `{` + bob + `, "permission": "view", "consistency": {"atLeastAsFresh": ""}}`, "EMPTY_FIELD", "zookie"},
		{"PermissionService/Check", `{` + bob + `, "permission": "view", "consistency": {"atExactSnapshot": "x"}}`, "ZOOKIE_MALFORMED", "zookie"},
		{"PermissionService/Check", `{` + bob + `, "permission": "veiw"}`, "UNKNOWN_PERMISSION", `did you mean "view"`},
		{"AuditService/ListChanges", `{"actor": ""}`, "EMPTY_FIELD", "actor"},
		{"AdminService/CreateKey", `{"scope": 5}`, "MALFORMED", "scope"},
		{"AdminService/CreateKey", `{"scope": "SCOPE_READ", "expiresAt": "2001-01-01T00:00:00Z"}`, "MALFORMED", "past"},
		{"AdminService/DeleteTenant", `{}`, "MALFORMED", "name"},
	} {
		c.call(test.rpc, "%s", test.body).fails("invalid_argument", test.reason, test.word)
	}
	c.with("Content-Type", "application/json; charset=utf-8").call("TupleService/WriteTuples", `{"write": []}`).fails("invalid_argument", "MALFORMED")
	c.call("TupleService/WriteTuples", `{"writes": [{%s, "relation": "viewer"}], "preconditions": [{"mustBeAllowed": {%[1]s, "permission": "view"}}]}`, bob).
		fails("failed_precondition", "PRECONDITION_FAILED")
	c.check().has("zookie", before)
}

func TestNullIsNotAbsentWherePresenceMatters(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	before := c.check().at("zookie")
	const bob = `"resource": "doc:a", "subject": "user:bob", "permission": "data.read"`
	for _, test := range []struct{ rpc, body, path string }{
		{"TupleService/Grant", `{` + bob + `, "actor": null}`, "actor"},
		{"TupleService/Revoke", `{` + bob + `, "\u0061ctor" :` + "\n" + `null}`, "actor"},
		{"TupleService/DeleteTuples", `{"filter": {"resourceType": "doc", "subject": null}}`, "filter.subject"},
		{"TupleService/DeleteTuples", `{"filter": {"resource_type": "doc", "resource_id_prefix": null}}`, "filter.resource_id_prefix"},
		{"TupleService/WriteTuples", `{"preconditions": [{"mustExist": {"resource": "doc:a"}}, {"mustExist": {"resource": "doc:a", "subject": null}}]}`,
			"preconditions[1].mustExist.subject"},
		{"SchemaService/WriteSchema", fmt.Sprintf(`{"schema": %q, "expectedZookie": null}`, model), "expectedZookie"},
		{"PermissionService/Check", `{` + bob + `, "consistency": {"atLeastAsFresh": null}}`, "consistency.atLeastAsFresh"},
		{"TupleService/ReadTuples", `{"consistency": {"atExactSnapshot": null}}`, "consistency.atExactSnapshot"},
		{"AuditService/ListChanges", `{"subject": null}`, "subject"},
	} {
		c.call(test.rpc, "%s", test.body).fails("invalid_argument", "EMPTY_FIELD", test.path+" is null")
	}
	if r := c.with("Content-Type", "application/connect+json").call("TupleService/Watch", "\x00\x00\x00\x00\x0e"+`{"after":null}`); !strings.Contains(r.body, "after is null") {
		t.Errorf("a watch gave %q", r.body)
	}
	c.check().has("zookie", before)

	c.ok("TupleService/Grant", `{%s, "reason": null, "preset": null, "expiresAt": null}`, bob).has("changed", "1")
	c.ok("PermissionService/Check", `{%s, "consistency": null, "contextualTuples": null, "context": {"actor": null, "fields": [null]}}`, bob).has("allowed", "true")
	c.ok("TupleService/ReadTuples", `{"filter": {"subject": "user:null"}, "cursor": null, "pageSize": null}`).has("tuples.#", "0")
}

func TestLimits(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	many := func(item string, n int) string { return item + strings.Repeat(","+item, n-1) }
	ann, one := strings.Trim(annViews, "{}"), tuple("doc:a", "viewer", "user:bob")
	for _, test := range []struct{ rpc, body, value string }{
		{"TupleService/WriteTuples", `{"writes": [` + many(one, 10001) + `]}`, "10000"},
		{"PermissionService/BatchCheck", `{"checks": [` + many(annViews, 1001) + `]}`, "1000"},
		{"PermissionService/Check", `{` + ann + `, "contextualTuples": [` + many(one, 101) + `]}`, "100"},
		{"PermissionService/Check", `{` + ann + `, "context": {"x": "` + strings.Repeat("x", 64<<10) + `"}}`, "64 KiB"},
		{"TupleService/ReadTuples", `{"pageSize": 10001}`, "10000"},
		{"SchemaService/WriteSchema", `{"schema": "//` + strings.Repeat("x", 4<<20) + `"}`, "4194304"},
	} {
		r := c.call(test.rpc, "%s", test.body)
		r.body = strings.ReplaceAll(r.body, ",000", "000")
		r.fails("invalid_argument", "LIMIT_EXCEEDED", test.value)
	}
	c.call("TupleService/WriteTuples", `{"reason": "%s"}`, strings.Repeat("x", 16<<20)).fails("resource_exhausted", "LIMIT_EXCEEDED", "16 MiB")
	c.ok("PermissionService/BatchCheck", `{"checks": [%s]}`, many(annViews, 1000)).has("results.999.allowed", "true")
	c.ok("PermissionService/Check", `{%s, "context": {"x": "%s"}}`, ann, strings.Repeat("x", 63<<10))
}

func TestDefaultDeadlineYieldsToTheCallers(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{RequestTimeout: time.Nanosecond})
	const lookup = `{"resourceType": "doc", "permission": "view", "subject": "user:ann"}`
	release, _ := holdSearches(t, c.server)
	c.call("PermissionService/LookupResources", lookup).fails("deadline_exceeded", "DEADLINE_EXCEEDED")
	release()
	c.with("Connect-Timeout-Ms", "60000").ok("PermissionService/LookupResources", lookup).has("resourceIds", "[a]")
}

func TestChangeAudit(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	direct := serve(t, eng, server.Config{AdminKey: adminKey})
	direct.seed("user:ann")
	key := direct.ok("AdminService/CreateKey", `{"scope": "SCOPE_WRITE"}`)
	proxied := serve(t, eng, server.Config{AdminKey: adminKey, TrustedProxies: []string{"127.0.0.1", "192.0.2.0/24"}})
	for i, c := range []client{direct, proxied} {
		c.as(key.at("secret")).with("User-Agent", "caf\xe9").with("X-Forwarded-For", "203.0.113.9, 198.51.100.7, 192.0.2.1").
			ok("TupleService/Grant", `{"resource": "doc:a", "permission": %q, "subject": "user:bob", "reason": "on call"}`, []string{"data.read", "data.write"}[i])
	}
	direct.ok("AuditService/ListChanges", `{"subject": "user:bob"}`).
		has("changes.0.action", "ACTION_GRANT", "changes.0.ip", "127.0.0.1", "changes.0.caller", "key:"+key.at("key.id"), "changes.0.reason", "on call").
		has("changes.1.action", "ACTION_MODIFY", "changes.1.ip", "198.51.100.7", "changes.1.oldLevel", "read", "changes.1.newLevel", "write").
		has("changes.1.before.relation", "data.read", "changes.1.userAgent", "caf\uFFFD")
	all := direct.ok("AuditService/ListChanges", `{"descending": true}`).has("changes.0.action", "ACTION_MODIFY", "changes.2.action", "ACTION_KEY")
	if strings.Contains(all.body, key.at("secret")) {
		t.Error("the audit shows a key's secret")
	}
}

func TestDecisionLogIsFlushedAtShutdown(t *testing.T) {
	t.Parallel()
	eng := newEngine(t)
	c := serve(t, eng, server.Config{DecisionLog: "all"})
	c.seed("user:ann")
	c.check()
	c.ok("PermissionService/BatchCheck", `{"checks": [{"resource": "doc:a", "permission": "view", "subject": "user:eve"}]}`)
	must(t, c.stop())

	c = serve(t, eng, server.Config{})
	first := c.ok("AuditService/ListDecisions", `{"pageSize": 1}`).has("decisions.0.subject", "user:ann", "decisions.0.reason", "REASON_GRANTED", "mode", "off")
	c.ok("AuditService/ListDecisions", `{"pageSize": 1, "cursor": %q}`, first.at("nextCursor")).has("decisions.0.subject", "user:eve")
	c.call("AuditService/ListDecisions", `{"deniedOnly": true, "cursor": %q}`, first.at("nextCursor")).fails("invalid_argument", "CURSOR_MISMATCH")
	c.ok("AuditService/ListDecisions", `{"deniedOnly": true}`).has("decisions.#", "1", "decisions.0.ip", "127.0.0.1")
}

func TestReviewAccess(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	c.ok("TupleService/Grant", `{"resource": "doc:a", "permission": "data.read", "subject": "user:bob", "expiresAt": %q}`, time.Now().Add(time.Hour).Format(time.RFC3339))
	c.ok("AuditService/ReviewAccess", `{}`).has("findings.0.kind", "FINDING_KIND_EXPIRING", "findings.0.subject", "user:bob")
	c.ok("AuditService/ReviewAccess", `{"expiringWithin": "60s"}`).has("findings.#", "0")
	for _, setting := range []string{"expiringWithin", "unusedFor", "burstWindow"} {
		c.call("AuditService/ReviewAccess", `{%q: "-1s"}`, setting).fails("invalid_argument", "MALFORMED", setting)
	}
	c.ok("AdminService/CreateTenant", `{"name": "empty"}`)
	c.in("empty").ok("AuditService/ReviewAccess", `{}`).has("findings.#", "0")
}

func TestReviewPagesKeepTheirRevision(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	const grant = `{"resource": "doc:a", "permission": "data.read", "subject": %q, "expiresAt": %q}`
	soon := time.Now().Add(time.Hour).Format(time.RFC3339)
	c.ok("TupleService/Grant", grant, "user:bob", soon)
	zookie := c.ok("TupleService/Grant", grant, "user:eve", soon).at("zookie")
	cursor := c.ok("AuditService/ReviewAccess", `{"pageSize": 1}`).has("findings.#", "1", "findings.0.subject", "user:bob", "zookie", zookie).at("nextCursor")
	c.ok("TupleService/Revoke", grant, "user:eve", soon).has("changed", "1")

	c.ok("AuditService/ReviewAccess", `{"cursor": %q}`, cursor).has("findings.#", "1", "findings.0.subject", "user:eve", "zookie", zookie, "nextCursor", "")
	c.call("AuditService/ReviewAccess", `{"limit": 5, "cursor": %q}`, cursor).fails("invalid_argument", "CURSOR_MISMATCH")
	c.ok("AuditService/ReviewAccess", `{}`).has("findings.#", "1")
	c.ok("AuditService/ReviewAccess", `{"consistency": {"atExactSnapshot": %q}}`, zookie).has("findings.#", "2")
	c.ok("AuditService/ListDecisions", `{"consistency": {"atExactSnapshot": %q}}`, zookie).has("zookie", zookie)
}

func TestADenyIsNotLiftedForAWhile(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	const deny = `"resource": "doc:a", "permission": "data.none", "subject": "user:bob"`
	c.ok("TupleService/Grant", `{%s}`, deny)
	for _, bound := range []string{"startsAt", "expiresAt"} {
		c.call("TupleService/Revoke", `{%s, %q: "2099-01-01T00:00:00Z"}`, deny, bound).fails("invalid_argument", "MALFORMED", bound)
	}
	c.call("TupleService/Revoke", `{"resource": "doc:a", "preset": "outcast", "subject": "user:bob", "expiresAt": "2099-01-01T00:00:00Z"}`).fails("invalid_argument", "MALFORMED", "deny")
	c.ok("TupleService/Revoke", `{%s}`, deny).has("changed", "1")
}
