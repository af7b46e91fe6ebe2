package server_test

import (
	"strings"
	"testing"

	"github.com/veto/veto/api/server"
)

func TestLookupFilter(t *testing.T) {
	t.Parallel()
	c := start(t, server.Config{})
	const (
		call = "FilterService/LookupFilter"
		view = `"resourceType": "doc", "permission": "view", "subject": "user:ann"`
	)
	written := c.ok("TupleService/WriteTuples", `{"writes": [%s, {"resource": "doc:c", "relation": "viewer",
		"subject": "user:ann", "condition": {"name": "is_account", "context": {"wanted": 7}}}]}`,
		tuple("doc:b", "viewer", "user:*"))

	c.ok(call, `{%s}`, view).has("filter.idIn", "[a b]", "sql", "", "missingContext", "[id]", "zookie", written.at("zookie"))
	c.ok(call, `{%s, "context": {"id": 7}, "contextualTuples": [%s]}`, view, tuple("doc:a", "banned", "user:ann")).
		has("filter.idIn", "[b c]", "missingContext", "")
	c.ok(call, `{"resourceType": "doc", "permission": "data.read", "subject": "user:ann", "dialect": "DIALECT_MYSQL"}`).
		has("filter.never", "true", "sql", "(1 = 0)", "parameters", "")
	filter := c.ok(call, `{%s, "columns": {"banned": "d.banned"}, "idColumn": "d.name", "dialect": "DIALECT_POSTGRES",
		"columnTypes": {"d.name": "text"}, "firstParameter": 4}`, view).
		has("filter.allOf.0.idIn", "[a b]", "parameters.0", `{"a","b"}`, "parameters.1", `{"ann"}`).
		has("filter.allOf.1.not.relationIn.relation", "banned", "filter.allOf.1.not.relationIn.ids", "[ann]")
	sql := filter.at("sql")
	if !strings.Contains(sql, "d.name::text = ANY($4") || !strings.Contains(sql, "d.banned::text = ANY($5") {
		t.Errorf("the SQL is %s", sql)
	}

	for fields, words := range map[string]string{
		`"columns": {"banned": "x) OR (1=1"}`:   "not a column name",
		`"columns": {"banned": ""}`:             "not a column name",
		`"columns": {"": "x"}`:                  "name is empty",
		`"columns": {"viewer": "x"}`:            "no wildcard or caveat",
		`"idColumn": "a.b.c.d"`:                 "idColumn",
		`"columnTypes": {"id": "integer"}`:      "text, bigint or uuid",
		`"columnTypes": {"project_id": "uuid"}`: "neither idColumn nor",
		`"dialect": 9`:                          "dialect",
		`"firstParameter": -1`:                  "firstParameter",
	} {
		c.call(call, `{%s, %s}`, view, fields).fails("invalid_argument", "MALFORMED", words)
	}
	c.call(call, `{%s, "columns": {"baned": "x"}}`, view).fails("invalid_argument", "UNKNOWN_PERMISSION", `"banned"`)
}
